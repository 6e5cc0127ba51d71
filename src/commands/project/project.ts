// The command project: applies a reference's models to new cells, and can label them (transfer.ts). The reference is
// only read, and the output holds its models, so that it is a store like any other.

import { deferSampleSizes } from "../../algorithms/numerics/sample-means.ts";
import { recordGeneMetrics } from "../../algorithms/qc/gene-qc.ts";
import { selectCells } from "../../algorithms/subset/select-cells.ts";
import { storedFilters } from "../../atlas/cell-filters.ts";
import type { Analysis } from "../../atlas/fit.ts";
import { type AddedSample, fileName, historyEntry } from "../../atlas/history.ts";
import { givenLabels } from "../../atlas/label-models.ts";
import { requireStoredAnalysis, type Stored } from "../../atlas/load-analysis.ts";
import { reachableLookups } from "../../atlas/lookups.ts";
import { type GeneMatchReport, listingsInReference } from "../../atlas/matching.ts";
import { type Inputs, openChain } from "../../atlas/open.ts";
import { analysedGeneData, analysedRecord, normalizedGeneData } from "../../atlas/output/gene-data.ts";
import { lastingEmbeddings } from "../../atlas/output/own-embeddings.ts";
import { type OutputJob, type StoreResult, writeOutput } from "../../atlas/output/write-output.ts";
import { disownOverwritten } from "../../atlas/overwritten.ts";
import { settleProjection, storedModels } from "../../atlas/project.ts";
import { checkQuery } from "../../atlas/query-checks.ts";
import { drawForMixing, foundingCells } from "../../atlas/reference-cells.ts";
import { sampleModels } from "../../atlas/sample-models.ts";
import { BLANK_STATE } from "../../atlas/state.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import type { LoggedSession } from "../../runtime/session.ts";
import { whileUnchanged } from "../../runtime/while-unchanged.ts";
import { usageError } from "../../stream/errors.ts";
import { mappedGroupsOf } from "../../stream/model-hooks.ts";
import { stepWithoutPass } from "../../stream/pipeline.ts";
import { transformOf } from "../../stream/registry.ts";
import { type LabelResult, planLabelling } from "./labelling.ts";
import { type FigureResult, judgeSamples, observeFigures, withFigures } from "./new-samples.ts";
import type { RunProjectionOptions } from "./options.ts";
import { RUN_PROJECTION_OPTIONS } from "./options.ts";
import { learnLabels, wantsTransfer } from "./transfer.ts";

export interface RunProjectionResult extends StoreResult, LabelResult, FigureResult {
  /** Those of which cells passed the filters. */
  readonly samples: readonly AddedSample[];
  readonly matches: readonly GeneMatchReport[];
}

/** What is needed of the reference's cells. */
async function consult(
  path: string,
  stored: Pick<Stored, "state" | "extras"> & { readonly analysis: Analysis },
  options: RunProjectionOptions,
  session: LoggedSession,
) {
  const source = await openChain(path, {}, { takesModelsOnly: true });
  const { dataset } = source.chain;
  const reference = {
    source,
    analysis: stored.analysis,
    lookups: stored.state.lookups,
    founders: foundingCells(stored, dataset.inputs[0].cells),
  };
  const read = async () => ({
    transfer: wantsTransfer(options) ? await learnLabels(reference, options, session) : undefined,
    draw: await drawForMixing(reference, session),
  });
  return whileUnchanged(dataset, read).finally(() => source.close());
}

async function writeProjection(inputs: Inputs, options: RunProjectionOptions): Promise<RunProjectionResult> {
  const { onto } = options;
  const selection = selectCells.from(options);
  if (wantsTransfer(options) && typeof onto !== "string")
    throw usageError("`transfer` takes its labels from the reference's cells; give `onto` a store.");
  let stored: Awaited<ReturnType<typeof requireStoredAnalysis>> | undefined;
  const storedGenes = async (session: LoggedSession) => {
    if (typeof onto !== "string") return onto.genes;
    stored = await requireStoredAnalysis(onto, (cells, found) => disownOverwritten(cells, found, session));
    return stored.analysis.genes;
  };
  const fill: OutputJob<Omit<RunProjectionResult, keyof StoreResult>>["fill"] = async ({ source, output, session }) => {
    const { analysis, history, state } = stored ?? { analysis: onto as Analysis, history: [], state: BLANK_STATE };
    const { dataset } = source.chain;
    const plan = await settleProjection(source, analysis, options, session);
    if (plan.referenceModels.some(({ kind }) => transformOf(kind).dropsCells)) {
      throw usageError(
        "A store holds raw counts of the cells that pass QC, so filterCells and selectCells must come before the other steps; reorder them, or use project().",
      );
    }
    for (const notice of plan.match.notices) session.notice(notice);
    await checkQuery(source.chain, analysis, options);
    const path = typeof onto === "string" ? onto : "";
    const { transfer, draw } = stored ? await consult(path, stored, options, session) : {};
    const labelling = planLabelling({ path, analysis, lookups: state.lookups, transfer }, plan.match);
    const pipeline = await source.pipeline(session);
    const geneQc = stepWithoutPass("geneQc", recordGeneMetrics);
    const bySample = storedModels(await sampleModels(path, state.derived), options);
    const applying = [bySample, storedModels(plan.referenceModels, options), labelling.byScores];
    const { isModelOutput } = state.matrix;
    let sizes = (): AddedSample[] => [];
    // After the pass that sizes the output, which has no need of the scores.
    const measuring = stepWithoutPass("figures", async () => {
      await pipeline.flush("Reading and QC");
      observeFigures(pipeline, draw);
      sizes = deferSampleSizes(pipeline);
    });
    await pipeline.fit([
      labelling.byKnownKeys,
      storedFilters(plan.ownModels, options),
      selection,
      ...(isModelOutput ? [...applying, output.counts()] : [geneQc, output.counts(), ...applying]),
      measuring,
      output.cells(lastingEmbeddings),
    ]);
    const { alignments, reports } = plan.match;
    const reference = typeof onto === "string" ? fileName(onto) : undefined;
    const entry = historyEntry("project", dataset, { ...options, reference }, RUN_PROJECTION_OPTIONS);
    const places = new Int32Array(dataset.genes.ids.length).map(
      (_, gene) => alignments.find(({ map }) => map[gene] >= 0)?.map[gene] ?? -1,
    );
    const data = isModelOutput
      ? normalizedGeneData(analysis, [], listingsInReference(dataset, plan.match, analysis.genes.ids.length))
      : analysedGeneData(pipeline, analysis, places);
    const samples = withFigures(sizes(), pipeline.figures);
    const judged = {
      path: path || "the analysis",
      analysis,
      canRefit: path !== "" && state.recipe !== undefined && state.training !== "other",
    };
    return {
      data,
      record: analysedRecord(pipeline, entry, analysis, {
        isProjection: true,
        isModelOutput,
        recipe: state.recipe,
        derived: state.derived,
        lookups: reachableLookups(transfer?.lookups ?? state.lookups ?? [], givenLabels(analysis.models)),
        history,
      }),
      extra: {
        matches: reports,
        samples,
        ...judgeSamples(judged, samples, pipeline.figures, session.notice),
        mapped: mappedGroupsOf(pipeline.models),
        ...labelling.result(),
      },
    };
  };
  return writeOutput(inputs, options, {
    command: "project",
    alsoRead: [onto, options.sampleCutOffs],
    defaultFormat: "zarr",
    isAnalysis: true,
    genePlan: { fitsNothing: true },
    storedGenes,
    fill,
  });
}

/** Applies stored models to new cells, and writes their counts, scores and those models to a store. Onto an output of `normalize`, it writes their normalized values. */
export function runProjection(inputs: Inputs, options: RunProjectionOptions): Promise<RunProjectionResult> {
  return runCommand("runProjection", RUN_PROJECTION_OPTIONS, inputs, options, writeProjection);
}
