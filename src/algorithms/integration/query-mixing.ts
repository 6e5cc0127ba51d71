// How well each new sample mixes with an atlas. Equal numbers of cells of the two are compared, with a sixtieth of them
// as a cell's neighbours, so that the figure means the same for samples and atlases of any size.
// Components fit some noise of their training cells, so new cells lie nearer to the middle even without a batch effect,
// and have mostly each other as neighbours. So weak components count for little, and both sides' cells are asked.

import { embeddingKey } from "../../stream/columns.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import type { Points } from "../neighbours/points.ts";
import { cellKey, IDENTITY_COLUMNS, mix } from "../numerics/cell-hash.ts";
import { sum } from "../numerics/vectors.ts";
import { CellDraw, type DrawnCells, mergeDraws } from "./drawn-cells.ts";
import { mixingOf } from "./mixing.ts";

export const MIXING = { name: "mixing", title: "Mixing", unit: "number" } as const;

const CELLS_OF_A_SIDE = 300;
/** The sample's cells meet so many draws from the atlas. */
const DRAWS = 5;
export const MIXING_ATLAS_CELLS = DRAWS * CELLS_OF_A_SIDE;
/** Of a side. More neighbours would take in the whole of a small type, in which no batch effect could then show. */
const CELLS_PER_NEIGHBOUR = 30;
/** Their drawn cells take 60 MB at 50 components. Later ones get no figure. */
const MOST_SAMPLES = 1_000;

/** Some cells of an atlas. */
export interface AtlasDraw {
  readonly basis: string;
  readonly points: Points;
  /** Of the uncorrected components. */
  readonly strengths: Float64Array;
}

const drawsBySample = defineReducer<{ basis: string; width: number }, Map<string, DrawnCells>>({
  name: "drawsBySample",
  needs: ({ basis }) => [...IDENTITY_COLUMNS, embeddingKey(basis)],
  ignoresValues: () => true,
  start({ basis, width }) {
    const draws = new Map<string, CellDraw>();
    return {
      add(block) {
        const [samples, scores] = [block.columns.get("sample"), block.embeddings.get(basis) as Float64Array];
        for (let cell = 0; cell < block.cellCount; cell++) {
          const sample = String(samples?.[cell] ?? "");
          if (!draws.has(sample) && draws.size < MOST_SAMPLES) draws.set(sample, new CellDraw(CELLS_OF_A_SIDE, width));
          draws.get(sample)?.offer(cellKey(block, cell)[1], [scores], cell, width);
        }
      },
      finish: () => new Map(Array.from(draws, ([sample, draw]) => [sample, draw.finish()])),
    };
  },
  merge(earlier, later) {
    for (const [sample, drawn] of later) {
      const known = earlier.get(sample);
      if (known) earlier.set(sample, mergeDraws(known, drawn, CELLS_OF_A_SIDE));
      else if (earlier.size < MOST_SAMPLES) earlier.set(sample, structuredClone(drawn));
    }
    return earlier;
  },
});

/** For each component, the share of its variance that is more than noise, of which the weakest is the measure. */
export function signalShares(strengths: Float64Array): Float64Array {
  const noise = Math.min(Math.min(...strengths) ** 2, Math.max(...strengths) ** 2 / 2);
  return strengths.map((strength) => (strength > 0 ? 1 - noise / strength ** 2 : 0));
}

function mixingWith({ points: { count, width, values }, strengths }: AtlasDraw, drawn: DrawnCells): number {
  const side = Math.min(count, drawn.hashes.length);
  if (side < CELLS_PER_NEIGHBOUR) return Number.NaN;
  const shuffled = Array.from({ length: count }, (_, point) => point).sort((a, b) => mix(a, 0) - mix(b, 0));
  const both = { count: 2 * side, width, values: new Float32Array(2 * side * width) };
  const weights = signalShares(strengths);
  const sides = new Uint8Array(2 * side).fill(1, side);
  both.values.set(drawn.values.subarray(0, side * width));
  const figures = Array.from({ length: Math.min(DRAWS, Math.floor(count / side)) }, (_, draw) => {
    for (const [i, point] of shuffled.slice(draw * side, (draw + 1) * side).entries())
      both.values.set(values.subarray(point * width, (point + 1) * width), (side + i) * width);
    return mixingOf(
      { ...both, values: both.values.map((value, at) => value * weights[at % width]) },
      sides,
      CELLS_PER_NEIGHBOUR,
    );
  });
  return sum(figures) / figures.length;
}

/** Has the next pass report it. */
export function reportMixing(pipeline: Pipeline, atlas: AtlasDraw): void {
  pipeline.observe(drawsBySample, { basis: atlas.basis, width: atlas.points.width }, (draws) =>
    pipeline.report(
      MIXING,
      Array.from(draws, ([sample, drawn]) => [sample, mixingWith(atlas, drawn)] as const),
    ),
  );
}
