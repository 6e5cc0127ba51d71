// The plots, a file for each. They take plain data and give figures, so that commands and pages share them.
// This file has what they have in common: logarithmic ticks, rows of named things, limits, and thinning.
import * as Plot from "@observablehq/plot";
import { formatCount } from "../../stream/errors.ts";
import type { Extent } from "../extents.ts";
import { COLOURS } from "../palette.ts";
import { formatTick, shortened, shortenedApart, textWidth } from "../text.ts";

const ROWS_IN_A_FIGURE = 50;
export const LIMIT_LEGEND = { label: "Suggested cut-off", colour: COLOURS.limit, isLine: true };
export const LIMIT_STYLE = { stroke: COLOURS.limit, strokeWidth: 1.5, strokeDasharray: "4 2" };
export const OWN_LIMIT_LEGEND = {
  label: "The sample's own cut-off",
  colour: COLOURS.ownLimit,
  isLine: true,
  isSolid: true,
};
/** For a panel with both axes labelled. */
export const MARGINS = { marginLeft: 52, marginRight: 24, marginTop: 28, marginBottom: 42 };

function logTicks([low, high]: Extent, most: number): number[] {
  const powers = Array.from({ length: Math.ceil(high) - Math.floor(low) + 1 }, (_, i) => Math.floor(low) + i);
  const choices = [[1, 1.5, 2, 3, 4, 5, 7], [1, 2, 5], [1, 3], [1]].map((digits) =>
    powers.flatMap((power) => digits.map((digit) => power + Math.log10(digit))).filter((at) => at >= low && at <= high),
  );
  const stride = Math.ceil(powers.length / most);
  return choices.find(({ length }) => length <= most) ?? choices[3].filter((power) => power % stride === 0);
}

/** With `isLog`, the marks and the domain are in powers of ten, and the ticks show the values. */
export function axis(label: string, domain: Extent, isLog = false, ticks = 6): Plot.ScaleOptions {
  const common = { label, domain, labelArrow: "none", grid: true } as const;
  return isLog
    ? {
        ...common,
        ticks: logTicks(domain, ticks + 1),
        tickFormat: (at: number) => formatTick(Number((10 ** at).toPrecision(3))),
      }
    : { ...common, ticks, tickFormat: formatTick };
}

export function bottomAxis(...settings: Parameters<typeof axis>): Plot.ScaleOptions {
  return { ...axis(...settings), labelAnchor: "center", labelOffset: 36 };
}

/** Row i is centred on y = i, from the top down. Returns the y scale, the names as a mark, and the margin they need. */
export function namedRows(names: readonly string[], longest?: number) {
  const labels = shortenedApart(names, longest);
  return {
    y: { domain: [names.length - 0.5, -0.5], axis: null } satisfies Plot.ScaleOptions,
    labels: Plot.text(labels, { y: (_, row) => row, frameAnchor: "left", textAnchor: "end", dx: -8 }),
    margin: 12 + Math.max(...labels.map(textWidth)),
  };
}

/** The frame of a panel that has a bar in each row, in colours of its own, and the rows' names as a mark. */
export function barRows(rows: readonly { readonly name: string }[]) {
  const { y, labels, margin } = namedRows(rows.map(({ name }) => name));
  const margins = { marginLeft: margin, marginTop: 8, marginBottom: 42 };
  return { labels, frame: { ...margins, height: 24 * rows.length + 50, y, color: { type: "identity" as const } } };
}

/** Cuts a long list into figures, and gives each the endings of its name and title. */
export function inFigures(count: number, noun: string) {
  return Array.from({ length: Math.ceil(count / ROWS_IN_A_FIGURE) }, (_, i) => {
    const [first, end] = [i * ROWS_IN_A_FIGURE, Math.min(count, (i + 1) * ROWS_IN_A_FIGURE)];
    const part = ` (${noun} ${formatCount(first + 1)} to ${formatCount(end)} of ${formatCount(count)})`;
    return { first, end, nameEnding: i > 0 ? `-${i + 1}` : "", titleEnding: count > ROWS_IN_A_FIGURE ? part : "" };
  });
}

/** Keeps one of the points that would be drawn on the same spot, so that a plot's size is bounded. */
export function thinned<Point extends { x: number; y: number }>(
  points: Iterable<Point>,
  x: Extent,
  y: Extent,
): Point[] {
  const spots = 220;
  const spot = (value: number, [low, high]: Extent) => Math.floor(((spots - 1) * (value - low)) / (high - low));
  const kept = new Map<number, Point>();
  for (const point of points) kept.set(spots * spot(point.x, x) + spot(point.y, y), point);
  return [...kept.values()];
}

/** The names of the first `most` points that have room for theirs. */
export function pointNames(
  points: readonly { x: number; y: number; name: string }[],
  { across, up, width, height }: { across: Extent; up: Extent; width: number; height: number },
  most: number,
): Plot.Markish {
  const placed: { x: number; y: number; text: string }[] = [];
  for (const { x, y, name } of points) {
    const text = shortened(name, 18);
    const collides = placed.some(
      (other) =>
        (Math.abs(other.y - y) / (up[1] - up[0])) * height < 17 &&
        (Math.abs(other.x - x) / (across[1] - across[0])) * width < 0.6 * textWidth(text + other.text),
    );
    if (!collides && placed.length < most) placed.push({ x, y, text });
  }
  const style = { fontSize: 11, fill: COLOURS.text, stroke: "#fff", strokeWidth: 2 };
  return Plot.text(placed, { x: "x", y: "y", text: "text", dy: -8, ...style });
}
