// Matrices of the same cells over different genes, read as one.
import { Arena } from "../../kernels/memory.ts";
import type { Rows } from "../../stream/block.ts";
import { type CellRange, type Locator, splitCells } from "../../stream/range.ts";
import { allocateRows, type CsrLocator, readCsr } from "./csr.ts";
import { checkIndices } from "./entries.ts";

/** Its genes count from `firstGene`. */
export interface Part extends CsrLocator {
  readonly firstGene: number;
  readonly geneCount: number;
}

export interface SideBySideLocator extends Locator {
  readonly kind: "side-by-side";
  readonly parts: readonly Part[];
}

async function* readPart(part: Part, range: CellRange, blockSize: number): AsyncGenerator<Rows> {
  const arena = new Arena();
  try {
    const { firstGene } = part;
    for await (const rows of readCsr(part, range, blockSize, arena)) {
      const { genes } = rows;
      checkIndices(part.indices, genes, part.geneCount, "gene");
      for (let i = 0; i < genes.length; i++) genes[i] += firstGene;
      yield rows;
      arena.release();
    }
  } finally {
    arena.release();
  }
}

function joinRows(parts: readonly Rows[], first: number, rows: Rows): Rows {
  const { genes: genesOut, values: valuesOut } = rows;
  for (let cell = first, to = 0; cell < first + rows.offsets.length - 1; cell++) {
    for (const { offsets, genes, values } of parts) {
      // A loop, since `set` is slow on shared memory.
      for (let from = offsets[cell], end = offsets[cell + 1]; from < end; from++, to++) {
        genesOut[to] = genes[from];
        valuesOut[to] = values[from];
      }
    }
  }
  return rows;
}

export async function* readSideBySide(
  { parts }: SideBySideLocator,
  range: CellRange,
  blockSize: number,
  arena: Arena,
): AsyncGenerator<Rows> {
  const readers = parts.map((part) => readPart(part, range, blockSize));
  /** What is left of each part's last block. */
  const waiting: Rows[] = [];
  try {
    for (let done = 0; done < range.cellCount; ) {
      for (const [i, reader] of readers.entries())
        if (!(waiting[i]?.offsets.length > 1)) waiting[i] = (await reader.next()).value;
      const joined = new Uint32Array(Math.min(...waiting.map(({ offsets }) => offsets.length)));
      for (const { offsets } of waiting)
        for (let cell = 0; cell < joined.length; cell++) joined[cell] += offsets[cell] - offsets[0];
      for (const [first, end] of splitCells(joined, blockSize))
        yield joinRows(waiting, first, allocateRows(joined, first, end, arena));
      for (const [i, rows] of waiting.entries())
        waiting[i] = { ...rows, offsets: rows.offsets.subarray(joined.length - 1) };
      done += joined.length - 1;
    }
  } finally {
    for (const reader of readers) await reader.return(undefined);
  }
}
