// Sᵀ·S for the sparse part S of the blocks, as a packed lower triangle or as its factors.

import { kernels } from "../../kernels/index.ts";
import { type Arena, copyInto, withArena } from "../../kernels/memory.ts";
import type { Rows } from "../../stream/block.ts";
import type { Accumulator } from "../../stream/contracts.ts";
import { defineReducer } from "../../stream/registry.ts";
import { addInto } from "../numerics/vectors.ts";

/** A batch should stay in a core's cache, yet be worth a sweep over the whole Gram matrix. */
const BATCH_ENTRIES = 65_536;
const BATCH_CELLS = 1_024;
/** A gene detected in more of the cells than this is faster to multiply as a dense column. */
const DENSE_SHARE = 0.3;
const MOST_DENSE_GENES = 512;

function packedLength(geneCount: number): number {
  return (geneCount * (geneCount + 1)) / 2;
}

/** The common genes, and their products with all genes. */
interface DensePanel {
  readonly genes: readonly number[];
  /** Each gene's place in `genes`, or their number if it is not among them. */
  readonly columns: Uint32Array;
  /** Row-major, all genes × common genes. */
  readonly products: Float64Array;
}

function choosePanel(starts: Uint32Array, cellCount: number, arena: Arena): DensePanel {
  const entriesOf = (gene: number) => starts[gene + 1] - starts[gene];
  const all = [...starts.keys()].slice(0, -1);
  const common = all
    .filter((gene) => entriesOf(gene) > DENSE_SHARE * cellCount)
    .sort((a, b) => entriesOf(b) - entriesOf(a));
  const genes = common.slice(0, Math.min(MOST_DENSE_GENES, common.length - (common.length % 8)));
  const columns = arena.uint32(all.length).fill(genes.length);
  for (const [column, gene] of genes.entries()) columns[gene] = column;
  return { genes, columns, products: arena.zeros(all.length * genes.length) };
}

class GramAccumulator implements Accumulator<Float64Array> {
  readonly #arena: Arena;
  readonly #geneCount: number;
  readonly #gram: Float64Array;
  readonly #batch: Rows;
  #cells = 0;
  /** Chosen by the first batch. */
  #panel?: DensePanel;

  constructor(arena: Arena, geneCount: number) {
    this.#arena = arena;
    this.#geneCount = geneCount;
    this.#gram = arena.zeros(packedLength(geneCount));
    const capacity = Math.max(BATCH_ENTRIES, geneCount);
    this.#batch = {
      offsets: arena.uint32(BATCH_CELLS + 1).fill(0),
      genes: arena.uint32(capacity),
      values: arena.float64(capacity),
    };
  }

  readonly add = ({ offsets, genes, values }: Rows): void => {
    const batch = this.#batch;
    for (let cell = 0; cell < offsets.length - 1; ) {
      const start = offsets[cell];
      const used = batch.offsets[this.#cells];
      while (
        cell < offsets.length - 1 &&
        this.#cells < BATCH_CELLS &&
        used + offsets[cell + 1] - start <= batch.genes.length
      ) {
        batch.offsets[++this.#cells] = used + offsets[++cell] - start;
      }
      copyInto(batch.genes.subarray(used), genes.subarray(start, offsets[cell]));
      copyInto(batch.values.subarray(used), values.subarray(start, offsets[cell]));
      if (cell < offsets.length - 1) this.#flush();
    }
  };

  #flush(): void {
    const { offsets, genes, values } = this.#batch;
    const [cells, geneCount, entries] = [this.#cells, this.#geneCount, offsets[this.#cells]];
    withArena((arena) => {
      const [starts, work] = [arena.uint32(geneCount + 1), arena.uint32(geneCount + 1)];
      const byGene = { cells: arena.uint32(entries), values: arena.float64(entries) };
      kernels.transposeRows(offsets, cells, genes, values, geneCount, starts, work, byGene.cells, byGene.values);
      this.#panel ??= choosePanel(starts, cells, this.#arena);
      const width = this.#panel.genes.length;
      const dense = arena.zeros(cells * width);
      kernels.moveToDense(offsets, cells, genes, values, this.#panel.columns, width, dense);
      kernels.addProduct(starts, geneCount, byGene.cells, byGene.values, dense, width, this.#panel.products);
      kernels.addGram(offsets, cells, genes, values, geneCount, this.#gram, work, arena.uint32(2 * entries));
    });
    this.#cells = 0;
  }

  finish(): Float64Array {
    this.#flush();
    const { genes = [], products = [] } = this.#panel ?? {};
    for (const [column, common] of genes.entries()) {
      for (let gene = 0; gene < this.#geneCount; gene++) {
        this.#gram[packedLength(Math.max(gene, common)) + Math.min(gene, common)] =
          products[gene * genes.length + column];
      }
    }
    return copyInto(new Float64Array(this.#gram.length), this.#gram);
  }
}

/** Sᵀ·S is the sum of both parts. */
export interface GramSum {
  readonly packed?: Float64Array;
  /** Blocks of S itself. */
  readonly factors: readonly Rows[];
}

/**
 * Its setting is the number of cells. Rows multiply faster than the triangle while they have under half as many entries. A
 * block is kept as a factor if it stays within its cells' share of that, which also bounds the factors together.
 */
export const gramMatrix = defineReducer<number, GramSum>({
  name: "gramMatrix",
  cellsPerTask: (cellCount) => Math.min(50_000, Math.max(2_000, cellCount / 8)),
  bytes: (_, geneCount) => 3 * 8 * packedLength(geneCount),
  start(allCells, arena, geneCount) {
    const mostPerCell = packedLength(geneCount) / 2 / allCells - 1;
    const factors: Rows[] = [];
    let packed: GramAccumulator | undefined;
    return {
      add(block) {
        const { offsets, genes, values, cellCount } = block;
        if (values.length < mostPerCell * cellCount)
          factors.push({ offsets: offsets.slice(), genes: genes.slice(), values: values.slice() });
        else {
          packed ??= new GramAccumulator(arena, geneCount);
          packed.add(block);
        }
      },
      finish: () => ({ packed: packed?.finish(), factors }),
    };
  },
  merge: (earlier, later) => ({
    packed:
      earlier.packed && later.packed
        ? addInto(earlier.packed, later.packed)
        : (earlier.packed ?? later.packed?.slice()),
    factors: [...earlier.factors, ...structuredClone(later.factors)],
  }),
});
