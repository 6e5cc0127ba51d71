// A sample of a large reference that costs the same however many cells it has. Scores are stored in chunks, so it takes
// whole windows of consecutive cells: some spread evenly, and for each label those that give enough of its cells.

import { asText } from "../../stream/columns.ts";
import type { CellRun } from "../../stream/range.ts";
import { defineReducer } from "../../stream/registry.ts";
import { rowBlocks } from "../../stream/row-blocks.ts";

const CELLS_IN_WINDOW = 4_096;
/** A reference of no more is read whole. */
const EVEN_WINDOWS = 64;
/** Several windows, since one may hold a single sample. */
const LEAST_OF_A_LABEL = { cells: 200, windows: 4 };

/** The windows of lowest rank lie evenly over any stretch of cells, and stay the same as cells are added. */
const byRank = (a: number, b: number) => ((a * 0.6180339887498949) % 1) - ((b * 0.6180339887498949) % 1);

/** By window: the cells that count, and where the last of them ends. */
type Found = Map<number, { cells: number; end: number }>;
/** By label, and under null for all labelled cells. */
type Survey = Map<string | null, Found>;

function add(found: Found, window: number, cells: number, end: number): void {
  const known = found.get(window);
  if (known) Object.assign(known, { cells: known.cells + cells, end });
  else found.set(window, { cells, end });
}

/** Drops the windows that are not needed. */
function trim(survey: Survey): Survey {
  for (const [label, found] of survey) {
    const least = label === null ? { cells: 0, windows: EVEN_WINDOWS } : LEAST_OF_A_LABEL;
    let cells = 0;
    for (const [place, window] of [...found.keys()].sort(byRank).entries()) {
      if (place >= least.windows && cells >= least.cells) found.delete(window);
      else cells += found.get(window)?.cells ?? 0;
    }
  }
  return survey;
}

/** It takes in no more than `most` labels. */
export const labelWindows = defineReducer<{ column: string; most: number }, { survey: Survey; most: number }>({
  name: "labelWindows",
  needs: ({ column }) => [column],
  ignoresValues: () => true,
  start({ column, most }) {
    const labelled: Found = new Map();
    const survey: Survey = new Map([[null, labelled]]);
    return {
      add({ columns, rows, range }) {
        const labels = asText(columns.get(column) ?? [], "text");
        for (let cell = 0; cell < labels.length; cell++) {
          const [label, place] = [labels[cell], range.first + rows[cell]];
          if (!label) continue;
          const window = Math.floor(place / CELLS_IN_WINDOW);
          if (!survey.has(label) && survey.size <= most) survey.set(label, new Map());
          add(labelled, window, 1, place + 1);
          add(survey.get(label) ?? new Map(), window, 1, place + 1);
        }
      },
      finish: () => ({ survey: trim(survey), most }),
    };
  },
  merge(earlier, later) {
    const { survey, most } = earlier;
    for (const [label, found] of later.survey) {
      if (!survey.has(label) && survey.size <= most) survey.set(label, new Map());
      for (const [window, { cells, end }] of found) add(survey.get(label) ?? new Map(), window, cells, end);
    }
    trim(survey);
    return earlier;
  },
});

/** In the order of the cells. Of runs in one window, the longest counts. */
export function uniteWindows(runs: readonly CellRun[]): CellRun[] {
  const ends = new Map<number, number>();
  for (const [first, end] of runs) ends.set(first, Math.max(end, ends.get(first) ?? 0));
  return [...ends].sort(([a], [b]) => a - b);
}

export function windowsOf({ survey }: { survey: Survey }): CellRun[] {
  const runsOf = (found: Found) => Array.from(found, ([window, { end }]): CellRun => [window * CELLS_IN_WINDOW, end]);
  return uniteWindows([...survey.values()].flatMap(runsOf));
}

/** Spread over the first `cellCount` cells. */
export function evenWindows(cellCount: number): CellRun[] {
  const windows = rowBlocks(cellCount, CELLS_IN_WINDOW).sort((a, b) => byRank(a.index, b.index));
  return uniteWindows(windows.slice(0, EVEN_WINDOWS).map(({ first, count }) => [first, first + count]));
}
