import type { CellBlock, WorkBlock } from "./block.ts";
import { isInternal } from "./columns.ts";
import { denseTerms } from "./dense-terms.ts";

/** By the first of a term's vectors, which are the same in every block of a range. */
const exportedFactors = new WeakMap<Float64Array, Float64Array>();

function rowMajor(vectors: readonly Float64Array[]): Float64Array {
  const rank = vectors.length;
  const factors =
    exportedFactors.get(vectors[0]) ??
    new Float64Array(rank * vectors[0].length).map((_, i) => vectors[i % rank][Math.floor(i / rank)]);
  exportedFactors.set(vectors[0], factors);
  return factors;
}

/** A copy that its receiver may keep. Blocks share their gene factors. */
export function exportBlock(block: WorkBlock): CellBlock {
  return {
    cellCount: block.cellCount,
    geneCount: block.geneCount,
    offsets: block.offsets.slice(),
    genes: block.genes.slice(),
    values: block.values.slice(),
    lowRank: denseTerms(block).map(({ rank, cellFactors, geneFactors }) => ({
      rank,
      cellFactors: cellFactors.slice(),
      geneFactors: rowMajor(geneFactors()),
    })),
    columns: new Map(
      [...block.columns].flatMap(([name, values]) => (isInternal(name) ? [] : [[name, values.slice()]])),
    ),
    embeddings: new Map([...block.embeddings].map(([name, scores]) => [name, scores.slice()])),
  };
}
