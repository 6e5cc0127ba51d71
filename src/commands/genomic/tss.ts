// The commands of this folder read positions in a genome, and no cells. They use no pipeline, but cut their input into
// batches or segments on disk and run a job on each, so that memory does not grow with the genome.

import { join } from "node:path";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { TSS_METHOD_OPTIONS, type TssMethod, tssMethod } from "../../algorithms/tss/settings.ts";
import type { SegmentPlot } from "../../report/plots/segment.ts";
import { GENERAL_OPTIONS, OUTPUT_FOLDER } from "../../runtime/options.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import { refuseCluster } from "../../runtime/session.ts";
import { writeTrack } from "../../store/genomic/tracks.ts";
import type { Session } from "../../stream/contracts.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, without } from "../../stream/option-table.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { runJobs, startStage } from "../../stream/stage.ts";
import { expandWildcards } from "../../stream/wildcards.ts";
import { appendPart, type FolderResult, figureFileNames, type OutputFiles, writeFiles } from "../output-files.ts";
import { type Analysed, analyseSegments, partPath } from "./analyse-segments.ts";
import { headingsOf, TABLES } from "./segment-output.ts";
import { MOST_PLOTS } from "./segment-plots.ts";
import { checkInputOptions, prepareSegments, TSS_INPUT_OPTIONS } from "./tss-inputs.ts";

export const TSS_OPTIONS = optionTable({
  output: OUTPUT_FOLDER,
  ...TSS_INPUT_OPTIONS,
  ...TSS_METHOD_OPTIONS,
  ...without(GENERAL_OPTIONS, "cluster", "seed"),
});

export interface TssOptions extends OptionsOf<typeof TSS_OPTIONS> {}

export interface TssResult extends FolderResult {
  readonly replicates: readonly string[];
  /** Of all replicates. */
  readonly counts: number;
  readonly segments: number;
  readonly positions: number;
  readonly sites: number;
  /** The segment in each figure, whose files are `figure`.svg and `figure`.png. */
  readonly plots: readonly { readonly segment: string; readonly figure: string }[];
}

/** In the order of STRANDS. */
const TRACKS = ["plus", "minus", "unstranded"];
const figureName = (plot: number) => `segment-${plot + 1}`;
const OWN_FILES = [
  ...TABLES.map((table) => `${table}.tsv`),
  "sites.bed",
  ...TRACKS.map((track) => `${track}.bedgraph`),
  ...figureFileNames(Array.from({ length: MOST_PLOTS }, (_, plot) => figureName(plot))),
];
const BYTES_FOR_A_ROW = 200;
const TRACK_BYTES = 16 << 20;

async function writeTables(
  files: OutputFiles,
  folder: string,
  { tasks, replicates }: Awaited<ReturnType<typeof prepareSegments>>,
  method: TssMethod,
  session: Session,
): Promise<Analysed[]> {
  const { blockSize, signal } = session;
  for (const table of TABLES) files.write(`${table}.tsv`, `${headingsOf(table, method.fit).join("\t")}\n`);
  const onAdvance = startStage(session, "Segments", sum(tasks.map(({ rowCount }) => rowCount)), "rows");
  const argsOf = (task: (typeof tasks)[number]) => ({ folder, task, method, replicates, blockSize });
  const pace = { bytes: BYTES_FOR_A_ROW * blockSize, lookahead: 2, onAdvance };
  const buffer = Buffer.allocUnsafe(1 << 21);
  const results: Analysed[] = [];
  for await (const [task, analysed] of runJobs(session, analyseSegments, tasks, argsOf, pace)) {
    for (const table of TABLES)
      await appendPart(partPath(task, table), join(files.staging, `${table}.tsv`), buffer, signal);
    for (const notice of analysed.notices) session.notice(notice);
    results.push(analysed);
  }
  return results;
}

/** Both strands get a file unless neither has reads. */
async function writeTracks(files: OutputFiles, results: readonly Analysed[], method: TssMethod, session: Session) {
  const all = TRACKS.map((track, strand) => ({
    name: `${track}.bedgraph`,
    runs: results.flatMap(({ tracks }) => tracks[strand]),
    trackName: `TSS ${method.fit ? "fit" : "ratio"}, ${track}`,
  }));
  const isStranded = all[0].runs.length + all[1].runs.length > 0;
  const wanted = [
    ...all.filter(({ runs }, strand) => (strand < 2 ? isStranded : runs.length > 0)),
    { name: "sites.bed", runs: results.flatMap(({ bed }) => bed) },
  ];
  const advance = startStage(session, "Tracks", wanted.length, "files");
  const jobs = wanted.map(({ name, ...track }) => ({ ...track, path: files.add(name) }));
  for await (const _ of runJobs(session, writeTrack, jobs, (job) => job, { bytes: TRACK_BYTES, lookahead: 2 }))
    advance(1);
}

async function writePlots(files: OutputFiles, plots: readonly SegmentPlot[], session: Session): Promise<void> {
  session.progress({ stage: "Drawing", done: 0, unit: "" });
  const { drawSegment } = await import("../../report/plots/segment.ts");
  await files.draw(plots.map((plot, i) => drawSegment(figureName(i), plot)));
}

async function writeTss(paths: readonly string[], options: TssOptions): Promise<TssResult> {
  refuseCluster("tss", options);
  const method = tssMethod(options);
  checkInputOptions(paths, options);
  return writeFiles({ command: "tss", options, reads: paths, ownFiles: OWN_FILES }, async (session, files) => {
    const folder = session.scratch.folder("segments");
    const prepared = await prepareSegments(paths, options, folder, session);
    const results = await writeTables(files, folder, prepared, method, session);
    await writeTracks(files, results, method, session);
    session.endPasses();

    const plots = results.flatMap((result) => result.plots);
    if (plots.length > MOST_PLOTS)
      session.notice(`Warning: only the first ${MOST_PLOTS} of the chosen segments are drawn.`);
    plots.splice(MOST_PLOTS);
    if (plots.length > 0) await writePlots(files, plots, session);
    const total = (what: keyof Analysed["tally"]) => sum(results.map(({ tally }) => tally[what]));
    return {
      files: files.names,
      replicates: prepared.replicates,
      counts: prepared.counts,
      segments: total("segments"),
      positions: total("positions"),
      sites: total("sites"),
      plots: plots.map(({ name }, i) => ({ segment: name, figure: figureName(i) })),
    };
  });
}

/** Denoises counts of reads' 5′ ends and finds transcription start sites, as TSSi does. */
export function tss(reads: string | readonly string[], options: TssOptions): Promise<TssResult> {
  return runCommand("tss", TSS_OPTIONS, typeof reads === "string" ? [reads] : reads, options, async (paths, plain) =>
    writeTss(await interruptibly(() => paths.flatMap(expandWildcards)), plain),
  );
}
