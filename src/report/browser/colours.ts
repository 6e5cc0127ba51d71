// Turns a column or a gene into a colour for each cell, and a legend.
import { rgb } from "d3-color";
import { interpolateViridis } from "d3-scale-chromatic";
import type { Colouring, PackedValues } from "../explorer-data.ts";
import { categoryColour } from "../palette.ts";
import { formatNumber } from "../text.ts";
import { valuesOf } from "./data.ts";
import { element } from "./elements.ts";

export interface CellColours {
  /** 0xRRGGBB. */
  readonly colours: Uint32Array;
  /** 0 for the cells that are grey, and are drawn first. */
  readonly isColoured: Uint8Array;
  readonly legend: readonly Node[];
}

const GREY = "#d9d9d9";
/** Cells that fit no label must not look like those of one, even where colours repeat. */
const UNKNOWN_GREY = "#808080";
const RAMP = Array.from({ length: 64 }, (_, step) => interpolateViridis(1 - step / 63));
/** The share of the cells at either end that cannot stretch the scale. */
const EXTREME = 0.005;

function paintBy(values: Float32Array, palette: readonly string[], placeOf: (value: number) => number) {
  const [grey, ...packed] = [GREY, ...palette].map((colour) => Number.parseInt(rgb(colour).formatHex().slice(1), 16));
  const places = Int32Array.from(values, (value) => (Number.isNaN(value) ? -1 : placeOf(value)));
  return {
    colours: Uint32Array.from(places, (place) => (place < 0 ? grey : packed[place])),
    isColoured: Uint8Array.from(places, (place) => Number(place >= 0)),
  };
}

function key(tag: "button" | "div", colour: string, label: string, cells: number): HTMLElement {
  const swatch = element("span", "swatch");
  swatch.style.background = colour;
  return element(tag, "level", swatch, element("span", "name", label), element("span", "count", formatNumber(cells)));
}

function greyKey(label: string, cells: number): HTMLElement[] {
  return cells > 0 ? [key("div", GREY, label, cells)] : [];
}

function byLevel(
  values: Float32Array,
  shown: Float32Array,
  levels: readonly string[],
  picked: ReadonlySet<number>,
): CellColours {
  const sizes = new Uint32Array(levels.length);
  for (const level of shown) if (level >= 0) sizes[level]++;
  const palette = levels.map((name, level) => (name === "unknown" ? UNKNOWN_GREY : categoryColour(level)));
  const keys = levels.map((name, level) => {
    const button = key("button", palette[level], name, sizes[level]);
    button.dataset.level = String(level);
    button.setAttribute("aria-pressed", String(picked.has(level)));
    return button;
  });
  const repeats = new Set(palette).size < levels.length ? "Colours repeat. " : "";
  return {
    ...paintBy(values, palette, (level) => (picked.size === 0 || picked.has(level) ? level : -1)),
    legend: [element("p", "hint", `${repeats}Click a name to pick it out.`), ...keys],
  };
}

/** The scale follows all cells, so that it stays when some are hidden. A gene's zeros are grey. */
function byNumber(values: Float32Array, shown: Float32Array, isGene: boolean): CellColours {
  const greysZero = isGene && !values.some((value) => value < 0);
  const sorted = values.filter((value) => Number.isFinite(value) && !(greysZero && value === 0)).sort();
  const skipped = Math.floor(EXTREME * sorted.length);
  const trim = sorted[skipped] < sorted[sorted.length - 1 - skipped] ? skipped : 0;
  const [low, high] = [greysZero ? 0 : sorted[trim], sorted[sorted.length - 1 - trim]];
  const placeOf = (value: number) =>
    greysZero && value === 0
      ? -1
      : Math.round((RAMP.length - 1) * Math.min(1, Math.max(0, (value - low) / (high - low || 1))));
  const ramp = element("div", "ramp");
  ramp.style.background = `linear-gradient(to right, ${RAMP.join()})`;
  const ends = [
    (sorted[0] < low ? "≤ " : "") + formatNumber(low),
    (sorted[sorted.length - 1] > high ? "≥ " : "") + formatNumber(high),
  ];
  const scale = [ramp, element("div", "ends", ...ends.map((end) => element("span", "", end)))];
  const zeros = greysZero ? shown.filter((value) => value === 0).length : 0;
  return {
    ...paintBy(values, RAMP, placeOf),
    legend: [...(sorted.length > 0 ? scale : []), ...greyKey("Not detected", zeros)],
  };
}

/** The legend counts `cells`. If any levels are `picked`, the others are grey. */
export function colourCells(
  colouring: Colouring<PackedValues>,
  cells: Uint32Array,
  picked: ReadonlySet<number>,
): CellColours {
  const { name, note, levels, group } = colouring;
  const values = valuesOf(colouring);
  const shown = Float32Array.from(cells, (cell) => values[cell]);
  const painted = levels ? byLevel(values, shown, levels, picked) : byNumber(values, shown, group === "Genes");
  const legend = [
    element("h3", "", name),
    ...(note ? [element("p", "hint", note)] : []),
    ...painted.legend,
    ...greyKey("No value", shown.filter(Number.isNaN).length),
  ];
  return { ...painted, legend };
}
