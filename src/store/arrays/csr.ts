// Compressed sparse rows in three stored arrays.

import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import type { Rows } from "../../stream/block.ts";
import { splitFilledCells } from "../../stream/empty-cells.ts";
import { dataError, formatCount } from "../../stream/errors.ts";
import { type CellRange, entriesPerRange, type Locator, MOST_CELLS_IN_RANGE, splitCells } from "../../stream/range.ts";
import { checkLimit } from "../limits.ts";
import { checkIndices, EntryReader, type SparseArrays } from "./entries.ts";
import { readNumbers, slicesOf, withReader } from "./reader.ts";
import { checkDeclared, pathIn, requireVector, type Tree } from "./tree.ts";

/** A matrix whose genes count from `firstGene` of a wider one. */
export interface CsrPart extends SparseArrays {
  readonly firstGene: number;
  readonly geneCount: number;
}

export interface CsrLocator extends Locator {
  readonly kind: "csr";
  /** Several hold the same cells over different genes, and are read side by side. */
  readonly parts: readonly CsrPart[];
}

/** Finds the arrays `indptr`, `indices` and `data` in a group. */
export async function locateCsr(tree: Tree, group: string, rowCount: number): Promise<SparseArrays> {
  const values = await requireVector(tree, pathIn(group, "data"));
  const indices = await requireVector(tree, pathIn(group, "indices"), values.shape[0]);
  const offsets = await requireVector(tree, pathIn(group, "indptr"), rowCount + 1);
  checkDeclared(tree, values.path, "values", values.shape[0]);
  return { offsets, indices, values };
}

/** Checks row offsets as they stream by, and cuts the rows into ranges. */
export class OffsetScanner {
  readonly #bounds = [0];
  readonly #label: string;
  readonly #name: string;
  readonly #entryCount: number;
  readonly #isByCell: boolean;
  #position = 0;
  #previous = 0;
  #rangeStart = 0;

  constructor(label: string, name: string, entryCount: number, isByCell = true) {
    this.#isByCell = isByCell;
    this.#label = label;
    this.#name = name;
    this.#entryCount = entryCount;
  }

  #refuse(problem: string): never {
    throw dataError(this.#label, `${this.#name} ${problem}`, "the matrix is damaged, so export or download it again");
  }

  add(offsets: ArrayLike<number>): void {
    const perRange = entriesPerRange(this.#entryCount);
    for (let i = 0; i < offsets.length; i++) {
      const offset = offsets[i];
      const row = this.#position++;
      if (offset === this.#previous && row - this.#bounds[this.#bounds.length - 1] < MOST_CELLS_IN_RANGE) continue;
      if (row === 0 && offset !== 0) this.#refuse(`starts at ${offset}, not at 0`);
      if (!Number.isInteger(offset) || offset < this.#previous)
        this.#refuse(`goes from ${this.#previous} to ${offset} at position ${row}`);
      if (offset > this.#entryCount)
        this.#refuse(`holds ${offset} at position ${row}, past the ${formatCount(this.#entryCount)} stored values`);
      if (this.#isByCell) checkLimit(this.#label, "entries in one cell", offset - this.#previous);
      this.#previous = offset;
      if (offset - this.#rangeStart >= perRange || row - this.#bounds[this.#bounds.length - 1] >= MOST_CELLS_IN_RANGE) {
        this.#bounds.push(row);
        this.#rangeStart = offset;
      }
    }
  }

  /** Returns the bounds of the ranges. */
  finish(): number[] {
    if (this.#previous !== this.#entryCount)
      this.#refuse(`ends at ${this.#previous}, but ${formatCount(this.#entryCount)} values are stored`);
    const rowCount = this.#position - 1;
    return this.#bounds.at(-1) === rowCount ? this.#bounds : [...this.#bounds, rowCount];
  }
}

export function csrBounds({ offsets, values }: SparseArrays): Promise<number[]> {
  return withReader(offsets, async (reader) => {
    const scanner = new OffsetScanner(offsets.label, offsets.path, values.shape[0]);
    for (const [start, count] of slicesOf(offsets.shape[0])) scanner.add(await reader.numbers(start, count));
    return scanner.finish();
  });
}

export function checkColumnOffsets({ offsets, values }: SparseArrays, all: Float64Array): void {
  const scanner = new OffsetScanner(offsets.label, offsets.path, values.shape[0], false);
  scanner.add(all);
  scanner.finish();
}

/** Empty rows for cells first up to end, with the offsets counted from the first. */
export function allocateRows(offsets: ArrayLike<number>, first: number, end: number, arena: Arena): Rows {
  const local = arena.uint32(end - first + 1);
  for (let cell = first; cell <= end; cell++) local[cell - first] = offsets[cell] - offsets[first];
  return { offsets: local, genes: arena.uint32(local[end - first]), values: arena.float64(local[end - first]) };
}

/** Some genes of some cells, both of which count from its first. */
export interface RowPiece extends Rows {
  readonly firstCell: number;
  readonly firstGene: number;
}

/** Fills `rows`, which are those of the cells from `first` on, with what the pieces have of them. */
export function joinPieces(pieces: readonly RowPiece[], first: number, rows: Rows): Rows {
  return withArena((arena) => {
    const next = arena.copyUint32(rows.offsets.subarray(0, -1));
    for (const { offsets, genes, values, firstCell, firstGene } of pieces) {
      const [start, end] = [
        Math.max(0, first - firstCell),
        Math.min(offsets.length - 1, first + next.length - firstCell),
      ];
      if (start >= end) continue;
      const [own, places] = [
        arena.copyUint32(offsets.subarray(start, end + 1)),
        next.subarray(firstCell + start - first),
      ];
      kernels.appendToRows(own, end - start, genes, values, firstGene, places, rows.genes, rows.values);
    }
    return rows;
  });
}

export async function* readCsr(
  { parts }: Pick<CsrLocator, "parts">,
  range: Pick<CellRange, "first" | "cellCount" | "skipsEmptyCells">,
  blockSize: number,
  arena: Arena,
  mayBeNarrow = false,
): AsyncGenerator<Rows> {
  const offsets: Float64Array[] = [];
  for (const part of parts) offsets.push(await readNumbers(part.offsets, range.first, range.cellCount + 1));
  const joined = offsets.reduce((sums, own) => sums.map((sum, cell) => sum + own[cell]));
  const readers = parts.map((part, i) => new EntryReader(part, offsets[i]));
  // After a block that does not fit no other is tried, since a failed try reads its chunks twice.
  let isNarrow = mayBeNarrow && parts.length === 1;
  try {
    for (const [first, end] of (range.skipsEmptyCells ? splitFilledCells : splitCells)(joined, blockSize)) {
      const rows = offsets.map((own) => allocateRows(own, first, end, arena));
      if (isNarrow) {
        const { length } = rows[0].values;
        const narrow = { genes: arena.uint16(length), counts: arena.uint16(length) };
        isNarrow = await readers[0].fillNarrow(offsets[0][first], narrow.genes, narrow.counts);
        if (isNarrow) {
          yield { ...rows[0], narrow };
          continue;
        }
      }
      for (const [i, { genes, values }] of rows.entries()) await readers[i].fill(offsets[i][first], genes, values);
      const pieceOf = ({ indices, firstGene, geneCount }: CsrPart, i: number) => {
        // Once they are joined, a stray index would pass for one of the next part.
        checkIndices(indices, rows[i].genes, geneCount, "gene");
        return { ...rows[i], firstCell: first, firstGene };
      };
      yield parts.length === 1
        ? rows[0]
        : joinPieces(parts.map(pieceOf), first, allocateRows(joined, first, end, arena));
    }
  } finally {
    for (const reader of readers) reader.close();
  }
}
