// Legends for colour and size, to be placed in a panel whose scales are pixels.
import * as Plot from "@observablehq/plot";
import type { Extent } from "../extents.ts";
import { COLOURS } from "../palette.ts";
import { formatTick, textWidth } from "../text.ts";
import { box, shapes } from "./paths.ts";

export interface Key {
  readonly width: number;
  readonly height: number;
  /** With its top left corner there. */
  marks(x: number, y: number): Plot.Markish;
}

export interface Label {
  readonly x: number;
  readonly y: number;
  readonly text: string;
}

export const THIN_LINE = { stroke: COLOURS.text, "stroke-width": 0.75 };

const BAR = { width: 128, height: 10 };
const SMALL_TEXT = 11;

export function labels(all: readonly Label[], style: Plot.TextOptions = {}): Plot.Markish {
  return all.length > 0 ? Plot.text(all, { x: "x", y: "y", text: "text", ...style }) : null;
}

export function lines(outlines: readonly string[], style: Parameters<typeof shapes>[1] = THIN_LINE): Plot.Markish {
  return shapes([{ outline: outlines.join(""), fill: "none" }], style);
}

/** Round values within it: about `count` of them. */
export function roundTicks([low, high]: Extent, count: number): number[] {
  if (!(high > low)) return [low];
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((digit) => rough <= 1.5 * digit * power) ?? 10);
  const [first, last] = [Math.ceil(low / step - 1e-9), Math.floor(high / step + 1e-9)];
  return Array.from({ length: last - first + 1 }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

/** A heading, a row of shapes that is `height` tall, and texts under them. Both have their x from the key's left. */
export function headedKey(
  heading: readonly string[],
  { width, height }: { width: number; height: number },
  draw: (x: number, y: number) => Plot.Markish,
  ticks: readonly { readonly x: number; readonly text: string }[],
): Key {
  const top = 15 * heading.length + 5;
  return {
    width: Math.max(width, ...heading.map((line) => (textWidth(line) * SMALL_TEXT) / 12)),
    height: top + height + 20,
    marks: (x, y) => [
      labels(
        heading.map((text, line) => ({ x, y: y + 6 + 15 * line, text })),
        { textAnchor: "start", fontSize: SMALL_TEXT },
      ),
      draw(x, y + top),
      labels(
        ticks.map((tick) => ({ x: x + tick.x, y: y + top + height + 11, text: tick.text })),
        { fontSize: SMALL_TEXT },
      ),
    ],
  };
}

export function colourKey(heading: readonly string[], domain: Extent, colourOf: (value: number) => string): Key {
  const [[low, high], { width, height }] = [domain, BAR];
  const ticks = roundTicks(domain, 3).map((value) => ({
    x: (width * (value - low)) / (high - low),
    text: formatTick(value),
  }));
  // Each slice reaches under the next, so that no seam shows.
  const slices = (x: number, y: number) =>
    Array.from({ length: width / 2 }, (_, i) => ({
      outline: box(x + 2 * i, y, Math.min(4, width - 2 * i), height),
      fill: colourOf(low + ((high - low) * (2 * i + 1)) / width),
    }));
  const draw = (x: number, y: number) => [
    shapes(slices(x, y)),
    lines([box(x, y, width, height), ...ticks.map((tick) => `M${x + tick.x},${y + height}v3`)]),
  ];
  return headedKey(heading, { width: width + 12, height }, draw, ticks);
}

/** A line of text, after a sign if it has one. */
export function noteKey(text: string, sign?: (x: number, y: number) => Plot.Markish): Key {
  const indent = sign ? 16 : 0;
  return {
    width: indent + textWidth(text),
    height: 14,
    marks: (x, y) => [
      sign?.(x + 5, y + 6),
      labels([{ x: x + indent, y: y + 6, text }], { textAnchor: "start", fontSize: SMALL_TEXT }),
    ],
  };
}
