// The command report: one page about a store, and about any query that was projected onto it. It gathers plain data
// for report/store-page.ts to draw. The scatter takes a seeded sample, so that the page does not grow with the cells.

import { setImmediate } from "node:timers/promises";
import { EXPLAINED } from "../../algorithms/pca/drift.ts";
import { COUNTS, GENES, observeMetrics } from "../../algorithms/qc/metric-rows.ts";
import { MetricSummary } from "../../algorithms/qc/summary.ts";
import { thingsRead } from "../../atlas/open.ts";
import { OPEN_OPTIONS } from "../../atlas/options.ts";
import { withFlags } from "../../report/flags.ts";
import type { Metrics } from "../../report/plots/metrics.ts";
import { GENERAL_OPTIONS } from "../../runtime/options.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import { planGenes } from "../../runtime/resources.ts";
import { version } from "../../runtime/version.ts";
import { whileUnchanged } from "../../runtime/while-unchanged.ts";
import { READ_OPTIONS } from "../../store/read-options.ts";
import { MANY_COLUMNS } from "../../stream/columns.ts";
import { plural, usageError } from "../../stream/errors.ts";
import { OpenFile } from "../../stream/files.ts";
import { limitGarbage } from "../../stream/garbage.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, under, withDefaults } from "../../stream/option-table.ts";
import { transformOf } from "../../stream/registry.ts";
import { type FilesResult, writeFiles } from "../output-files.ts";
import { sharedNotes } from "../shared-notes.ts";
import { surveyClusters } from "./clusters.ts";
import { explore } from "./exploration.ts";
import { geneStatistics, namedGenes, topLoadings } from "./gene-facts.ts";
import { type GeneList, geneToAdd, listGenes } from "./gene-list.ts";
import { findClustering } from "./grouping.ts";
import { knownMarkers } from "./known-markers.ts";
import { observeMixing } from "./mixing.ts";
import { addingCommand, annotatingCommand } from "./next-steps.ts";
import { filterLosses, sampleFits } from "./provenance.ts";
import { replay } from "./replay.ts";
import { sharedEmbeddings } from "./shared-space.ts";
import { numericColumns, openSubject, type Subject } from "./subject.ts";

const MOST_GENES = 1000;
const LARGE_PAGE_BYTES = 1 << 23;

/** What is drawn of `uns`. */
const PUBLISHED = ["pca/variance_ratio", "glmpca/objective", "glmpca/singular_values", "glmpca/converged"];

/** The options for reading apply to the store, and not to the query. */
export const REPORT_OPTIONS = optionTable({
  ...under("Report", {
    output: { about: "The HTML file to write", type: "path", required: true, file: "written" },
    query: { about: "A store of cells that were projected onto the first, to draw over it", type: "path" },
    group: {
      about: "The cell column whose groups are described and can be named",
      type: "text",
      usually: "the store's clusters, or else what looks like cell types",
      value: "column",
    },
    genes: {
      about:
        "Genes that can colour the cells, beside the markers: their ids or symbols, or how many to take from the top loadings; 0 leaves out all genes",
      type: (value): value is number | readonly string[] =>
        Array.isArray(value)
          ? value.length <= MOST_GENES
          : Number.isInteger(value) && Number(value) >= 0 && Number(value) <= MOST_GENES,
      expects: `a whole number from 0 to ${MOST_GENES}, or a list of at most so many genes`,
      default: 30,
      value: "names|n",
    },
    maxCells: {
      about: "The most cells of each store in the scatter, drawn by the seed",
      type: "integer",
      min: 1,
      max: 500_000,
      usually: "50000, or fewer with very many columns",
    },
  }),
  ...READ_OPTIONS,
  annotations: OPEN_OPTIONS.annotations,
  unlisted: OPEN_OPTIONS.unlisted,
  ...GENERAL_OPTIONS,
});

export interface ReportOptions extends OptionsOf<typeof REPORT_OPTIONS> {}

export interface ReportResult extends FilesResult {
  readonly bytes: number;
  /** In the store and the query together. */
  readonly cells: number;
  /** Those in the scatter. */
  readonly cellsShown: number;
  /** What the scatter offers. */
  readonly views: readonly string[];
  readonly genes: readonly string[];
}

/** Has each subject's next pass summarize its QC columns. The function that it returns gives the result. */
function observeQc(subjects: readonly Subject[]): () => Metrics {
  const having = subjects.map(({ pipeline }) => numericColumns(pipeline));
  const shares = having[0].filter((name) => name.startsWith("pct_counts_") && !name.startsWith("pct_counts_in_top"));
  const metrics = [COUNTS, GENES, ...shares].filter((name) => having.every((own) => own.includes(name)));
  const summary = new MetricSummary(metrics);
  const names: (readonly string[])[] = [];
  for (const [i, { pipeline }] of subjects.entries()) {
    names[i] = observeMetrics(pipeline, metrics, (rows) => {
      for (let at = 0; at < rows.length; at += 1 + metrics.length) {
        if (i > 0) rows[at] += names[0].length;
        summary.add(rows, at);
      }
    });
  }
  return () => {
    const all = summary.describe([...names[0], ...(names[1] ?? []).map((name) => `${name} (query)`)]);
    // A gene set without members gives nothing but zeros.
    return {
      ...all,
      metrics: all.metrics.filter(({ againstCounts }, i) => i < 2 || againstCounts.tiles.some(({ y }) => y > 0)),
    };
  };
}

/** Makes all passes. */
async function examine(subjects: readonly Subject[], shared: ReadonlySet<string>, options: ReportOptions) {
  const [[reference], { genes: wanted, group, maxCells }] = [subjects, withDefaults(REPORT_OPTIONS, options)];
  const clustering = await findClustering(reference, group);
  const statistics = await geneStatistics(reference);
  const named = typeof wanted === "object" ? namedGenes(reference, wanted, statistics) : [];
  const hasGenes = reference.values !== "none" && wanted !== 0;
  const known = hasGenes ? knownMarkers(reference.pipeline) : undefined;
  const profiled = known?.map(({ gene }) => gene);
  const survey = clustering && (await surveyClusters(reference, clustering, profiled));
  const telling = typeof wanted === "object" ? REPORT_OPTIONS.genes.default : wanted;
  const list: GeneList = known
    ? listGenes(reference, { named, known, telling, statistics, survey })
    : { names: new Map(), kinds: [] };
  const [metrics, mixing] = [observeQc(subjects), observeMixing(reference)];
  const exploration = await explore({ subjects, shared, genes: list.names, clustering, maxCells });
  return { statistics, exploration, list, clusters: survey?.facts, metrics: metrics(), mixing: mixing() };
}

async function writeReport(store: string, options: ReportOptions): Promise<ReportResult> {
  const { output, query: queryPath } = options;
  if (!/\.html?$/i.test(output)) throw usageError("`output` must name a file that ends in .html.");
  const reads = await thingsRead(store, options, REPORT_OPTIONS);
  return writeFiles({ command: "report", options, reads }, async (session, { staging }) => {
    planGenes({ fitsNothing: true });
    const reference = await openSubject(store, options, session);
    const query =
      queryPath === undefined ? undefined : await openSubject(queryPath, { signal: options.signal }, session);
    const subjects = query ? [reference, query] : [reference];
    const shared = query ? sharedEmbeddings(reference, query, session.notice) : new Set<string>();
    const inputs = subjects.flatMap(({ pipeline }) => pipeline.chain.dataset.inputs);
    const { statistics, exploration, list, ...found } = await whileUnchanged({ inputs }, () =>
      examine(subjects, shared, options),
    );
    if (!exploration)
      session.notice(`${reference.name} has neither embeddings nor QC columns, so there is no scatter.`);
    const notes = sharedNotes(session.notices, reads, options.cluster);
    for (const note of exploration?.notes ?? []) session.notice(note);

    if (subjects.some(({ pipeline }) => pipeline.chain.dataset.columns.length > MANY_COLUMNS)) limitGarbage();
    session.progress({ stage: "Drawing", done: 0, unit: "" });
    const { writeStorePage } = await import("../../report/store-page.ts");
    const [varianceRatio, objective, singularValues, converged] = PUBLISHED.map((path) => {
      const values = reference.extras.saved.get(path)?.values;
      return values instanceof Float64Array && values.length > 0 ? values : undefined;
    });
    const sizes = subjects.map(({ pipeline }) => pipeline.chain.dataset.cellCount);
    const gene = geneToAdd(reference, list.names);
    const adding = gene && addingCommand(subjects, REPORT_OPTIONS, options, gene);
    const page = writeStorePage({
      title: query ? `${query.name} on ${reference.name}` : reference.name,
      summary: subjects
        .map(
          ({ name, pipeline }, i) =>
            `${name}: ${plural(sizes[i], "cell")} × ${plural(pipeline.genes.ids.length, "gene")}.`,
        )
        .join(" "),
      notes,
      version,
      exploration,
      filters: subjects.flatMap(filterLosses),
      ...found,
      markers: list.markers,
      heldGenes:
        reference.values === "none"
          ? undefined
          : {
              kinds: list.kinds,
              held: list.names.size,
              all: reference.pipeline.genes.ids.length,
              example: gene && adding ? { gene, command: adding } : undefined,
            },
      annotating: annotatingCommand(reference, options),
      fits: subjects.flatMap(sampleFits),
      genes: statistics,
      varianceRatio,
      glmPca: objective && singularValues && { objective, singularValues, converged: converged?.[0] === 1 },
      loadings: topLoadings(reference),
      drift: reference.state.figures?.find(({ name }) => name === EXPLAINED.name),
      models: (reference.analysis?.models ?? []).map((model) => ({
        kind: model.kind,
        summary: withFlags(transformOf(model.kind).describe(model)),
      })),
      history: replay(subjects),
    });
    const file = new OpenFile(staging, "w");
    let bytes = 0;
    try {
      for (const piece of page) {
        const encoded = Buffer.from(piece);
        file.write(encoded);
        bytes += encoded.length;
        if (bytes > LARGE_PAGE_BYTES) limitGarbage();
        await setImmediate();
        session.signal?.throwIfAborted();
      }
    } finally {
      file.close();
    }
    const { cellNames = [], views = [], colourings = [] } = exploration?.data ?? {};
    return {
      bytes,
      cells: sizes[0] + (sizes[1] ?? 0),
      cellsShown: cellNames.length,
      views: views.map(({ name }) => name),
      genes: colourings.filter(({ group }) => group === "Genes").map(({ name }) => name),
    };
  });
}

/** Writes one HTML file about a store, or any other input, that works offline. */
export function report(store: string, options: ReportOptions): Promise<ReportResult> {
  return runCommand("report", REPORT_OPTIONS, store, options, writeReport);
}
