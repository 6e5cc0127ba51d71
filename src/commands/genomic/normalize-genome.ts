import { join } from "node:path";
import { checkDiploids, GENOME_METHOD_OPTIONS, genomeMethod, ploidyGroups } from "../../algorithms/genome/settings.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { GENERAL_OPTIONS } from "../../runtime/options.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import { refuseCluster } from "../../runtime/session.ts";
import { type WritingSession, withWritingSession } from "../../runtime/writing-session.ts";
import { TextFile } from "../../store/exports/text-file.ts";
import { REGION_TABLE_OPTIONS, type RegionLayout, readRegionLayout } from "../../store/genomic/region-layout.ts";
import { keptField, type Separator } from "../../store/genomic/writer.ts";
import { openDestination, publish } from "../../store/output/destination.ts";
import type { Destination } from "../../store/output/transaction.ts";
import { discard } from "../../stream/buffers.ts";
import { dataError, listNames, usageError } from "../../stream/errors.ts";
import { requirePath } from "../../stream/folders.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { filesRead, optionTable, under, without } from "../../stream/option-table.ts";
import { absolutePath } from "../../stream/paths.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { runJobs, startStage } from "../../stream/stage.ts";
import type { FilesResult } from "../output-files.ts";
import { cacheRegions } from "./cache-regions.ts";
import { type ChromosomeFactors, fitFactors } from "./fit-factors.ts";
import { describeUse, likelyPloidy, readSavedFactors } from "./saved-factors.ts";
import { spellRegions } from "./spell-regions.ts";

export const NORMALIZE_GENOME_OPTIONS = optionTable({
  ...under("Output", {
    output: {
      about: "The table to write: .tsv, .csv or .bed, with or without .gz",
      type: "path",
      required: true,
      value: "table",
      file: "written",
    },
    saveFactors: { about: "Also write all factors to this table", type: "path", value: "table", file: "written" },
  }),
  ...REGION_TABLE_OPTIONS,
  ...under("Method", {
    ...GENOME_METHOD_OPTIONS,
    factors: {
      about: "Bring the samples to the level of those whose factors were saved in this table",
      type: "path",
      value: "table",
    },
  }),
  ...without(GENERAL_OPTIONS, "cluster", "seed"),
});

export interface NormalizeGenomeOptions extends OptionsOf<typeof NORMALIZE_GENOME_OPTIONS> {}

export interface NormalizeGenomeResult extends FilesResult {
  readonly regions: number;
  readonly samples: readonly string[];
  readonly ploidy: readonly number[];
  /** How many have factors of their own; 1 for the whole genome. */
  readonly chromosomes: number;
  /** What the counts were multiplied by, for the first 100 chromosomes of the table. `saveFactors` writes those of all. */
  readonly factors: readonly ChromosomeFactors[];
}

const SET_BY_SAVED = ["normType", "sizeFactor", "normQuantile", "sizeQuantile", "byChromosome", "saveFactors"] as const;
const BATCH_PACE = { bytes: 1 << 25, lookahead: 2 };

function checkOptions(options: NormalizeGenomeOptions): void {
  const { output, factors, saveFactors } = options;
  refuseCluster("normalizeGenome", options);
  const clash = factors === undefined ? undefined : SET_BY_SAVED.find((name) => options[name] !== undefined);
  if (clash) throw usageError(`\`${clash}\` cannot go with \`factors\`, which has the method; leave one out.`);
  if (/\.(zarr|arrow|h5ad|h5|loom|feather|parquet|mtx|xlsx)\/?$/i.test(output))
    throw usageError(
      `${output}: normalize genome writes a text table; end the output in .tsv, .csv or .bed, with or without .gz.`,
    );
  if (saveFactors !== undefined && /\.(csv|gz)$/i.test(saveFactors))
    throw usageError(`${saveFactors}: factors are saved as plain text with tabs; end the name in .tsv.`);
  if (saveFactors !== undefined && absolutePath(saveFactors) === absolutePath(output))
    throw usageError("`saveFactors` names the output; give it a file of its own.");
}

/** BED has no header, so there it is a comment. */
function headerOf({ headings, isCommented }: RegionLayout, separator: Separator, output: string): string {
  if (!headings) return "";
  return `${isCommented || /\.bed(\.gz)?$/i.test(output) ? "#" : ""}${headings.map((heading) => keptField(heading, separator)).join(separator)}\n`;
}

async function normalizeInto(
  path: string,
  options: NormalizeGenomeOptions,
  [table, factorTable]: readonly Destination[],
  session: WritingSession,
): Promise<NormalizeGenomeResult> {
  const [{ output }, { executor, signal }] = [options, session];
  const { method, notices } = genomeMethod(options);
  const layout = await interruptibly(() => readRegionLayout(path, options));
  const { samples: names, kinds } = layout;
  for (const notice of [...notices, ...layout.notices]) session.notice(notice);
  const folder = session.scratch.folder("regions");
  const { size } = await interruptibly(() => requirePath(path));
  const reading = { signal, onAdvance: startStage(session, "Reading", size, "bytes") };
  const saved =
    options.factors === undefined
      ? undefined
      : await executor.run(readSavedFactors, { path: options.factors, prefix: join(folder, "saved") }, reading);
  const ploidy = options.ploidy ?? (saved ? likelyPloidy(saved, names) : names.map(() => 2));
  const groups = ploidyGroups(ploidy, names);
  if (!saved) checkDiploids(groups, names);
  if (!saved && names.length === 1) session.notice(`Warning: ${path}: it has only one sample, which is left as it is.`);

  const separator: Separator = /\.csv(\.gz)?$/i.test(output) ? "," : "\t";
  const shape = { sampleCount: names.length, labelCount: kinds.length - names.length };
  const mostRows = Math.ceil(Math.min(session.blockSize, 1 << 19) / kinds.length);
  const isByChromosome = saved?.isByChromosome ?? options.byChromosome ?? false;
  const cached = await executor.run(
    cacheRegions,
    { layout, shape, folder, mostRows, isByChromosome, separator },
    reading,
  );
  const { batches, runs, totals } = cached;
  for (const notice of cached.notices) session.notice(notice);
  const empty = names.filter((_, sample) => totals[sample] === 0);
  if (empty.length > 0)
    throw dataError(
      path,
      `all counts of the sample ${listNames(empty)} are 0`,
      "remove the column, or set `labelColumns` if it is no sample",
    );
  const regionCount = sum(batches.map(({ rows }) => rows));
  if (saved) session.notice(describeUse(saved, path, names, regionCount));

  const fitting = {
    ...{ folder, runs, mostRows, regionCount, groups, method, saved },
    samples: { path, names, totals },
    factorFile: factorTable?.transaction.staging,
  };
  const onAdvance = startStage(session, "Factors", regionCount, "regions");
  const { scales, chromosomeCount, factors, ...fitted } = await executor.run(fitFactors, fitting, {
    signal,
    onAdvance,
  });
  for (const notice of fitted.notices) session.notice(notice);

  const advance = startStage(session, "Writing", regionCount, "regions");
  const argsOf = (batch: (typeof batches)[number]) => ({ folder, batch, shape, kinds, groups, scales, separator });
  await TextFile.with(table.transaction.staging, /\.gz$/i.test(output), async (file) => {
    await file.write(headerOf(layout, separator, output));
    for await (const [batch, lines] of runJobs(session, spellRegions, batches, argsOf, BATCH_PACE)) {
      await file.write(lines);
      discard([lines.buffer]);
      advance(batch.rows);
    }
  });
  await session.save(async () => {
    for (const destination of [table, factorTable]) if (destination) await publish(destination.transaction);
    return undefined;
  });
  const told = { notices: session.notices, stages: session.stages() };
  return { output, regions: regionCount, samples: names, ploidy, chromosomes: chromosomeCount, factors, ...told };
}

async function writeNormalized(path: string, options: NormalizeGenomeOptions): Promise<NormalizeGenomeResult> {
  const { output, overwrite = false, saveFactors } = options;
  checkOptions(options);
  const reads = [path, ...filesRead(NORMALIZE_GENOME_OPTIONS, options)];
  const rules = { inputs: reads, overwrite };
  const factorTables = saveFactors === undefined ? [] : [await openDestination(saveFactors, rules)];
  try {
    const table = await openDestination(output, rules);
    return await withWritingSession(table, options, { command: "normalize genome", options, reads }, (session) =>
      normalizeInto(path, options, [table, ...factorTables], session),
    );
  } finally {
    await factorTables[0]?.close(true);
  }
}

/** Makes the read counts of genomic regions comparable across samples, as cn.mops does. */
export function normalizeGenome(table: string, options: NormalizeGenomeOptions): Promise<NormalizeGenomeResult> {
  return runCommand("normalizeGenome", NORMALIZE_GENOME_OPTIONS, table, options, writeNormalized);
}
