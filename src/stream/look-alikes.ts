// Labels that people would take for one. They are never made one, since case can carry meaning, as in Aa and AA.

import { formatCount } from "./errors.ts";

/** A column with more holds names, and no labels. */
const MOST_LABELS = 100_000;
const MOST_SHOWN = 4;

const lookOf = (label: string) =>
  label
    .normalize("NFKC")
    .replace(/\p{Default_Ignorable_Code_Point}/gu, "")
    .replace(/\s+/g, " ")
    .trim()
    .toLowerCase();

/** With what cannot be seen as its code. */
const spelled = (label: string) =>
  JSON.stringify(label).replace(
    /[\p{M}\p{Default_Ignorable_Code_Point}]|[^\S ]/gu,
    (character) => `<U+${character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0")}>`,
  );

/** A warning, or none. If some labels are `known` already, only a new spelling of one of those is told of. */
export function describeLookAlikes(
  label: string,
  column: string,
  labels: readonly string[],
  known?: readonly string[],
): string[] {
  if (labels.length + (known?.length ?? 0) > MOST_LABELS) return [];
  const old = new Set(known);
  const byLook = new Map<string, string[]>();
  for (const each of new Set([...old, ...labels]))
    if (!byLook.get(lookOf(each))?.push(each)) byLook.set(lookOf(each), [each]);
  const sets = [...byLook.values()].filter(
    (set) => set.length > 1 && (!known || (old.has(set[0]) && !old.has(set[set.length - 1]))),
  );
  if (sets.length === 0) return [];
  const shown = sets.slice(0, MOST_SHOWN).map((set) =>
    set
      .slice(0, 2 * MOST_SHOWN)
      .map(spelled)
      .join(" and "),
  );
  if (sets.length > MOST_SHOWN) shown.push(`${formatCount(sets.length - MOST_SHOWN)} more`);
  return [
    `Warning: ${label}: the column ${JSON.stringify(column)} has labels that look alike and are kept apart (${shown.join("; ")}); if they mean the same, spell them the same.`,
  ];
}
