// The list of commands. Each is a table of options, one call of the library, and a way to show its result.

import { annotate } from "../commands/annotate/annotate.ts";
import { ANNOTATE_OPTIONS } from "../commands/annotate/options.ts";
import { append } from "../commands/append/append.ts";
import { APPEND_OPTIONS } from "../commands/append/options.ts";
import { deconvolve } from "../commands/bulk/deconvolve.ts";
import { DECONVOLVE_OPTIONS, PSEUDOBULK_OPTIONS } from "../commands/bulk/options.ts";
import { pseudobulk } from "../commands/bulk/pseudobulk.ts";
import { CONVERT_OPTIONS, convert } from "../commands/convert.ts";
import { de } from "../commands/de/de.ts";
import type { DeMethodName } from "../commands/de/methods.ts";
import { DE_METHODS, DE_TABLES } from "../commands/de/methods.ts";
import { DEMO_OPTIONS, demo } from "../commands/demo.ts";
import { DOUBLETS_OPTIONS, doublets } from "../commands/doublets.ts";
import { embed } from "../commands/embed/embed.ts";
import { EMBED_OPTIONS } from "../commands/embed/options.ts";
import { NORMALIZE_GENOME_OPTIONS, normalizeGenome } from "../commands/genomic/normalize-genome.ts";
import { TSS_OPTIONS, tss } from "../commands/genomic/tss.ts";
import { INFO_OPTIONS, info } from "../commands/info.ts";
import { leiden } from "../commands/leiden/leiden.ts";
import { LEIDEN_OPTIONS } from "../commands/leiden/options.ts";
import type { NormalizeOptions } from "../commands/normalize/normalize.ts";
import { ALL_METHODS, NORMALIZE_TABLES, normalize } from "../commands/normalize/normalize.ts";
import { quantileTable } from "../commands/normalize/quantile-table.ts";
import type { PlotKindName } from "../commands/plot/kinds.ts";
import { PLOT_KINDS, PLOT_TABLES } from "../commands/plot/kinds.ts";
import { plot } from "../commands/plot/plot.ts";
import { RUN_PROJECTION_OPTIONS } from "../commands/project/options.ts";
import { runProjection } from "../commands/project/project.ts";
import { QC_OPTIONS, qc } from "../commands/qc/qc.ts";
import { REMOVE_OPTIONS, remove } from "../commands/remove.ts";
import type { ReportOptions } from "../commands/report/report.ts";
import { REPORT_OPTIONS, report } from "../commands/report/report.ts";
import { RUN_OPTIONS, run } from "../commands/run.ts";
import { TRAIN_UMIFY_OPTIONS, trainUmify } from "../commands/umify.ts";
import { UNDO_OPTIONS, undo } from "../commands/undo.ts";
import { VERIFY_OPTIONS, verify } from "../commands/verify/verify.ts";
import type { ExecutionOptions } from "../runtime/options.ts";
import { usageError } from "../stream/errors.ts";
import type { OptionTable } from "../stream/option-table.ts";
import { refuseUnused } from "../stream/option-table.ts";
import { showDeconvolution, showPseudobulk } from "./bulk.ts";
import { showClusters } from "./clusters.ts";
import { showTest } from "./de.ts";
import { showDemo } from "./demo.ts";
import { showDoublets } from "./doublets.ts";
import { showGenome, showTss } from "./genomic.ts";
import { showPlot, showQc, showReport } from "./reports.ts";
import {
  showAnnotation,
  showAppend,
  showConversion,
  showEmbedding,
  showInfo,
  showNormalization,
  showProjection,
  showRun,
  showTraining,
} from "./results.ts";
import type { Shown } from "./terminal.ts";
import { print } from "./terminal.ts";
import { showRemoval, showUndo } from "./upkeep.ts";
import { showVerification } from "./verification.ts";

export interface CliCommand {
  /** With a method, two words. */
  readonly name: string;
  readonly about: string;
  /** Each as the usage spells it, with its help. Default: the inputs. */
  readonly args?: Readonly<Record<string, string>>;
  readonly options: OptionTable;
  /** Follows the help. */
  readonly note?: string;
  /** Set if it meets no store's models. */
  readonly readsNoModels?: boolean;
  perform(args: string[], options: never): Promise<Shown>;
}

export const INPUTS = {
  "[input...]": "10x HDF5, Matrix Market, h5ad, Zarr, loom, Arrow, Feather, CSV or TSV; several are merged",
};

async function printTable(inputs: readonly string[], options: NormalizeOptions): Promise<Shown> {
  if (inputs.length !== 1) throw usageError("Only one table can be printed; give one, or give -o an output.");
  refuseUnused(options, ["format"], "a printed table, which keeps the form of its input");
  for await (const bytes of quantileTable(inputs[0], options)) if (!(await print(bytes))) break;
  return { lines: [], json: undefined };
}

function normalizeCommand(method: keyof typeof ALL_METHODS): CliCommand {
  const table = NORMALIZE_TABLES[method];
  const printing = { ...table.output, required: false, usually: "print the table, whose columns are the samples" };
  return {
    name: `normalize ${method}`,
    about: ALL_METHODS[method].about,
    options: method === "quantile" ? { ...table, output: printing } : table,
    perform: (inputs, options: NormalizeOptions) =>
      options.output === undefined
        ? printTable(inputs, options)
        : normalize(method, inputs, options).then(showNormalization),
  };
}

function deCommand(method: DeMethodName): CliCommand {
  return {
    name: `de ${method}`,
    about: DE_METHODS[method].about,
    options: DE_TABLES[method],
    perform: (inputs, options) => de(method, inputs, options).then(showTest),
  };
}

function plotCommand(kind: PlotKindName): CliCommand {
  return {
    name: `plot ${kind}`,
    about: PLOT_KINDS[kind].about,
    options: PLOT_TABLES[kind],
    perform: (inputs, options) => plot(kind, inputs, options).then(showPlot),
  };
}

/** The commands that take a method or a kind first. */
export const FAMILIES: Record<string, string> = {
  normalize: "Write a normalized matrix",
  de: "Test genes, or the shares of cell types, for a difference between groups",
  plot: "Draw a figure for print, as SVG or PNG",
};

/** By their heading in the help. */
export const COMMANDS: Record<string, readonly CliCommand[]> = {
  "From counts to an atlas": [
    {
      name: "qc",
      about: "Write QC tables and plots, and suggest cut-offs for run",
      options: QC_OPTIONS,
      perform: (inputs, options) => qc(inputs, options).then(showQc),
    },
    {
      name: "run",
      about: "Take raw counts through QC, normalization and PCA, and save every model",
      options: RUN_OPTIONS,
      perform: (inputs, options) => run(inputs, options).then(showRun),
    },
    {
      name: "project",
      about: "Apply a store's models to new cells",
      options: RUN_PROJECTION_OPTIONS,
      perform: (inputs, options) => runProjection(inputs, options).then(showProjection),
    },
    {
      name: "append",
      about: "Add samples to a store, projected with its models",
      args: { "<store>": "the Zarr or Arrow store to add to", "[input...]": "any input, or a folder of them" },
      options: APPEND_OPTIONS,
      perform: ([store, ...inputs], options) => append(store, inputs, options).then(showAppend),
    },
    {
      name: "doublets",
      about: "Score each cell of a store for being two cells in one droplet",
      args: { "<store>": "a Zarr or Arrow store with raw counts" },
      options: DOUBLETS_OPTIONS,
      perform: ([store], options) => doublets(store, options).then(showDoublets),
    },
    {
      name: "leiden",
      about: "Cluster the cells of a store, or a part of them, at one resolution or several",
      args: { "<store>": "a Zarr or Arrow store with components" },
      options: LEIDEN_OPTIONS,
      perform: ([store], options) => leiden(store, options).then(showClusters),
    },
    {
      name: "embed",
      about: "Add a neighbour graph and a layout to a store",
      args: { "<store>": "a Zarr or Arrow store with components" },
      options: EMBED_OPTIONS,
      perform: ([store], options) => embed(store, options).then(showEmbedding),
    },
    {
      name: "annotate",
      about: "Add, correct or drop cell columns of a store, by cell, sample or cluster",
      args: { "<store>": "a Zarr or Arrow store" },
      options: ANNOTATE_OPTIONS,
      perform: ([store], options) => annotate(store, options).then(showAnnotation),
    },
    {
      name: "report",
      about: "Write one HTML file with plots and an interactive scatter",
      args: { "<store>": "a store, or any other input", "[query]": "a store that was projected onto it" },
      options: REPORT_OPTIONS,
      perform: ([store, query], options: ReportOptions) => report(store, { ...options, query }).then(showReport),
    },
    ...(Object.keys(PLOT_KINDS) as PlotKindName[]).map(plotCommand),
  ],
  "Other methods": [
    ...(Object.keys(ALL_METHODS) as (keyof typeof ALL_METHODS)[]).map(normalizeCommand),
    {
      name: "normalize genome",
      about: "Make read counts of genomic regions comparable across samples (cn.mops)",
      args: { "<table>": "regions by samples, named or with coordinates, as from bedtools multicov or featureCounts" },
      options: NORMALIZE_GENOME_OPTIONS,
      readsNoModels: true,
      perform: ([table], options) => normalizeGenome(table, options).then(showGenome),
    },
    {
      name: "train-umify",
      about: "Learn a table for normalize umify from UMI counts",
      options: TRAIN_UMIFY_OPTIONS,
      readsNoModels: true,
      perform: (inputs, options) => trainUmify(inputs, options).then(showTraining),
    },
    ...(Object.keys(DE_METHODS) as DeMethodName[]).map(deCommand),
    {
      name: "pseudobulk",
      about: "Sum the counts of each group of cells",
      options: PSEUDOBULK_OPTIONS,
      perform: (inputs, options) => pseudobulk(inputs, options).then(showPseudobulk),
    },
    {
      name: "deconvolve",
      about: "Estimate which cells of a reference make up bulk samples",
      args: { "<bulk...>": "counts, CPM or TPM of bulk samples: a table either way round, or any other input" },
      options: DECONVOLVE_OPTIONS,
      note: "The options for reading apply to the bulk, and the subsets to the reference.",
      perform: (inputs, options) => deconvolve(inputs, options).then(showDeconvolution),
    },
    {
      name: "tss",
      about: "Denoise counts of reads' 5′ ends and find transcription start sites (TSSi)",
      args: { "<reads...>": "a table with start and counts, or a BED, bedGraph or CTSS file for each replicate" },
      options: TSS_OPTIONS,
      readsNoModels: true,
      perform: (paths, options) => tss(paths, options).then(showTss),
    },
  ],
  "Files and stores": [
    {
      name: "convert",
      about: "Merge, subset and convert without loss",
      options: CONVERT_OPTIONS,
      perform: (inputs, options) => convert(inputs, options).then(showConversion),
    },
    {
      name: "remove",
      about: "Take cells out of a store, for good",
      args: { "<store>": "a Zarr or Arrow store" },
      options: REMOVE_OPTIONS,
      perform: ([store], options) => remove(store, options).then(showRemoval),
    },
    {
      name: "undo",
      about: "Take back the last change of a store, unless that was remove",
      args: { "<store>": "a Zarr or Arrow store" },
      options: UNDO_OPTIONS,
      readsNoModels: true,
      perform: ([store], options) => undo(store, options).then(showUndo),
    },
    {
      name: "info",
      about: "Describe an input or a store",
      args: { "<path>": "any input or store" },
      options: INFO_OPTIONS,
      async perform([path], options: ExecutionOptions) {
        const result = await info(path, options);
        for (const notice of result.notices) options.onNotice?.(notice);
        return showInfo(result);
      },
    },
    {
      name: "verify",
      about: "Check every checksum and invariant of a store, and change nothing",
      args: { "<store>": "a Zarr or Arrow store" },
      options: VERIFY_OPTIONS,
      perform: ([store], options) => verify(store, options).then(showVerification),
    },
  ],
  "Getting started": [
    {
      name: "demo",
      about: "Simulate two small samples, analyse one, label the other by it, and write a report",
      args: {},
      options: DEMO_OPTIONS,
      readsNoModels: true,
      perform: (_, options) => demo(options).then(showDemo),
    },
  ],
};
