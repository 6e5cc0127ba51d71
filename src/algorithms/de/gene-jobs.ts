// Differential expression. A test needs one gene over all cells, but blocks hold some cells over all genes, so the matrix
// is transposed through scratch disk once (by-gene.ts). These jobs then hand it to a method one gene at a time, and no
// result depends on which genes share a job. Each method has a folder of its own.

import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import type { Arena } from "../../kernels/memory.ts";
import { discard } from "../../stream/buffers.ts";
import { resumeInOrder } from "../../stream/checkpoints.ts";
import type { Job, Session } from "../../stream/contracts.ts";
import { readColumns, type Transposed } from "../../stream/disk/transpose.ts";
import { readWhole, withFile } from "../../stream/files.ts";
import { defineJob } from "../../stream/registry.ts";
import { mapInOrder } from "../../stream/schedule.ts";
import { startStage } from "../../stream/stage.ts";
import { sum } from "../numerics/vectors.ts";

/** A gene's values that are not zero. The arrays are in kernel memory, may be changed, and last for one call. */
export interface GeneValues {
  readonly gene: number;
  /** Ascending. */
  readonly cells: Uint32Array;
  readonly values: Float64Array;
}

interface GeneBatch {
  /** The file with the transposed matrix's index and what all genes share. */
  readonly path: string;
  readonly genes: number[];
  /** Where the transposed matrix has each. */
  readonly places: number[];
  readonly resultLength: number;
}

/** Called once for a batch of genes. What it takes from `arena` lasts for the batch. Results are plain data. */
type GeneFitter<Shared, Result> = (shared: Shared, arena: Arena) => Promise<(gene: GeneValues) => Result>;

export interface GeneJob<Shared, Result> extends Job<GeneBatch, Result[] | Float64Array> {
  readonly start: GeneFitter<Shared, Result>;
}

const REPORT_MILLISECONDS = 100;

/** A gene's result must not depend on the genes before it. */
export function defineGeneJob<Shared, Result>(
  name: string,
  start: GeneFitter<Shared, Result>,
): GeneJob<Shared, Result> {
  const job = defineJob<GeneBatch, Result[] | Float64Array>({
    name,
    async run({ path, genes, places, resultLength }, { advance, arena }) {
      const [matrix, shared]: [Transposed, Shared] = deserialize(readWhole(path));
      const fit = await start(shared, arena);
      const { offsets, rows, values } = readColumns(matrix, places[0], places[places.length - 1] + 1, arena);
      const [results, packed] = [[] as Result[], new Float64Array(genes.length * resultLength)];
      let [reported, reportedAt] = [0, performance.now()];
      for (const [i, gene] of genes.entries()) {
        const own = offsets.subarray(places[i] - places[0], places[i] - places[0] + 2);
        const result = fit({ gene, cells: rows.subarray(...own), values: values.subarray(...own) });
        if (resultLength > 0) packed.set(result as Float64Array, i * resultLength);
        else results.push(result);
        if (performance.now() - reportedAt < REPORT_MILLISECONDS) continue;
        advance(i + 1 - reported);
        [reported, reportedAt] = [i + 1, performance.now()];
      }
      return resultLength > 0 ? packed : results;
    },
  });
  return { ...job, start };
}

export interface FitGenesOptions {
  /** For the progress bar. */
  readonly title: string;
  /** The memory that one job takes beside the shared data and the genes' values. */
  readonly bytes?: number;
  /**
   * Set if every result is a Float64Array of this length. A batch's then travel as one, which leaves no garbage.
   * The job may give the same array again, and each that is yielded lasts until the next.
   */
  readonly resultLength?: number;
  /** Only these, ascending. Default: all. */
  readonly genes?: Iterable<number>;
}

const BATCH_ENTRIES = 1 << 21;
/** So that threads finish together, and each job's start is small beside its work. */
const BATCHES_WANTED = 32;
const LEAST_BATCH_GENES = 8;
const BATCH_RESULT_BYTES = 1 << 21;

/** A matrix that was transposed before some genes were dropped. */
export interface GenesOnDisk {
  readonly matrix: Transposed;
  /** Where it has each gene that is left. */
  readonly places: Uint32Array;
}

/** A batch also reads the genes in its gaps. */
function batchesOf(
  path: string,
  genes: readonly number[],
  { matrix, places }: GenesOnDisk,
  mostEntries: number,
  resultLength: number,
) {
  const mostGenes = Math.max(
    LEAST_BATCH_GENES,
    Math.min(genes.length / BATCHES_WANTED, BATCH_RESULT_BYTES / (8 * resultLength)),
  );
  const batches: GeneBatch[] = [];
  let [entries, counted] = [0, 0];
  for (const gene of genes) {
    while (counted <= places[gene]) entries += matrix.entryCounts[counted++];
    const last = batches.at(-1);
    if (last && entries <= mostEntries && last.genes.length < mostGenes) {
      last.genes.push(gene);
      last.places.push(places[gene]);
    } else {
      batches.push({ path, genes: [gene], places: [places[gene]], resultLength });
      entries = matrix.entryCounts[places[gene]];
    }
  }
  return batches;
}

/** Yields each gene with its result, in order. `shared` is plain data, which goes to scratch disk once. */
export async function* fitGenes<Shared, Result>(
  session: Session,
  { matrix, places }: GenesOnDisk,
  job: GeneJob<Shared, Result>,
  shared: Shared,
  { title, bytes = 0, resultLength = 0, genes = places.keys() }: FitGenesOptions,
): AsyncGenerator<[gene: number, result: Result]> {
  const { executor, scratch, signal } = session;
  const path = join(scratch.folder("shared"), "shared");
  const sharedBytes = withFile(path, "w", (file) => {
    file.write(serialize([matrix, shared]));
    return file.size;
  });
  const chosen = [...genes];
  const mostEntries = Math.max(BATCH_ENTRIES, 4 * (matrix.runs.at(-1)?.firstRow ?? 0));
  const concurrency = executor.concurrency(bytes + 2 * sharedBytes + 12 * mostEntries);
  const advance = startStage(session, title, chosen.length, "genes");
  const run = async (batch: GeneBatch) => {
    let left = batch.genes.length;
    const onAdvance = (units: number) => {
      if (units > left) return; // A report can arrive after the result.
      left -= units;
      advance(units);
    };
    const results = await executor.run(job, batch, { signal, onAdvance });
    onAdvance(left);
    return results;
  };
  const batches = batchesOf(path, chosen, { matrix, places }, mostEntries, resultLength);
  const pace = { concurrency, lookahead: 4 * concurrency };
  const kept = {
    title,
    details: [job.name, sum(matrix.entryCounts), batches.map(({ genes }) => genes.length)],
    onRecall: (batch: GeneBatch) => advance(batch.genes.length),
  };
  // Packed results are large, and about as quick to make as to read back.
  const done = resultLength > 0 ? mapInOrder(batches, pace, run) : resumeInOrder(session, kept, batches, pace, run);
  for await (const [batch, results] of done) {
    for (const [i, gene] of batch.genes.entries())
      yield [
        gene,
        Array.isArray(results) ? results[i] : (results.subarray(i * resultLength, (i + 1) * resultLength) as Result),
      ];
    if (!Array.isArray(results)) discard([results.buffer]);
  }
}
