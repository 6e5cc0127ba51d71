// Matrices of the same cells over different genes, read as one.

import type { Arena } from "../../kernels/memory.ts";
import type { Rows } from "../../stream/block.ts";
import { type CellRange, type Locator, splitCells } from "../../stream/range.ts";
import { allocateRows, type CsrLocator } from "./csr.ts";
import { checkIndices, EntryReader } from "./entries.ts";
import { readNumbers } from "./reader.ts";

/** Its genes count from `firstGene`. */
export interface Part extends CsrLocator {
  readonly firstGene: number;
  readonly geneCount: number;
}

export interface SideBySideLocator extends Locator {
  readonly kind: "side-by-side";
  readonly parts: readonly Part[];
}

/** Puts a part's entries at next[cell]++ of `rows`. */
function addPart({ offsets, genes, values }: Rows, firstGene: number, next: Uint32Array, rows: Rows): void {
  const { genes: genesOut, values: valuesOut } = rows;
  for (let cell = 0; cell < next.length; cell++) {
    let to = next[cell];
    for (let from = offsets[cell], end = offsets[cell + 1]; from < end; from++, to++) {
      genesOut[to] = genes[from] + firstGene;
      valuesOut[to] = values[from];
    }
    next[cell] = to;
  }
}

export async function* readSideBySide(
  { parts }: SideBySideLocator,
  range: CellRange,
  blockSize: number,
  arena: Arena,
): AsyncGenerator<Rows> {
  const offsets: Float64Array[] = [];
  for (const part of parts) offsets.push(await readNumbers(part.offsets, range.first, range.cellCount + 1));
  const joined = offsets.reduce((sums, own) => sums.map((sum, cell) => sum + own[cell]));
  const readers = parts.map((part, i) => new EntryReader(part, offsets[i]));
  try {
    for (const [first, end] of splitCells(joined, blockSize)) {
      const rows = allocateRows(joined, first, end, arena);
      const next = rows.offsets.slice(0, -1);
      for (const [i, { indices, firstGene, geneCount }] of parts.entries()) {
        const own = allocateRows(offsets[i], first, end, arena);
        await readers[i].fill(offsets[i][first], own.genes, own.values);
        checkIndices(indices, own.genes, geneCount, "gene");
        addPart(own, firstGene, next, rows);
      }
      yield rows;
    }
  } finally {
    for (const reader of readers) reader.close();
  }
}
