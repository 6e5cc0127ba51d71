import { type CheckCountsOptions, checkLikeTraining } from "../algorithms/qc/check-counts.ts";
import { addCellFilter, boundsOf, type FilterCellsOptions } from "../algorithms/qc/filter-cells.ts";
import { geneMetrics, geneTotals } from "../algorithms/qc/gene-qc.ts";
import { parseCondition } from "../algorithms/subset/conditions.ts";
import type { SelectCellsModel } from "../algorithms/subset/model.ts";
import { addSelection, type SelectCellsOptions, selectCells } from "../algorithms/subset/select-cells.ts";
import type { Session } from "../stream/contracts.ts";
import type { Dataset } from "../stream/dataset.ts";
import { plural, usageError } from "../stream/errors.ts";
import type { Pipeline, Step } from "../stream/pipeline.ts";
import type { Analysis } from "./fit.ts";
import { analysedGeneData, lastingEmbeddings, normalizedGeneData } from "./gene-data.ts";
import { fileName, historyEntry } from "./history.ts";
import { holdsResult, requireStoredAnalysis } from "./load-analysis.ts";
import type { GeneMatchReport } from "./matching.ts";
import type { Inputs } from "./open.ts";
import { type ProjectionPlan, type ProjectOptions, planProjection, requireColumns } from "./project.ts";
import { registry } from "./registry.ts";
import { type OutputJob, type OutputOptions, type StoreResult, writeOutput } from "./write-output.ts";

/** A cell filter given here takes the place of the stored one of the same name. */
export interface RunProjectionOptions
  extends OutputOptions,
    ProjectOptions,
    CheckCountsOptions,
    FilterCellsOptions,
    SelectCellsOptions {
  /** A store, or the result of `fit`. */
  onto: string | Analysis;
}

export interface RunProjectionResult extends StoreResult {
  readonly matches: readonly GeneMatchReport[];
}

/** A stored condition on a QC metric holds unless the query comes with its own on that column. */
function addStoredSelection(pipeline: Pipeline, model: SelectCellsModel, { where = [] }: SelectCellsOptions): void {
  const column = model.rule && "test" in model.rule ? model.rule.column : undefined;
  const isReplaced = [where].flat().some((text) => parseCondition(text).column.toLowerCase() === column?.toLowerCase());
  if (column && !isReplaced) addSelection(pipeline, model, `replace it with your own --where on ${column}`);
}

function addOwnModels(pipeline: Pipeline, { ownModels }: ProjectionPlan, options: RunProjectionOptions): void {
  const overrides = boundsOf(options);
  for (const model of ownModels) {
    if (model.kind === "filterCells") {
      const bounds = new Map([...model.bounds, ...overrides].map((bound) => [bound.flag, bound]));
      addCellFilter(
        pipeline,
        [...bounds.values()],
        (dropped, reasons) => `dropped ${plural(dropped, "cell")} (${reasons}).`,
      );
    } else if (model.kind === "selectCells") addStoredSelection(pipeline, model, options);
    else pipeline.add(model);
    if (model.kind === "checkCounts" && !options.allowLogged) checkLikeTraining(pipeline, model);
  }
  if (overrides.length > 0 && !ownModels.some(({ kind }) => kind === "filterCells")) addCellFilter(pipeline, overrides);
}

/** A merge has made zeros of the genes that a sample did not list, and they now pass for measured. */
async function warnOfMergedInputs({ inputs }: Dataset, session: Session): Promise<void> {
  for (const { cells } of inputs) {
    const measured = cells.isOwn ? (await cells.readExtras?.())?.geneMatrices.get("measured") : undefined;
    if (measured?.values.includes(0))
      session.notice(
        `Warning: ${cells.label} was merged from inputs with different genes, and their unlisted genes count as zeros here, not as missing; project those inputs themselves.`,
      );
  }
}

function step(name: string, fit: Step["fit"]): Step {
  return { name, makesPasses: false, fit };
}

/** Applies stored models to new cells, and writes their counts, scores and those models to a store. Onto an output of `normalize`, it writes their normalized values. */
export async function runProjection(inputs: Inputs, options: RunProjectionOptions): Promise<RunProjectionResult> {
  const { onto } = options;
  const selection = selectCells(options);
  const fill: OutputJob<Pick<RunProjectionResult, "matches">>["fill"] = async ({ source, output, session }) => {
    const { analysis, history } =
      typeof onto === "string" ? await requireStoredAnalysis(onto) : { analysis: onto, history: [] };
    const { dataset } = source.chain;
    const plan = planProjection(source.chain, analysis, options);
    if (plan.referenceModels.some(({ kind }) => registry.transform(kind).dropsCells)) {
      throw usageError(
        "A store holds raw counts of the cells that pass QC, so filterCells and selectCells must come before the other steps; reorder them, or use project().",
      );
    }
    for (const notice of plan.match.notices) session.notice(notice);
    await warnOfMergedInputs(dataset, session);
    const pipeline = await source.pipeline(session);
    const geneQc = step("geneQc", () =>
      pipeline.observe(geneTotals, null, (totals) => pipeline.annotateGenes(geneMetrics(totals), source.chain.end)),
    );
    const applying = step("project", () => {
      for (const model of plan.referenceModels) pipeline.add(requireColumns(pipeline.chain, model));
    });
    const writesResult = holdsResult(history);
    await pipeline.fit([
      step("cellQc", () => addOwnModels(pipeline, plan, options)),
      selection,
      ...(writesResult ? [applying, output.counts()] : [geneQc, output.counts(), applying]),
      output.cells(lastingEmbeddings(dataset, session)),
    ]);
    const { alignments, reports } = plan.match;
    const reference = typeof onto === "string" ? fileName(onto) : undefined;
    const entries = [...history, historyEntry("project", dataset, { ...options, reference })];
    const places = dataset.genes.ids.map((_, gene) => alignments.find(({ map }) => map[gene] >= 0)?.map[gene] ?? -1);
    const data = writesResult
      ? normalizedGeneData(
          analysis,
          [],
          entries,
          alignments.map(({ map }) => map),
        )
      : analysedGeneData(pipeline, analysis, places, entries);
    return { data, extra: { matches: reports } };
  };
  return writeOutput(inputs, options, {
    command: "project",
    alsoRead: [onto],
    defaultFormat: "zarr",
    fill,
  });
}
