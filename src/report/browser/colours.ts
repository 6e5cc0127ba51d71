// Turns a column or a gene into a colour for each cell, and a legend.
import { rgb } from "d3-color";
import { interpolateYlGnBu } from "d3-scale-chromatic";
import { levelColours } from "../levels.ts";
import { COLOURS } from "../palette.ts";
import { formatNumber } from "../text.ts";
import { type Colours, valuesOf } from "./data.ts";
import type { Key, Legend } from "./legend.ts";
import { levelTitle } from "./names.ts";

export interface CellColours {
  /** 0xRRGGBB. */
  readonly colours: Uint32Array;
  /** 0 for the cells that are grey, and are drawn first. */
  readonly isColoured: Uint8Array;
  readonly legend: Legend;
}

type Painted = Omit<CellColours, "legend"> & Pick<Legend, "keys" | "ramp">;

/** As in `plot embedding`, from pale green to dark blue. */
const RAMP = Array.from({ length: 64 }, (_, step) => interpolateYlGnBu((step / 63 + 0.2) / 1.2));
/** The share of the cells at either end that cannot stretch the scale. */
const EXTREME = 0.005;

export const packColour = (colour: string) => Number.parseInt(rgb(colour).formatHex().slice(1), 16);

function paintBy(values: Float32Array, palette: readonly string[], placeOf: (value: number) => number) {
  const [grey, ...packed] = [COLOURS.missing, ...palette].map(packColour);
  const places = Int32Array.from(values, (value) => (Number.isNaN(value) ? -1 : placeOf(value)));
  return {
    colours: Uint32Array.from(places, (place) => (place < 0 ? grey : packed[place])),
    isColoured: Uint8Array.from(places, (place) => Number(place >= 0)),
  };
}

function greyKey(label: string, cells: number): Key[] {
  return cells > 0 ? [{ colour: COLOURS.missing, label, cells }] : [];
}

function byLevel(colouring: Colours, shown: Float32Array, picked: ReadonlySet<number>): Painted {
  const { levels = [] } = colouring;
  const sizes = new Uint32Array(levels.length);
  for (const level of shown) if (level >= 0) sizes[level]++;
  const palette = levelColours(levels);
  const isLeftOut = (level: number) => picked.size > 0 && !picked.has(level);
  const keys = palette.map((colour, level) => ({
    colour,
    label: levelTitle(colouring, level),
    cells: sizes[level],
    level,
    isPicked: picked.has(level),
  }));
  const others = sizes.reduce((sum, size, level) => sum + (isLeftOut(level) ? size : 0), 0);
  return {
    ...paintBy(valuesOf(colouring), palette, (level) => (isLeftOut(level) ? -1 : level)),
    keys: [...keys, ...greyKey("Not picked", others)],
  };
}

/** The scale follows all cells, so that it stays when some are hidden. A gene's zeros are grey. */
function byNumber(colouring: Colours, shown: Float32Array): Painted {
  const values = valuesOf(colouring);
  const greysZero = colouring.group === "Genes" && !values.some((value) => value < 0);
  const sorted = values.filter((value) => Number.isFinite(value) && !(greysZero && value === 0)).sort();
  const skipped = Math.floor(EXTREME * sorted.length);
  const trim = sorted[skipped] < sorted[sorted.length - 1 - skipped] ? skipped : 0;
  const [low, high] = [greysZero ? 0 : sorted[trim], sorted[sorted.length - 1 - trim]];
  const placeOf = (value: number) =>
    greysZero && value === 0
      ? -1
      : Math.round((RAMP.length - 1) * Math.min(1, Math.max(0, (value - low) / (high - low || 1))));
  const ends = [
    (sorted[0] < low ? "≤ " : "") + formatNumber(low),
    (sorted[sorted.length - 1] > high ? "≥ " : "") + formatNumber(high),
  ];
  return {
    ...paintBy(values, RAMP, placeOf),
    ramp: sorted.length > 0 ? { colours: RAMP, ends } : undefined,
    keys: greyKey("Not detected", greysZero ? shown.filter((value) => value === 0).length : 0),
  };
}

/** The legend counts `cells`. If any levels are `picked`, the others are grey. */
export function colourCells(colouring: Colours, cells: Uint32Array, picked: ReadonlySet<number>): CellColours {
  const { name, note, levels } = colouring;
  const values = valuesOf(colouring);
  const shown = Float32Array.from(cells, (cell) => values[cell]);
  const { keys, ramp, ...painted } = levels ? byLevel(colouring, shown, picked) : byNumber(colouring, shown);
  const missing = greyKey("No value", shown.filter(Number.isNaN).length);
  return { ...painted, legend: { title: name, note, ramp, keys: [...keys, ...missing] } };
}
