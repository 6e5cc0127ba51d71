// The dense part of a block, as products of a few vectors.

import { kernels } from "../kernels/index.ts";
import { Arena } from "../kernels/memory.ts";
import { type DenseTerm, gatherRows, type WorkBlock } from "./block.ts";
import { gatherValues } from "./columns.ts";
import { positionsWhere } from "./genes.ts";
import { collectGarbage } from "./long-lists.ts";
import { once } from "./once.ts";

const EXPLICIT_VALUES_AT_ONCE = 1 << 17;

/** Returns a function that makes something of a term's gene factors, once for each term of a range. */
export function perTerm<T>(make: (term: DenseTerm) => T): (term: DenseTerm) => T {
  const made = new Map<string, T>();
  return (term) => {
    if (!made.has(term.id)) made.set(term.id, make(term));
    return made.get(term.id) as T;
  };
}

/** Returns a function that gives terms other gene factors: `change` maps each of their vectors. */
export function geneFactorMapper(change: (vector: Float64Array) => Float64Array): (term: DenseTerm) => DenseTerm {
  const changed = perTerm((term) => once(() => term.geneFactors(false).map(change)));
  return (term) => ({ ...term, geneFactors: changed(term) });
}

/** Everything beside the sparse part, with the baseline as a term of rank one. */
export function denseTerms({ baseline, lowRank, cellCount }: WorkBlock): DenseTerm[] {
  if (!baseline) return lowRank;
  const cellFactors = new Float64Array(cellCount).fill(1);
  return [{ id: "baseline", rank: 1, cellFactors, geneFactors: () => [baseline] }, ...lowRank];
}

/** Some of a block's cells, but for their values. */
function partOf(block: WorkBlock, first: number, count: number): WorkBlock {
  const cells = new Uint32Array(count).map((_, i) => first + i);
  const scoresOf = (scores: Float64Array) => gatherRows(scores, scores.length / block.cellCount, cells);
  return {
    ...block,
    cellCount: count,
    rows: block.rows.subarray(first, first + count),
    columns: new Map([...block.columns].map(([name, values]) => [name, gatherValues(values, cells)])),
    embeddings: new Map([...block.embeddings].map(([name, scores]) => [name, scoresOf(scores)])),
    repeatedEntries: first === 0 ? block.repeatedEntries : 0,
  };
}

/** For writers: returns a function that cuts a block into small ones with an entry for every cell and gene. A gene that was not measured gets 0. */
export function explicitBlocks(lasting: Arena, geneCount: number): (block: WorkBlock) => Generator<WorkBlock> {
  const step = Math.ceil(EXPLICIT_VALUES_AT_ONCE / geneCount);
  const offsets = lasting.copyUint32(new Uint32Array(step + 1).map((_, cell) => cell * geneCount));
  const [genes, one] = [lasting.uint32(step * geneCount), lasting.copyFloat64([1])];
  for (let entry = 0; entry < genes.length; entry++)
    genes[entry] = entry < geneCount ? entry : genes[entry - geneCount];
  const vectorsOf = perTerm((term) => {
    collectGarbage(geneCount);
    return term.geneFactors(false).map((vector) => lasting.copyFloat64(vector));
  });
  return function* (block) {
    const terms = denseTerms(block);
    const { absentGenes = [] } = block;
    const absent = positionsWhere(absentGenes.length, (gene) => absentGenes[gene] === 1);
    const arena = new Arena();
    for (let first = 0; first < block.cellCount; first += step) {
      const count = Math.min(step, block.cellCount - first);
      const values = arena.zeros(count * geneCount);
      try {
        for (let cell = first; cell < first + count; cell++) {
          const row = values.subarray((cell - first) * geneCount);
          for (const term of terms) {
            for (let k = 0; k < term.rank; k++) {
              const factor = term.cellFactors[cell * term.rank + k];
              if (factor !== 0) kernels.addScaled(row, vectorsOf(term)[k], factor, geneCount);
            }
          }
          kernels.addWeightedRows(block.offsets.subarray(cell), 1, block.genes, block.values, one, 0, row);
          for (const gene of absent) row[gene] = 0;
        }
        const entries = { offsets: offsets.subarray(0, count + 1), genes: genes.subarray(0, values.length), values };
        yield { ...partOf(block, first, count), ...entries, arena, baseline: undefined, lowRank: [] };
      } finally {
        arena.release();
      }
    }
  };
}
