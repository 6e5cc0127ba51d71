// Pearson residuals as sparse plus low rank. A zero count's residual is a smooth function of the cell's depth, which is
// interpolated within fixed bands of depth: one term of rank 5 for each band.

import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import { type DenseTerm, gatherRows, trimEntries, type WorkBlock } from "../../stream/block.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { BANDS_PER_DECADE, Band, Corners, type CountModel, findCorners, NODES, nodeWeight } from "./bands.ts";
import { DEPTH } from "./depth-column.ts";

export interface ResidualsModel extends CountModel {
  readonly kind: "residuals";
  /** What fitted it, such as "SCTransform v2". */
  readonly method: string;
  readonly clip: number | null;
  /** @internal Never stored. */
  readonly isSparing?: boolean;
}

/**
 * Returns a function that gives a block new arrays, with the residuals, and leaves its old ones as they are.
 * `sums` is as for the kernel residualEntries.
 */
export function residualMaker(model: ResidualsModel, arena: Arena, sums?: Float64Array): (block: WorkBlock) => void {
  const { rates, slopes, dispersions, leastVariance } = model;
  const clip = model.clip ?? Infinity;
  const parameters = arena.float64(3 * rates.length);
  for (let gene = 0; gene < rates.length; gene++) {
    parameters[3 * gene] = rates[gene];
    parameters[3 * gene + 1] = slopes[gene];
    parameters[3 * gene + 2] = dispersions[gene];
  }
  const curves = { ...model, clip };
  const corners = findCorners(curves);
  const bands = new Map<number, Band>();

  function bandAt(index: number): Band {
    const band = new Band(
      curves,
      parameters,
      index,
      corners.get(index) ?? new Corners(),
      model.isSparing ?? false,
      arena,
    );
    bands.set(index, band);
    return band;
  }

  return (block) => {
    const { offsets, genes, values, cellCount } = block;
    const depths = block.columns.get(DEPTH) as Float64Array;
    const terms = new Map<number, DenseTerm>();
    const places = Array.from(depths, (depth, cell) => {
      if (depth === 0) return undefined;
      const position = BANDS_PER_DECADE * Math.log10(depth);
      const index = Math.floor(position);
      const band = bands.get(index) ?? bandAt(index);
      const term = terms.get(index) ?? {
        id: `depth ${index}`,
        rank: NODES.length,
        cellFactors: new Float64Array(cellCount * NODES.length),
        geneFactors: band.geneFactors,
      };
      terms.set(index, term);
      const weights = term.cellFactors.subarray(cell * term.rank, (cell + 1) * term.rank);
      for (let k = 0; k < term.rank; k++) weights[k] = nodeWeight(k, position - index);
      return { band, position: position - index, weights };
    });
    const most = places.reduce((entries, place) => entries + (place?.band.whole.length ?? 0), values.length);
    const rows = {
      offsets: block.arena.uint32(cellCount + 1).fill(0),
      genes: block.arena.uint32(most),
      values: block.arena.float64(most),
    };
    for (const [cell, place] of places.entries()) {
      const [from, to] = [offsets[cell], rows.offsets[cell]];
      place?.band.choose(place.position, place.weights);
      const count =
        place &&
        kernels.residualEntries(
          genes.subarray(from),
          values.subarray(from),
          offsets[cell + 1] - from,
          place.band.whole,
          place.band.given,
          parameters,
          depths[cell],
          leastVariance,
          clip,
          rows.genes.subarray(to),
          rows.values.subarray(to),
          sums ?? 0,
        );
      rows.offsets[cell + 1] = to + (count ?? 0);
    }
    trimEntries(rows);
    // In a fixed order, so that a cell's sums do not depend on its companions.
    Object.assign(block, rows, { lowRank: [...terms].sort(([a], [b]) => a - b).map(([, term]) => term) });
  };
}

defineTransform<ResidualsModel>({
  kind: "residuals",
  title: "Values",
  changesValues: true,
  schema: (z, geneCount) =>
    z.object({
      method: z.string(),
      clip: z.number().positive().nullable(),
      leastVariance: z.number().nonnegative(),
      rates: vectorSchema(z, geneCount),
      slopes: vectorSchema(z, geneCount),
      dispersions: vectorSchema(z, geneCount),
    }),
  describe: ({ method, clip }) =>
    `${method}, ${clip === null ? "not clipped" : `clipped at ${Number(clip.toPrecision(4))}`}`,
  needs: () => [DEPTH],
  // Depths usually span two decades or three.
  addedRank: () => 3 * BANDS_PER_DECADE * NODES.length,
  forGenes: (model, kept) => ({
    ...model,
    rates: gatherRows(model.rates, 1, kept),
    slopes: gatherRows(model.slopes, 1, kept),
    dispersions: gatherRows(model.dispersions, 1, kept),
  }),
  sparing: (model) => ({ ...model, isSparing: true }),
  prepare: (model, arena) => residualMaker(model, arena),
});

/** The position of the model that makes residuals, or -1. */
export function findResiduals({ chain }: Pipeline): number {
  return chain.models.findLastIndex(({ kind }) => kind === "residuals");
}
