// Checks the rows of a range of cells as they are stored, and gathers what must agree across ranges.

import { kernels } from "../../kernels/index.ts";
import { Arena } from "../../kernels/memory.ts";
import type { Rows } from "../../stream/block.ts";
import { asText } from "../../stream/columns.ts";
import { formatCount, plural } from "../../stream/errors.ts";
import { type CellRange, DEFAULT_BLOCK_SIZE, type Locator } from "../../stream/range.ts";
import { readStoredColumn, readStoredRows } from "../../stream/registry.ts";
import { hashNames } from "../output/repeated-names.ts";
import { type CellSpan, unlessDamaged } from "./contracts.ts";

export interface CellTask {
  readonly label: string;
  readonly cells: CellSpan;
  readonly geneCount: number;
  readonly names: Locator;
  readonly samples?: Locator;
  readonly matrix?: Locator;
  readonly sizes?: Locator;
  /** A column that must hold each cell's sum over the genes for which `isCounted` has a 1. */
  readonly totals?: { readonly column: Locator; readonly isCounted: Uint8Array };
}

export interface RowFault {
  readonly place: "indices" | "totals";
  readonly problem: string;
  /** From the first cell that has the fault to the last. */
  readonly cells: CellSpan;
}

export interface CellFindings {
  readonly faults: readonly RowFault[];
  /** Why parts of the range could not be read. */
  readonly failures: readonly string[];
  readonly nameHashes?: Uint32Array;
  readonly sampleSizes?: ReadonlyMap<string, number>;
}

/** Sums of the same values differ only by their order. */
const TOLERANCE = 1e-9;

/** Keeps one fault for each rule, in the words of the first cell that breaks it. */
class BrokenRules {
  readonly #rules = new Map<string, { problem: string; first: number; last: number; count: number }>();

  add(rule: "range" | "order" | "size" | "totals", cell: number, problem: string): void {
    const broken = this.#rules.get(rule) ?? { problem, first: cell, last: cell, count: 0 };
    this.#rules.set(rule, { ...broken, last: cell, count: broken.count + 1 });
  }

  faults(): RowFault[] {
    return Array.from(this.#rules, ([rule, { problem, first, last, count }]) => ({
      place: rule === "totals" ? "totals" : "indices",
      problem: `cell ${formatCount(first + 1)} ${problem}${count > 1 ? `, and the like holds for ${plural(count - 1, "later cell")}` : ""}`,
      cells: { first, count: last - first + 1 },
    }));
  }
}

/** The first entry of the run that does not rise or is out of range, or -1. */
function findBadEntry(genes: Uint32Array, start: number, end: number, geneCount: number): number {
  for (let entry = start, before = -1; entry < end; entry++) {
    const gene = genes[entry];
    if (gene <= before || gene >= geneCount) return entry;
    before = gene;
  }
  return -1;
}

function checkIndices({ offsets, genes }: Rows, firstCell: number, geneCount: number, broken: BrokenRules): void {
  for (let row = 0; row + 1 < offsets.length; row++) {
    const entry = findBadEntry(genes, offsets[row], offsets[row + 1], geneCount);
    if (entry < 0) continue;
    const gene = genes[entry];
    const index = gene < 2 ** 31 ? `the gene index ${gene}` : "a negative or oversized gene index";
    if (gene >= geneCount)
      broken.add("range", firstCell + row, `has ${index}, but there are ${plural(geneCount, "gene")}`);
    else broken.add("order", firstCell + row, `has ${index} after ${genes[entry - 1]}, so its indices do not ascend`);
  }
}

/** Undefined if an index is out of range. */
function rowTotals({ offsets, genes, values }: Rows, isCounted: Uint8Array, arena: Arena): Float64Array | undefined {
  if (kernels.findGeneOutOfRange(genes, genes.length, isCounted.length) >= 0) return undefined;
  const sums = arena.zeros(offsets.length - 1);
  if (isCounted.includes(0)) {
    for (let entry = 0; entry < genes.length; entry++) values[entry] *= isCounted[genes[entry]];
  }
  kernels.rowSums(offsets, sums.length, values, sums);
  return sums;
}

export async function checkCellRange(task: CellTask): Promise<CellFindings> {
  const { label, cells, geneCount, matrix } = task;
  const [failures, broken] = [[] as string[], new BrokenRules()];
  const attempt = <T>(read: () => Promise<T>) => unlessDamaged(label, read, (problem) => failures.push(problem));
  const read = (column?: Locator) => column && attempt(() => readStoredColumn(column, cells.first, cells.count));
  const [names, samples] = [await read(task.names), await read(task.samples)];
  const [sizes, totals] = [await read(task.sizes), await read(task.totals?.column)];

  async function checkRows(stored: Locator, arena: Arena): Promise<void> {
    const shape = { first: cells.first, cellCount: cells.count, geneCount, inputGeneCount: geneCount };
    const range: CellRange = { ...shape, index: 0, input: 0, label, matrix, columns: new Map(), embeddings: [] };
    let done = 0;
    for await (const rows of readStoredRows(stored, range, DEFAULT_BLOCK_SIZE, arena)) {
      checkIndices(rows, cells.first + done, geneCount, broken);
      const sums = totals && task.totals && rowTotals(rows, task.totals.isCounted, arena);
      for (let row = 0; row + 1 < rows.offsets.length; row++, done++) {
        const [cell, size] = [cells.first + done, rows.offsets[row + 1] - rows.offsets[row]];
        if (sizes && sizes[done] !== size)
          broken.add("size", cell, `has ${plural(size, "value")}, but the table "sizes" says ${sizes[done]}`);
        if (sums && !(Math.abs(Number(totals[done]) - sums[row]) <= TOLERANCE * Math.abs(sums[row])))
          broken.add("totals", cell, `has ${totals[done]} as its total_counts, but its counts add up to ${sums[row]}`);
      }
      arena.release();
    }
  }

  const arena = new Arena();
  if (matrix) await attempt(() => checkRows(matrix, arena)).finally(() => arena.release());
  const sampleSizes = new Map<string, number>();
  for (const sample of asText(samples ?? [], "text"))
    sampleSizes.set(sample ?? "", (sampleSizes.get(sample ?? "") ?? 0) + 1);
  return {
    faults: broken.faults(),
    failures,
    nameHashes: names && hashNames(asText(names, "text").map((name) => name ?? "")),
    sampleSizes: samples && sampleSizes,
  };
}
