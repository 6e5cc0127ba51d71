// The command qc: tables and plots of unfiltered counts, from which it suggests cut-offs.
// It filters nothing, so that the user sees what the cut-offs would remove before `run` applies them.

import { checkSharedGenes } from "../../algorithms/genes/unlisted.ts";
import { cellQc } from "../../algorithms/qc/cell-qc.ts";
import { checkCounts } from "../../algorithms/qc/check-counts.ts";
import type { CutOffs } from "../../algorithms/qc/cut-offs.ts";
import { boundsOf } from "../../algorithms/qc/filter-cells.ts";
import { geneQc } from "../../algorithms/qc/gene-qc.ts";
import { type QcSurvey, type SampleQc, surveySamples } from "../../algorithms/qc/survey.ts";
import { selectCells } from "../../algorithms/subset/select-cells.ts";
import { fileName } from "../../atlas/history.ts";
import { type Inputs, openChain, thingsRead } from "../../atlas/open.ts";
import { COUNT_OPTIONS } from "../../atlas/options.ts";
import { refuseNormalizedInputs } from "../../atlas/query-checks.ts";
import { withFlags } from "../../report/flags.ts";
import { OUTPUT_FOLDER } from "../../runtime/options.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import { planGenes } from "../../runtime/resources.ts";
import { version } from "../../runtime/version.ts";
import { whileUnchanged } from "../../runtime/while-unchanged.ts";
import { listNames, plural } from "../../stream/errors.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, under } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { type FolderResult, figureFileNames, writeFiles } from "../output-files.ts";
import { sharedNotes } from "../shared-notes.ts";
import { sampleTable, writeCellTable, writeGeneTable } from "./tables.ts";

export const QC_OPTIONS = optionTable({ output: OUTPUT_FOLDER, ...COUNT_OPTIONS, ...under("QC", cellQc.options) });

export interface QcOptions extends OptionsOf<typeof QC_OPTIONS> {}

export interface QcResult extends FolderResult {
  /** The suggestion, as options of `run`. */
  readonly cutOffs: CutOffs;
  /** The same as flags. */
  readonly flags: string;
  readonly samples: readonly SampleQc[];
}

const OWN_FILES = [
  "qc.html",
  "cells.tsv",
  "genes.tsv",
  "samples.tsv",
  ...figureFileNames(["barcode-ranks", "counts-against-genes"]),
  // Enough for the most samples that are told apart.
  ...figureFileNames(["violins", "histograms"], 40),
];
const LARGE_LOSS = 0.25;

function flagsOf(cutOffs: CutOffs): string {
  return boundsOf(cutOffs)
    .map(({ setting, limit }) => withFlags(setting + limit))
    .join(" ");
}

const limitsOf = (cutOffs: CutOffs) => new Map(boundsOf(cutOffs).map(({ column, limit }) => [column, limit]));

function remark({ samples, cutOffs }: QcSurvey, { label, session }: Pipeline): void {
  const warn = (those: readonly SampleQc[], problem: string) => {
    if (those.length > 0) session.notice(`Warning: in ${listNames(those.map(({ name }) => name))}, ${problem}.`);
  };
  const raw = samples.filter(({ knee }) => knee !== undefined);
  if (raw.length > 0)
    session.notice(
      `${label}: most barcodes of ${plural(raw.length, "sample")} look like empty droplets, and do not count as cells.`,
    );
  if (cutOffs.maxPctMt === undefined)
    session.notice(
      `${label}: no gene is in the set "mt", so there is no mitochondrial cut-off; define the set with \`geneSets\`.`,
    );
  warn(
    samples.filter(({ cells }) => cells === 0),
    "no barcode has any count",
  );
  warn(
    samples.filter(({ cells, kept }) => kept < (1 - LARGE_LOSS) * cells),
    "the suggested cut-offs remove over a quarter of the cells; look at the plots before you use them",
  );
}

async function writeQc(inputs: Inputs, options: QcOptions): Promise<QcResult> {
  const steps = [
    checkSharedGenes(options.featureTypes, "the cells' metrics leave out"),
    checkCounts.from(options),
    cellQc.from(options),
    selectCells.from(options),
    geneQc(),
  ];
  const reads = await thingsRead(inputs, options, QC_OPTIONS);
  return writeFiles({ command: "qc", options, reads, ownFiles: OWN_FILES }, async (session, files) => {
    planGenes({ fitsNothing: true });
    const source = session.own(await openChain(inputs, options, { session }));
    await refuseNormalizedInputs(source.chain, options);
    const pipeline = await source.pipeline(session);
    for (const step of steps) await step.fit(pipeline);
    writeCellTable(pipeline, files.add("cells.tsv"));
    const survey = await whileUnchanged(source.chain.dataset, () => surveySamples(pipeline));
    const { samples, cutOffs, summary, curves } = survey;
    remark(survey, pipeline);
    session.endPasses();

    session.progress({ stage: "Drawing", done: 0, unit: "" });
    const { drawQc } = await import("../../report/qc-page.ts");
    const [first, ...others] = source.chain.dataset.inputs;
    const flags = flagsOf(cutOffs);
    const { figures, page } = drawQc({
      title: `QC of ${fileName(first.cells.label)}${others.length > 0 ? ` and ${plural(others.length, "other input")}` : ""}`,
      samples: samples.map((sample, i) => ({
        ...sample,
        curve: curves[i],
        // Those of an only sample are the suggestion.
        limits: sample.cutOffs && samples.length > 1 ? limitsOf(sample.cutOffs) : undefined,
        flags: sample.cutOffs ? flagsOf(sample.cutOffs) : "",
      })),
      metrics: summary.describe(samples.map(({ name }) => name)),
      limits: limitsOf(cutOffs),
      flags,
      notes: sharedNotes(session.notices, reads, options.cluster),
      version,
    });
    writeGeneTable(pipeline, files.add("genes.tsv"));
    files.write("samples.tsv", sampleTable(samples, summary.metrics));
    files.write("qc.html", page);
    await files.draw(figures);
    return { files: files.names, cutOffs, flags, samples };
  });
}

/** Writes QC tables and plots of unfiltered counts, and suggests cut-offs for `run`. */
export function qc(inputs: Inputs, options: QcOptions): Promise<QcResult> {
  return runCommand("qc", QC_OPTIONS, inputs, options, writeQc);
}
