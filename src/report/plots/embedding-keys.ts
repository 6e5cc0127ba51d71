// What the colours of a scatter stand for.
import { scale } from "@observablehq/plot";
import { rgb } from "d3-color";
import type { Drawing } from "../figure.ts";
import { markup } from "../markup.ts";
import { COLOURS } from "../palette.ts";
import { formatNumber, formatTick, shortened, textWidth } from "../text.ts";
import { roundTicks } from "./keys.ts";
import { drawKey, NO_VALUE, type Swatch } from "./level-key.ts";

export interface NumberScale {
  readonly low: number;
  readonly high: number;
  readonly isCut: readonly [below: boolean, above: boolean];
  /** Set for a gene. */
  readonly unit?: string;
}

export type Colouring = { readonly name: string; readonly hasMissing: boolean } & (
  | { readonly levels: readonly Swatch[] }
  | NumberScale
);

export const RAMP_STEPS = 64;
const BAR = { left: 12, width: 10, height: 128 };

/** From pale green to dark blue, so that zeros take little ink and are still told from grey. */
function ramp(): string[] {
  const { apply } = scale({ color: { type: "linear", scheme: "ylgnbu", domain: [-0.2, 1] } });
  return Array.from({ length: RAMP_STEPS }, (_, step) => rgb(apply(step / (RAMP_STEPS - 1))).formatHex());
}

/** By shade. */
export function coloursOf(colouring: Colouring): string[] {
  return [COLOURS.missing, ...("levels" in colouring ? colouring.levels.map(({ colour }) => colour) : ramp())];
}

/** An end beyond which there are values is pointed. */
function drawBar({ low, high, isCut, unit }: NumberScale, top: number): Drawing {
  const [{ left, width, height }, colours] = [BAR, ramp().reverse()];
  const [right, bottom, step] = [left + width, top + height, height / RAMP_STEPS];
  // Each slice reaches under the next, so that no seam shows.
  const slices = colours.map(
    (fill, i) =>
      markup`<rect x="${left}" y="${top + i * step}" width="${width}" height="${Math.min(2 * step, height - i * step)}" fill="${fill}"/>`,
  );
  const tip = (y: number, length: number, fill: string) =>
    markup`<path d="M${left},${y}l${width / 2},${length}L${right},${y}z" fill="${fill}"/>`;
  const values = roundTicks([low, high], 4);
  const format = [formatTick, formatNumber].find((own) => new Set(values.map(own)).size === values.length) ?? String;
  const ticks = values.map((value) => {
    const y = Math.round(10 * (bottom - (height * (value - low)) / (high - low))) / 10;
    return markup`<path d="M${right},${y}h3" stroke="${COLOURS.text}" stroke-width="0.75"/><text x="${right + 5}" y="${y + 4}">${format(value)}</text>`;
  });
  const end = right + 5 + Math.max(...values.map((value) => textWidth(format(value))));
  const title =
    unit &&
    markup`<text transform="translate(${end + 10},${top + height / 2}) rotate(-90)" text-anchor="middle">${unit}</text>`;
  const marks = markup`<g font-size="11">${slices}${isCut[1] && tip(top, -7, colours[0])}${isCut[0] && tip(bottom, 7, colours[RAMP_STEPS - 1])}${ticks}${title}</g>`;
  return { width: end + (unit ? 14 : 0), height: bottom + 14, marks };
}

/** For the right of panels that are `height` tall from `top` down. `isHeaded` is for panels that do not name it. */
export function drawColourKey(colouring: Colouring, height: number, top: number, isHeaded: boolean): Drawing {
  const heading = isHeaded ? shortened(colouring.name) : "";
  const isGene = "unit" in colouring && colouring.unit !== undefined;
  const last = colouring.hasMissing ? [{ ...NO_VALUE, ...(isGene && { name: "Not listed" }) }] : [];
  if ("levels" in colouring) return drawKey(colouring.levels, last, height, top, heading);
  const above = drawKey([], [], height, top, heading);
  const bar = drawBar(colouring, above.height + 10);
  const below = drawKey([], last, height, bar.height);
  const parts = [above, bar, below];
  const width = Math.max(...parts.map((part) => part.width));
  return { width, height: below.height, marks: markup`${parts.map(({ marks }) => marks)}` };
}
