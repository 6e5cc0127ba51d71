import { kernels } from "../kernels/index.ts";
import { Arena } from "../kernels/memory.ts";
import { cellOfEntry, MOST_NARROW_GENES, type Rows, type WorkBlock, widen, workBlock } from "./block.ts";
import { readCache } from "./block-cache.ts";
import { countEmptyCells, dropEmptyRows } from "./empty-cells.ts";
import { CellFault } from "./faults.ts";
import { canonicalizer, geneMapper } from "./gene-mapping.ts";
import { type CellRange, splitCells } from "./range.ts";
import { RangeColumns, readPlannedColumn } from "./range-columns.ts";
import { readStoredRows } from "./registry.ts";

function* emptyRows(cellCount: number, arena: Arena): Generator<Rows> {
  for (const [first, end] of splitCells(new Uint8Array(cellCount + 1), 0))
    yield { offsets: arena.uint32(end - first + 1).fill(0), genes: arena.uint32(0), values: arena.float64(0) };
}

function checkGenes(block: WorkBlock): void {
  const { genes, geneCount } = block;
  const stray = kernels.findGeneOutOfRange(genes, genes.length, geneCount);
  if (stray < 0) return;
  const index = genes[stray] < 2 ** 31 ? `gene index ${genes[stray]}` : "a negative or oversized gene index";
  const problem = `has ${index}, but the matrix has ${geneCount} genes`;
  throw CellFault.at(block, cellOfEntry(block, stray), problem, "the file is damaged, so export or download it again");
}

async function* readInput(
  range: CellRange,
  blockSize: number,
  lasting: Arena,
  arena: Arena,
): AsyncGenerator<WorkBlock> {
  const { matrix, inputGeneCount, geneMap } = range;
  const canonicalize = canonicalizer(lasting, inputGeneCount);
  const mapGenes = geneMap && geneMapper(lasting, geneMap, range.geneCount);
  let nextRow = 0;
  const plan = range.skipsEmptyCells ? range.columns.get("sample") : undefined;
  const samples = !plan ? "" : "constant" in plan ? String(plan.constant ?? "") : await readPlannedColumn(plan, range);
  const stored = matrix
    ? readStoredRows(matrix, range, blockSize, arena, inputGeneCount <= MOST_NARROW_GENES)
    : emptyRows(range.cellCount, arena);
  for await (const sparse of stored) {
    const run = [nextRow, nextRow + sparse.offsets.length - 1] as const;
    const rows = range.skipsEmptyCells ? dropEmptyRows(sparse, nextRow) : new Uint32Array(run[1] - nextRow);
    if (!range.skipsEmptyCells) for (let cell = 0; cell < rows.length; cell++) rows[cell] = nextRow + cell;
    nextRow = run[1];
    const block = workBlock(range, arena, sparse, rows, inputGeneCount);
    if (range.skipsEmptyCells) block.emptyCells = countEmptyCells(rows, run, samples);
    const { offsets, narrow } = block;
    if (!narrow || !kernels.areCanonical(offsets, rows.length, narrow.genes, narrow.counts, inputGeneCount)) {
      widen(block);
      checkGenes(block);
      const repeated = canonicalize(block);
      if (!matrix?.listsParts) block.repeatedEntries = repeated;
    }
    mapGenes?.(block);
    yield block;
  }
}

/** Yields a range's blocks with genes ascending, no stored zero and the requested columns. Each lives until the next, and may be narrow. */
export async function* readRange(range: CellRange, blockSize: number): AsyncGenerator<WorkBlock> {
  const [columns, ofParts] = [new RangeColumns(range), new Arena()];
  const lasting = new Arena();
  const arena = new Arena();
  try {
    const blocks = range.cache
      ? readCache(range.cache, range, arena, true)
      : readInput(range, blockSize, lasting, arena);
    for await (const block of blocks) {
      for (const part of columns.cut(block, ofParts)) {
        await columns.fill(part);
        yield part;
      }
      arena.release();
    }
  } finally {
    columns.close();
    ofParts.release();
    arena.release();
    lasting.release();
  }
}
