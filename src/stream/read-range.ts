import { kernels } from "../kernels/index.ts";
import { Arena } from "../kernels/memory.ts";
import { cellOfEntry, gatherRows, MOST_NARROW_GENES, type Rows, type WorkBlock, widen, workBlock } from "./block.ts";
import { readCache } from "./block-cache.ts";
import { asText, type ColumnValues, gatherValues } from "./columns.ts";
import { CellFault } from "./faults.ts";
import { canonicalizer, geneMapper } from "./gene-mapping.ts";
import { type CellRange, type ColumnPlan, splitCells } from "./range.ts";
import { readStoredColumn, readStoredRows } from "./registry.ts";

export async function readPlannedColumn(plan: ColumnPlan, { first, cellCount }: CellRange): Promise<ColumnValues> {
  if ("constant" in plan) {
    const { constant } = plan;
    return typeof constant === "number"
      ? new Float64Array(cellCount).fill(constant)
      : new Array<string | null>(cellCount).fill(constant);
  }
  const values = await readStoredColumn(plan.read, first, cellCount);
  if (plan.suffix) return asText(values, "text").map((name) => `${name}${plan.suffix}`);
  return plan.spellAs ? asText(values, plan.spellAs) : values;
}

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
  const stored = matrix
    ? readStoredRows(matrix, range, blockSize, arena, inputGeneCount <= MOST_NARROW_GENES)
    : emptyRows(range.cellCount, arena);
  for await (const sparse of stored) {
    const rows = new Uint32Array(sparse.offsets.length - 1);
    for (let cell = 0; cell < rows.length; cell++) rows[cell] = nextRow++;
    const block = workBlock(range, arena, sparse, rows, inputGeneCount);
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

const EMBEDDING_VALUES_AT_ONCE = 1 << 19;

/** Returns a function that gives each block its rows of an embedding, which may be too wide to read for a whole range. */
function embeddingReader(
  range: CellRange,
  { name, width, read }: CellRange["embeddings"][number],
): (block: WorkBlock) => Promise<void> {
  let window = { start: 0, end: 0, values: new Float64Array(0) as Float64Array };
  return async ({ rows, embeddings }) => {
    if (!read) return void embeddings.set(name, new Float64Array(rows.length * width).fill(Number.NaN));
    const last = rows.at(-1) ?? -1;
    if (last >= window.end) {
      const [start] = rows;
      const end = Math.min(range.cellCount, Math.max(last + 1, start + Math.floor(EMBEDDING_VALUES_AT_ONCE / width)));
      const values = (await readStoredColumn(read, range.first + start, end - start)) as Float64Array;
      window = { start, end, values };
    }
    embeddings.set(
      name,
      gatherRows(
        window.values,
        width,
        rows.map((row) => row - window.start),
      ),
    );
  };
}

/** Yields a range's blocks with genes ascending, no stored zero and the requested columns. Each lives until the next, and may be narrow. */
export async function* readRange(range: CellRange, blockSize: number): AsyncGenerator<WorkBlock> {
  const columns = new Map<string, ColumnValues>();
  for (const [name, plan] of range.columns) columns.set(name, await readPlannedColumn(plan, range));
  const addEmbeddings = range.embeddings.map((embedding) => embeddingReader(range, embedding));
  const lasting = new Arena();
  const arena = new Arena();
  try {
    const blocks = range.cache
      ? readCache(range.cache, range, arena, true)
      : readInput(range, blockSize, lasting, arena);
    for await (const block of blocks) {
      for (const [name, values] of columns) block.columns.set(name, gatherValues(values, block.rows));
      for (const add of addEmbeddings) await add(block);
      yield block;
      arena.release();
    }
  } finally {
    arena.release();
    lasting.release();
  }
}
