import type { ColumnValues } from "../../stream/columns.ts";
import { damagedError } from "../../stream/errors.ts";
import { type Levels, levelReader } from "../../stream/levels.ts";
import { mapToList } from "../../stream/lists.ts";
import type { Locator } from "../../stream/range.ts";
import { readNumbers, readStrings, withReader } from "./reader.ts";
import type { ArrayRef } from "./tree.ts";

export interface ArrayColumnLocator extends Locator {
  readonly kind: "array-column";
  readonly values: ArrayRef;
  readonly asText: boolean;
  /** True where a value is missing. */
  readonly mask?: ArrayRef;
  /** Makes the values codes into this list; -1 is missing. */
  readonly levels?: Levels;
  /** Whether characters beyond ASCII may be written as in XML, by their number. */
  readonly isEscaped?: boolean;
}

/** The names of cells that have none: their places, from 0. */
export const NUMBERING: Locator = { kind: "numbering" };

function decodeReferences(text: string): string {
  return text.replace(/&#(\d+);/g, (whole, code) =>
    code > 127 && code < 0x110000 ? String.fromCodePoint(code) : whole,
  );
}

export function textColumn(values: ArrayRef): ArrayColumnLocator {
  return { kind: "array-column", values, asText: true };
}

/** Only plain text costs enough for each cell to be worth picking. */
export function pickStrings(
  { values, asText, mask, levels, isEscaped }: ArrayColumnLocator,
  first: number,
  rows: Uint32Array,
) {
  if (!asText || levels || mask || isEscaped) return undefined;
  return withReader(values, async (reader) => {
    const strings: string[] = [];
    for (const row of rows) strings.push(...(await reader.strings(first + row, 1)));
    return strings;
  });
}

export async function readArrayColumn(
  { values, asText, mask, levels, isEscaped }: ArrayColumnLocator,
  first: number,
  count: number,
): Promise<ColumnValues> {
  if (levels) {
    const levelAt = levelReader(levels);
    return mapToList(await readNumbers(values, first, count), (code, i) => {
      const level = code === -1 ? null : levelAt(code);
      if (level !== undefined) return level;
      throw damagedError(
        values.label,
        `${values.path} holds the code ${code} at position ${first + i}, but there are ${levels.length} categories`,
      );
    });
  }
  const missing = mask && (await readNumbers(mask, first, count));
  if (asText && isEscaped) return (await readStrings(values, first, count)).map(decodeReferences);
  if (!missing) return (asText ? readStrings : readNumbers)(values, first, count);
  if (asText) return (await readStrings(values, first, count)).map((text, i) => (missing[i] ? null : text));
  return (await readNumbers(values, first, count)).map((value, i) => (missing[i] ? Number.NaN : value));
}
