// What the conditional likelihood of a dispersion needs of the pseudo-counts.

import { defineReducer } from "../../stream/registry.ts";
import { hashCell, IDENTITY_COLUMNS } from "../numerics/cell-hash.ts";
import { BAND_NODES, type DepthGrid, placeCell } from "../numerics/depth-nodes.ts";
import { loadedSpecial, loadSpecial } from "../numerics/special.ts";
import { addSums } from "../numerics/sums.ts";
import { pseudoCount } from "./quantile-map.ts";
import { effectiveSizes, groupsOf, type KnownGroups, sizeColumns } from "./sizes.ts";

/** Nodes for the logarithm of a pseudo-count plus SHIFT, which is below the least 1/dispersion. */
export const POOL_GRID: DepthGrid = { low: -5, width: 0.5, bands: 80 };
export const SHIFT = Math.exp(POOL_GRID.low);

export interface PseudoSettings {
  readonly groups: KnownGroups;
  /** The size that all cells are brought to. */
  readonly size: number;
  readonly dispersion: number;
  /** groups × genes; a gene with the rate 0 adds nothing. */
  readonly rates: Float64Array;
  /** The share of the cells to use, which the seed draws. */
  readonly share: number;
  readonly seed: number;
  /** Values of 1/dispersion to tabulate for each gene. Without any, the genes are pooled. */
  readonly inverses: readonly number[];
}

export interface PseudoSums {
  /** For each group. */
  readonly cells: Float64Array;
  /** groups × genes */
  readonly totals: Float64Array;
  /** Σ ln Γ(z + r) − ln Γ(r) as genes × inverses, or else the weights of the positive z at POOL_GRID. */
  readonly table: Float64Array;
}

export const pseudoCountSums = defineReducer<PseudoSettings, PseudoSums>({
  name: "tmmPseudoCountSums",
  needs: ({ groups, share }) => [...sizeColumns(groups), ...(share < 1 ? IDENTITY_COLUMNS : [])],
  bytes: ({ rates }) => 2 * rates.byteLength,
  load: async () => void (await loadSpecial()),
  start({ groups, size, dispersion, rates, share, seed, inverses }, _, geneCount) {
    const special = loadedSpecial();
    const [cells, totals] = [new Float64Array(groups.labels.length), new Float64Array(rates.length)];
    const table = new Float64Array(geneCount * inverses.length || POOL_GRID.bands * BAND_NODES);
    const [atZero, weights] = [inverses.map(special.logGamma), new Float64Array(BAND_NODES)];
    const tabulate = (gene: number, value: number) => {
      if (inverses.length === 0) placeCell(POOL_GRID, value + SHIFT, weights, table);
      for (let i = 0; i < inverses.length; i++)
        table[gene * inverses.length + i] += special.logGamma(value + inverses[i]) - atZero[i];
    };
    return {
      add(block) {
        const { offsets, genes, values } = block;
        const sizes = effectiveSizes(block);
        for (const [cell, group] of groupsOf(block, groups).entries()) {
          if (group < 0 || (share < 1 && hashCell(block, cell, seed) >= share * 2 ** 32)) continue;
          cells[group]++;
          for (let gene = 0, entry = offsets[cell]; gene < geneCount; gene++) {
            const count = entry < offsets[cell + 1] && genes[entry] === gene ? values[entry++] : 0;
            const rate = rates[group * geneCount + gene];
            if (rate === 0 || (count === 0 && sizes[cell] >= size)) continue;
            const value = pseudoCount(count, rate * sizes[cell], rate * size, dispersion, special);
            totals[group * geneCount + gene] += value;
            if (value > 0) tabulate(gene, value);
          }
        }
      },
      finish: () => ({ cells, totals, table }),
    };
  },
  merge: addSums,
});
