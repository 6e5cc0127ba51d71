// What given values would do to a column, found before anything is written.

import { CELL_NAME, isTextual } from "../../stream/columns.ts";
import { defineBlockReducer } from "../../stream/registry.ts";
import { type Filling, namesOf, readFilling } from "./fill.ts";

export const MOST_NEW_LEVELS = 1 << 16;

export interface Effect {
  /** Cells whose value was missing or only predicted, and that get one. */
  gained: number;
  /** Cells whose known value gives way to another. */
  changed: number;
  /** Cells that keep a value for which none is given. */
  kept: number;
  takesPredicted: boolean;
  /** The first that is changed. */
  example?: { readonly cell: string; readonly before: string; readonly after: string };
  /** For a category: the given values that cells take, up to one too many, and its own that stay and that give way. */
  readonly levels: Record<"taken" | "kept" | "replaced", Set<string>>;
}

const noEffect = (): Effect => ({
  gained: 0,
  changed: 0,
  kept: 0,
  takesPredicted: false,
  levels: { taken: new Set(), kept: new Set(), replaced: new Set() },
});

export const fillingEffect = defineBlockReducer<Filling, Effect>({
  name: "fillingEffect",
  needs: ({ own, given }) => [...(own ? [CELL_NAME] : []), ...namesOf(own, given)],
  ignoresValues: () => true,
  none: noEffect,
  map(block, filling) {
    const { own, given, winner } = readFilling(block, filling);
    const effect = noEffect();
    const ownLevels = filling.own?.type === "category" ? effect.levels : undefined;
    const hasLevels = ownLevels !== undefined || (isTextual(filling.given.type) && filling.given.levels !== undefined);
    for (let cell = 0; cell < block.cellCount; cell++) {
      const [before, after] = [own.text(cell), winner(cell).text(cell)];
      if (after === null) continue;
      if (winner(cell) === own) {
        effect.kept++;
        ownLevels?.kept.add(after);
        continue;
      }
      if (hasLevels) effect.levels.taken.add(after);
      if (before !== null) ownLevels?.replaced.add(before);
      effect.takesPredicted ||= given.isPredicted(cell);
      if (before === null || own.isPredicted(cell))
        effect.gained += Number(before !== after || !given.isPredicted(cell));
      else if (before !== after) {
        effect.changed++;
        effect.example ??= { cell: String(block.columns.get(CELL_NAME)?.[cell]), before, after };
      }
    }
    return effect;
  },
  merge(earlier, later) {
    for (const count of ["gained", "changed", "kept"] as const) earlier[count] += later[count];
    earlier.takesPredicted ||= later.takesPredicted;
    earlier.example ??= later.example;
    const { taken, kept, replaced } = earlier.levels;
    for (const level of later.levels.taken) if (taken.size <= MOST_NEW_LEVELS) taken.add(level);
    for (const level of later.levels.kept) kept.add(level);
    for (const level of later.levels.replaced) replaced.add(level);
    return earlier;
  },
});
