// A scatter of any number of cells in the memory of its pixels. Each cell has a height, hashed from its coordinates and its
// shade, and each pixel keeps the highest cell that is centred on it. Drawing those from the lowest up gives the picture of
// all cells drawn in a random order. A maximum does not depend on the order of cells, blocks or tasks.
import type { WorkBlock } from "../../stream/block.ts";
import { discard } from "../../stream/buffers.ts";
import { defineReducer } from "../../stream/registry.ts";
import { mix } from "../numerics/cell-hash.ts";
import { groupCoder } from "../pseudobulk/groups.ts";
import { coordinatesOf, type Plane, planeNeeds } from "./coordinates.ts";

/** A cell at x, y is on the pixel in column ⌊density · (x − left)⌋ and row ⌊density · (top − y)⌋. */
export interface PixelGrid {
  readonly left: number;
  readonly top: number;
  readonly density: number;
  readonly width: number;
  readonly height: number;
}

interface Levels {
  readonly column: string;
  /** As `groupCoder` takes them. */
  readonly keys: readonly string[];
}

/** Shades count from 1: the levels, or even steps from `low` to `high`. Cells without a value have shade 0. */
export type Shading = Levels | { readonly column: string; readonly low: number; readonly high: number };

export interface ScatterPlan extends Plane {
  readonly grid: PixelGrid;
  readonly seed: number;
  /** These two are for shadings by number. */
  readonly steps: number;
  readonly isHighOnTop: boolean;
  /** Its parts are its levels, and then the cells that have none. */
  readonly split?: Levels;
  readonly shadings: readonly Shading[];
  /** Each by the place of its shading, and of its part. */
  readonly panels: readonly { readonly shading: number; readonly part: number }[];
}

/** A pixel's word has the height above the shade, and is 0 where there is no cell. */
const SHADE_BITS = 10;
const SHADES = 2 ** SHADE_BITS;
const HEIGHTS = 2 ** (32 - SHADE_BITS);

function shader(shading: Shading, steps: number): (block: WorkBlock) => ArrayLike<number> {
  if ("keys" in shading) {
    const placesOf = groupCoder([shading.column], shading.keys);
    return (block) => placesOf(block).map((place) => (place + 1) % (shading.keys.length + 1));
  }
  const { column, low, high } = shading;
  const shadeOf = (value: number) =>
    1 + Math.round((steps - 1) * Math.min(1, Math.max(0, (value - low) / (high - low))));
  return ({ columns }) => (columns.get(column) as Float64Array).map((value) => shadeOf(value) || 0);
}

/** Each cell's pixel, and a hash of its coordinates. */
function placeCells(block: WorkBlock, plan: ScatterPlan): [pixels: Uint32Array, hashes: Uint32Array] {
  const [{ left, top, density, width, height }, [x, y]] = [plan.grid, coordinatesOf(block, plan)];
  const [xBits, yBits] = [x, y].map((values) => new Uint32Array(new Float32Array(values).buffer));
  const within = (at: number, length: number) => Math.max(0, Math.min(length - 1, Math.floor(density * at)));
  return [
    xBits.map((_, cell) => within(top - y[cell], height) * width + within(x[cell] - left, width)),
    xBits.map((bits, cell) => mix(mix(plan.seed, bits), yBits[cell])),
  ];
}

/** Cells without a value lie under all others. */
function wordOf(hash: number, shade: number, isHighOnTop: boolean): number {
  if (shade === 0) return SHADES;
  const random = mix(hash, shade);
  const height = isHighOnTop
    ? shade * (HEIGHTS / SHADES) + (random % (HEIGHTS / SHADES))
    : 2 + (random % (HEIGHTS - 2));
  return height * SHADES + shade;
}

export const gridBytes = ({ width, height }: PixelGrid) => 4 * width * height;

/** It gives the words of each panel's pixels. */
export const topCells = defineReducer<ScatterPlan, Uint32Array[]>({
  name: "topCells",
  needs: ({ split, shadings, panels, ...plane }) => [
    ...new Set([
      ...planeNeeds(plane),
      ...panels.map(({ shading }) => shadings[shading].column),
      ...(split ? [split.column] : []),
    ]),
  ],
  ignoresValues: () => true,
  takesNarrow: "counts",
  cellsPerTask: (cellCount) => Math.max(1 << 17, cellCount / 64),
  bytes: ({ grid, panels }) => 2 * panels.length * gridBytes(grid),
  start(plan) {
    const { grid, split, shadings, panels } = plan;
    const words = panels.map(() => new Uint32Array(grid.width * grid.height));
    const partsOf = split && groupCoder([split.column], split.keys);
    const layers = [...new Set(panels.map(({ shading }) => shading))].map((place) => ({
      shadesOf: shader(shadings[place], plan.steps),
      isHighOnTop: plan.isHighOnTop && !("keys" in shadings[place]),
      byPart: new Map(panels.flatMap((own, i) => (own.shading === place ? [[own.part, words[i]]] : []))),
    }));
    return {
      add(block) {
        const [[pixels, hashes], parts] = [placeCells(block, plan), partsOf?.(block)];
        for (const { shadesOf, isHighOnTop, byPart } of layers) {
          const shades = shadesOf(block);
          for (let cell = 0; cell < pixels.length; cell++) {
            const own = byPart.get(parts?.[cell] ?? 0);
            if (own) own[pixels[cell]] = Math.max(own[pixels[cell]], wordOf(hashes[cell], shades[cell], isHighOnTop));
          }
        }
      },
      finish: () => words,
    };
  },
  merge(earlier, later) {
    for (const [panel, words] of earlier.entries()) {
      const others = later[panel];
      for (let pixel = 0; pixel < words.length; pixel++) if (others[pixel] > words[pixel]) words[pixel] = others[pixel];
    }
    return earlier;
  },
});

/** The cells that show in a panel, from the lowest up. It frees the words. */
export function dotsOf(words: Uint32Array): { pixels: Uint32Array; shades: Uint16Array } {
  let count = 0;
  for (let pixel = 0; pixel < words.length; pixel++) if (words[pixel] > 0) count++;
  const pairs = new Uint32Array(2 * count);
  for (let pixel = 0, at = 0; pixel < words.length; pixel++) {
    if (words[pixel] === 0) continue;
    pairs[at++] = pixel;
    pairs[at++] = words[pixel];
  }
  new BigUint64Array(pairs.buffer).sort();
  const [pixels, shades] = [new Uint32Array(count), new Uint16Array(count)];
  for (let dot = 0; dot < count; dot++) {
    pixels[dot] = pairs[2 * dot];
    shades[dot] = pairs[2 * dot + 1] % SHADES;
  }
  discard([words.buffer, pairs.buffer]);
  return { pixels, shades };
}
