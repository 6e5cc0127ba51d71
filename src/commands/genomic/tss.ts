// The commands of this folder read positions in a genome, and no cells. They use no pipeline, but cut their input into
// batches or segments on disk and run a job on each, so that memory does not grow with the genome.

import { rmSync } from "node:fs";
import { join } from "node:path";
import { TSS_METHOD_OPTIONS, type TssMethod, tssMethod } from "../../algorithms/tss/settings.ts";
import type { SegmentPlot } from "../../report/plots/segment.ts";
import { GENERAL_OPTIONS, OUTPUT_FOLDER } from "../../runtime/options.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import { refuseCluster, type StageTime } from "../../runtime/session.ts";
import { withWritingSession } from "../../runtime/writing-session.ts";
import { writeTrack } from "../../store/genomic/tracks.ts";
import { openDestination } from "../../store/output/destination.ts";
import { stageFile, stageFolder } from "../../store/output/staging.ts";
import type { Session } from "../../stream/contracts.ts";
import { readRecords } from "../../stream/disk/partitions.ts";
import { withFile } from "../../stream/files.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, without } from "../../stream/option-table.ts";
import { type Analysed, analyseSegments, partPath } from "./analyse-segments.ts";
import { startStage } from "./running.ts";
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

export interface TssResult {
  readonly output: string;
  /** The names of the files in it. */
  readonly files: readonly string[];
  readonly replicates: readonly string[];
  /** Of all replicates. */
  readonly counts: number;
  readonly segments: number;
  readonly positions: number;
  readonly sites: number;
  /** The segment in each figure, whose files are `figure`.svg and `figure`.png. */
  readonly plots: readonly { readonly segment: string; readonly figure: string }[];
  readonly notices: readonly string[];
  readonly stages: readonly StageTime[];
}

/** In the order of STRANDS. */
const TRACKS = ["plus", "minus", "unstranded"];
const figureName = (plot: number) => `segment-${plot + 1}`;
const OWN_FILES = [
  ...TABLES.map((table) => `${table}.tsv`),
  "sites.bed",
  ...TRACKS.map((track) => `${track}.bedgraph`),
  ...Array.from({ length: MOST_PLOTS }, (_, i) => [`${figureName(i)}.svg`, `${figureName(i)}.png`]).flat(),
];
const BYTES_FOR_A_ROW = 200;
const TRACK_BYTES = 16 << 20;

/** Moves a part to the end of a table. */
async function appendPart(part: string, table: string, buffer: Buffer, signal?: AbortSignal): Promise<void> {
  for (const bytes of readRecords([part], buffer)) {
    withFile(table, "a", (file) => file.write(bytes));
    // The part of a long segment is large, and Ctrl-C must be heard meanwhile.
    await new Promise(setImmediate);
    signal?.throwIfAborted();
  }
  rmSync(part);
}

async function writeTables(
  staging: string,
  folder: string,
  { tasks, replicates }: Awaited<ReturnType<typeof prepareSegments>>,
  method: TssMethod,
  session: Session,
): Promise<Analysed[]> {
  const { blockSize, signal } = session;
  for (const table of TABLES)
    stageFile(staging, `${table}.tsv`, Buffer.from(`${headingsOf(table, method.fit).join("\t")}\n`));
  const stage = startStage(
    session,
    "Segments",
    tasks.reduce((total, { rowCount }) => total + rowCount, 0),
    "rows",
  );
  const jobs = tasks.map((task) => ({ folder, task, method, replicates, blockSize }));
  const buffer = Buffer.allocUnsafe(1 << 21);
  const results: Analysed[] = [];
  for await (const [{ task }, analysed] of stage.runAll(analyseSegments, jobs, BYTES_FOR_A_ROW * blockSize)) {
    for (const table of TABLES) await appendPart(partPath(task, table), join(staging, `${table}.tsv`), buffer, signal);
    for (const notice of analysed.notices) session.notice(notice);
    results.push(analysed);
  }
  return results;
}

/** Returns the names of the files. Both strands get one unless neither has reads. */
async function writeTracks(
  staging: string,
  results: readonly Analysed[],
  method: TssMethod,
  session: Session,
): Promise<string[]> {
  const all = TRACKS.map((track, strand) => ({
    name: `${track}.bedgraph`,
    runs: results.flatMap(({ tracks }) => tracks[strand]),
    trackName: `TSS ${method.fit ? "fit" : "ratio"}, ${track}`,
  }));
  const isStranded = all[0].runs.length + all[1].runs.length > 0;
  const files = [
    ...all.filter(({ runs }, strand) => (strand < 2 ? isStranded : runs.length > 0)),
    { name: "sites.bed", runs: results.flatMap(({ bed }) => bed) },
  ];
  const stage = startStage(session, "Tracks", files.length, "files");
  const jobs = files.map(({ name, ...track }) => ({ ...track, path: join(staging, name) }));
  for await (const _ of stage.runAll(writeTrack, jobs, TRACK_BYTES)) stage.advance(1);
  return files.map(({ name }) => name);
}

async function writePlots(staging: string, plots: readonly SegmentPlot[], session: Session): Promise<string[]> {
  session.progress({ stage: "Drawing", done: 0, unit: "" });
  const [{ drawSegment }, { figureFiles }] = await Promise.all([
    import("../../report/plots/segment.ts"),
    import("../../report/png.ts"),
  ]);
  const files: string[] = [];
  for await (const [name, bytes] of figureFiles(plots.map((plot, i) => drawSegment(figureName(i), plot)))) {
    session.signal?.throwIfAborted();
    stageFile(staging, name, bytes);
    files.push(name);
  }
  return files;
}

async function writeTss(paths: readonly string[], options: TssOptions): Promise<TssResult> {
  const { output, overwrite = false } = options;
  refuseCluster("tss", options);
  const method = tssMethod(options);
  checkInputOptions(paths, options);
  const destination = await openDestination(output, { inputs: paths, overwrite, ownFiles: OWN_FILES });
  const { staging } = destination.transaction;
  return withWritingSession(destination, options, { command: "tss", options, reads: paths }, async (session) => {
    const folder = session.scratch.folder("segments");
    const prepared = await prepareSegments(paths, options, folder, session);
    stageFolder(staging, "");
    const results = await writeTables(staging, folder, prepared, method, session);
    const files = [...TABLES.map((table) => `${table}.tsv`), ...(await writeTracks(staging, results, method, session))];
    session.endPasses();

    const plots = results.flatMap((result) => result.plots);
    if (plots.length > MOST_PLOTS)
      session.notice(`Warning: only the first ${MOST_PLOTS} of the chosen segments are drawn.`);
    plots.splice(MOST_PLOTS);
    if (plots.length > 0) files.push(...(await writePlots(staging, plots, session)));
    await session.save();
    const total = (what: keyof Analysed["tally"]) => results.reduce((sum, { tally }) => sum + tally[what], 0);
    return {
      output,
      files,
      replicates: prepared.replicates,
      counts: prepared.counts,
      segments: total("segments"),
      positions: total("positions"),
      sites: total("sites"),
      plots: plots.map(({ name }, i) => ({ segment: name, figure: figureName(i) })),
      notices: session.notices,
      stages: session.stages(),
    };
  });
}

/** Denoises counts of reads' 5′ ends and finds transcription start sites, as TSSi does. */
export function tss(reads: string | readonly string[], options: TssOptions): Promise<TssResult> {
  return runCommand("tss", TSS_OPTIONS, typeof reads === "string" ? [reads] : reads, options, writeTss);
}
