// The legend of a column's levels, to stand to the right of a plot.
import { formatCount } from "../../stream/errors.ts";
import type { Drawing } from "../figure.ts";
import { markup } from "../markup.ts";
import { COLOURS } from "../palette.ts";
import { shortened, shortenedApart, textWidth } from "../text.ts";

export interface Swatch {
  readonly name: string;
  readonly colour: string;
}

export const NO_VALUE: Swatch = { name: "No value", colour: COLOURS.missing };

const LINE = 16;
const GAP = 12;
/** Beyond these, colours repeat. */
const MOST_ENTRIES = 100;
const LEAST_LINES = 20;

/** The levels in as many columns as `height` calls for, from `top` down. `last` is listed however many they are. */
export function drawKey(levels: readonly Swatch[], last: readonly Swatch[], height: number, top: number, heading = "") {
  const shown = levels.slice(0, MOST_ENTRIES);
  const more = { name: `and ${formatCount(levels.length - shown.length)} more`, colour: "none" };
  const entries = [...shown, ...(levels.length > shown.length ? [more] : []), ...last];
  const names = shortenedApart(
    entries.map(({ name }) => name),
    40,
  );
  const [title, first] = [shortened(heading), top + (heading ? LINE + 2 : 0)];
  const columns = Math.ceil(entries.length / Math.max(LEAST_LINES, Math.floor((height - first + top) / LINE)));
  const lines = Math.ceil(entries.length / Math.max(1, columns));
  const marks = [markup`${heading && markup`<text x="${GAP}" y="${top + 10}">${title}</text>`}`];
  let x = 0;
  for (let start = 0; start < entries.length; start += lines) {
    const own = names.slice(start, start + lines);
    for (const [line, name] of own.entries()) {
      const y = first + line * LINE;
      marks.push(
        markup`<rect x="${x + GAP}" y="${y}" width="11" height="11" rx="2" fill="${entries[start + line].colour}"/><text x="${x + GAP + 16}" y="${y + 10}">${name}</text>`,
      );
    }
    x += GAP + 16 + Math.max(...own.map(textWidth));
  }
  const width = Math.max(x, GAP + textWidth(title));
  return { width, height: first + lines * LINE, marks: markup`${marks}` } satisfies Drawing;
}
