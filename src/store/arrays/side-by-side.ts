// Matrices of the same cells over different genes, read as one.

import type { Arena } from "../../kernels/memory.ts";
import type { Rows } from "../../stream/block.ts";
import { type CellRange, type Locator, splitCells } from "../../stream/range.ts";
import type { RowPiece } from "./csr.ts";
import { allocateRows, type CsrLocator, joinPieces } from "./csr.ts";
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
      const pieces: RowPiece[] = [];
      for (const [i, { indices, firstGene, geneCount }] of parts.entries()) {
        const own = allocateRows(offsets[i], first, end, arena);
        await readers[i].fill(offsets[i][first], own.genes, own.values);
        checkIndices(indices, own.genes, geneCount, "gene");
        pieces.push({ ...own, firstCell: first, firstGene });
      }
      yield joinPieces(pieces, first, allocateRows(joined, first, end, arena));
    }
  } finally {
    for (const reader of readers) reader.close();
  }
}
