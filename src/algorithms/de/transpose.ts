// From cells to genes, through scratch disk. Each task writes runs of cells sorted by gene, and a reader of some
// genes takes a piece of every run.

import { join } from "node:path";
import { kernels } from "../../kernels/index.ts";
import { Arena, copyInto, withArena } from "../../kernels/memory.ts";
import { largestCount, type Rows, requireSparse } from "../../stream/block.ts";
import { type OpenFile, withFile } from "../../stream/files.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { addInto } from "../numerics/vectors.ts";
import { cellNumbering } from "./cell-values.ts";

const RUN_ENTRIES = 1 << 21;
/** A cell's place in its run has 16 bits. */
const RUN_CELLS = 1 << 16;

/** A file of uint32 offsets by gene, then a uint32 for each entry: the cell in its low half. */
interface Run {
  readonly path: string;
  readonly firstCell: number;
  readonly entries: number;
  /** Whether the high half holds the value. If not, the values follow as float64. */
  readonly isPacked: boolean;
}

/** A matrix that can be read by gene. */
export interface Transposed {
  readonly runs: Run[];
  /** For each gene, the number of cells in which it is not zero. */
  readonly entryCounts: Float64Array;
}

/** Returns the number of entries of each gene. */
function writeRun({ path, entries, isPacked }: Run, blocks: readonly Rows[], geneCount: number, arena: Arena) {
  const offsets = arena.uint32(geneCount + 1).fill(0);
  for (const { genes } of blocks) kernels.tallyGenes(genes, genes.length, offsets.subarray(1));
  const counts = Float64Array.from(offsets.subarray(1));
  for (let gene = 0; gene < geneCount; gene++) offsets[gene + 1] += offsets[gene];
  const [next, words, wide] = [arena.copyUint32(offsets), arena.uint32(entries), arena.float64(isPacked ? 0 : entries)];
  let firstCell = 0;
  for (const { offsets: rows, genes, values } of blocks) {
    kernels.scatterByGene(rows, rows.length - 1, genes, values, firstCell, isPacked, next, words, wide);
    firstCell += rows.length - 1;
  }
  withFile(path, "w", (file) => {
    for (const part of [offsets, words, wide]) file.write(part);
  });
  return counts;
}

export const runsByGene = defineReducer<{ folder: string; firstCells: readonly number[] }, Transposed>({
  name: "runsByGene",
  writesFiles: true,
  bytes: () => 24 * RUN_ENTRIES,
  start({ folder, firstCells }, _, geneCount) {
    const result: Transposed = { runs: [], entryCounts: new Float64Array(geneCount) };
    const [arena, numberOf] = [new Arena(), cellNumbering(firstCells)];
    let blocks: Rows[] = [];
    let [firstCell, entries, isPacked] = [0, 0, true];
    const flush = () => {
      if (entries > 0) {
        const run = { path: join(folder, String(firstCell)), firstCell, entries, isPacked };
        addInto(result.entryCounts, writeRun(run, blocks, geneCount, arena));
        result.runs.push(run);
      }
      arena.release();
      [blocks, entries, isPacked] = [[], 0, true];
    };
    return {
      add(block) {
        requireSparse(block, "de");
        const [first, { offsets, genes, values }] = [numberOf(block), block];
        if (entries >= RUN_ENTRIES || first + block.cellCount - firstCell > RUN_CELLS) flush();
        if (blocks.length === 0) firstCell = first;
        blocks.push({
          offsets: arena.copyUint32(offsets),
          genes: copyInto(arena.uint32(genes.length), genes),
          values: copyInto(arena.float64(values.length), values),
        });
        entries += values.length;
        isPacked &&= largestCount(block) >= 0 && largestCount(block) < 1 << 16;
      },
      finish() {
        flush();
        return result;
      },
      close: () => arena.release(),
    };
  },
  merge: (earlier, later) => ({
    runs: earlier.runs.concat(later.runs),
    entryCounts: addInto(earlier.entryCounts, later.entryCounts),
  }),
});

export function transpose(pipeline: Pipeline, firstCells: readonly number[]): Promise<Transposed> {
  const folder = pipeline.session.scratch.folder("genes");
  return pipeline.reduce("Sorting by gene", runsByGene, { folder, firstCells });
}

/** Consecutive genes. Gene i of them has the entries from offsets[i] up to offsets[i + 1], by ascending cell. */
export interface GeneRows {
  readonly offsets: Uint32Array;
  readonly cells: Uint32Array;
  readonly values: Float64Array;
}

export function readGenes({ runs, entryCounts }: Transposed, first: number, end: number, arena: Arena): GeneRows {
  const count = end - first;
  const offsets = new Uint32Array(count + 1);
  for (let i = 0; i < count; i++) offsets[i + 1] = offsets[i] + entryCounts[first + i];
  const [cells, values] = [arena.uint32(offsets[count]), arena.float64(offsets[count])];
  const [next, bounds] = [arena.copyUint32(offsets), arena.uint32(count + 1)];
  const wordsAt = 4 * (entryCounts.length + 1);
  const gather = ({ firstCell, entries, isPacked }: Run, file: OpenFile, brief: Arena) => {
    const [start] = file.read(bounds, 4 * first);
    const length = bounds[count] - start;
    const words = file.read(brief.uint32(length), wordsAt + 4 * start);
    const wide = file.read(brief.float64(isPacked ? 0 : length), wordsAt + 4 * entries + 8 * start);
    kernels.gatherByGene(bounds, count, words, wide, firstCell, isPacked, next, cells, values);
  };
  for (const run of runs) withFile(run.path, "r", (file) => withArena((brief) => gather(run, file, brief)));
  return { offsets, cells, values };
}
