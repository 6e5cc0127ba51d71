// How much of each sample's spread about the training mean lies in the components.
import { kernels, paddedWidth } from "../../kernels/index.ts";
import { Arena } from "../../kernels/memory.ts";
import type { DenseTerm, WorkBlock } from "../../stream/block.ts";
import type { Reducer } from "../../stream/contracts.ts";
import { perTerm } from "../../stream/dense-terms.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { dot } from "../numerics/vectors.ts";
import { PCA_SCORES, type PcaModel } from "./model.ts";

/** By sample: the sums of the squares of the scores, and of the centred values. */
type Spreads = Map<string, [inComponents: number, whole: number]>;

function addSpread(spreads: Spreads, sample: string, inComponents: number, whole: number): void {
  const [earlierInside, earlierWhole] = spreads.get(sample) ?? [0, 0];
  spreads.set(sample, [earlierInside + inComponents, earlierWhole + whole]);
}

/** For blocks S + U·Vᵀ of one input, returns a function that gives ‖s + V·u − means‖² for each cell, without its absent genes. */
function distanceMeasurer(means: Float64Array, first: WorkBlock, arena: Arena): (block: WorkBlock) => Float64Array {
  const { baseline, absentGenes, geneCount } = first;
  const offset = means.map((mean, gene) => (baseline?.[gene] ?? 0) - mean);
  const vectors: Float64Array[] = [];
  const placed = perTerm((term) => {
    const [start, width] = [vectors.length, paddedWidth(term.rank)];
    vectors.push(...term.geneFactors().map((vector) => vector.map((value, gene) => (absentGenes?.[gene] ? 0 : value))));
    const matrix = arena.zeros(geneCount * width);
    for (let k = 0; k < term.rank; k++)
      for (let gene = 0; gene < geneCount; gene++) matrix[gene * width + k] = vectors[start + k][gene];
    return { start, width, matrix };
  });
  const products: number[][] = [];
  const productOf = (i: number, j: number) => {
    products[i] ??= [];
    products[i][j] ??= dot(vectors[i], vectors[j]);
    return products[i][j];
  };
  return ({ offsets, cellCount, genes, values, lowRank, arena: blockArena }) => {
    const cellFactors = new Float64Array(cellCount).fill(1);
    const terms: DenseTerm[] = [{ id: "offset", rank: 1, cellFactors, geneFactors: () => [offset] }, ...lowRank];
    const parts = terms.map((term) => {
      const { start, width, matrix } = placed(term);
      const cross = blockArena.zeros(cellCount * width);
      kernels.addProduct(offsets, cellCount, genes, values, matrix, width, cross);
      return { ...term, start, width, cross };
    });
    return cellFactors.map((_, cell) => {
      let squares = 0;
      for (let i = offsets[cell]; i < offsets[cell + 1]; i++) if (!absentGenes?.[genes[i]]) squares += values[i] ** 2;
      const used: { place: number; factor: number }[] = [];
      for (const { rank, cellFactors: factors, start, width, cross } of parts) {
        for (let k = 0; k < rank; k++) {
          const factor = factors[cell * rank + k];
          squares += 2 * factor * cross[cell * width + k];
          if (factor !== 0) used.push({ place: start + k, factor });
        }
      }
      for (const a of used) for (const b of used) squares += a.factor * b.factor * productOf(a.place, b.place);
      return squares;
    });
  };
}

export const sampleSpreads: Reducer<Pick<PcaModel, "means" | "components">, Spreads> = {
  name: "sampleSpreads",
  needs: () => ["sample"],
  start({ means, components }) {
    const spreads: Spreads = new Map();
    const arena = new Arena();
    let current: { input: number; measure(block: WorkBlock): Float64Array } | undefined;
    return {
      add(block) {
        if (current?.input !== block.range.input) {
          arena.release();
          current = { input: block.range.input, measure: distanceMeasurer(means, block, arena) };
        }
        const [samples, scores] = [block.columns.get("sample"), block.embeddings.get(PCA_SCORES) as Float64Array];
        for (const [cell, whole] of current.measure(block).entries()) {
          const own = scores.subarray(cell * components, (cell + 1) * components);
          addSpread(spreads, String(samples?.[cell] ?? ""), dot(own, own), whole);
        }
      },
      finish: () => spreads,
      close: () => arena.release(),
    };
  },
  merge(earlier, later) {
    for (const [sample, spread] of later) addSpread(earlier, sample, ...spread);
    return earlier;
  },
};

/** Has the next pass fill `shares` with the share of each sample's variance that the pipeline's last model explains. */
export function observeExplained(pipeline: Pipeline, { means, components }: PcaModel, shares: Map<string, number>) {
  pipeline.observe(sampleSpreads, { means, components }, (spreads) => {
    for (const [sample, [inComponents, whole]] of spreads)
      shares.set(sample, whole > 0 ? Math.min(1, inComponents / whole) : 1);
  });
}
