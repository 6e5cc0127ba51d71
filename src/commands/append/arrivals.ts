// Takes new cells through a store's filters, and unless a refit follows through its models too, into a writer.

import { deferMeasuredCells } from "../../algorithms/genes/measured.ts";
import type { Model } from "../../algorithms/index.ts";
import type { AtlasDraw } from "../../algorithms/integration/query-mixing.ts";
import { geneTotals } from "../../algorithms/qc/gene-qc.ts";
import { hasConditionOn, parseCondition } from "../../algorithms/subset/conditions.ts";
import { addConditions, selectCells, withoutSamples } from "../../algorithms/subset/select-cells.ts";
import { type CellFilterOptions, storedFilters } from "../../atlas/cell-filters.ts";
import { type GeneMatchReport, listingsInReference } from "../../atlas/matching.ts";
import { type Inputs, NoInputLeft, openChain } from "../../atlas/open.ts";
import type { OpenOptions } from "../../atlas/options.ts";
import { Output } from "../../atlas/output/output.ts";
import type { Subset } from "../../atlas/output/subset.ts";
import { type ProjectionPlan, type ProjectOptions, settleProjection, storedModels } from "../../atlas/project.ts";
import { checkQuery } from "../../atlas/query-checks.ts";
import { sampleModels } from "../../atlas/sample-models.ts";
import { ChainSource } from "../../atlas/source.ts";
import { talliesOf } from "../../atlas/state.ts";
import { whileUnchanged } from "../../runtime/while-unchanged.ts";
import type { CachedEmbedding } from "../../store/cached-embedding.ts";
import { checkLimit } from "../../store/limits.ts";
import type { GeneTables, StoreWriter } from "../../store/output/contracts.ts";
import { STORES } from "../../store/output/formats.ts";
import type { MatrixPlan } from "../../store/output/sizes.ts";
import type { FilterTally } from "../../stream/contracts.ts";
import type { Dataset } from "../../stream/dataset.ts";
import { dataError, reworded } from "../../stream/errors.ts";
import { originsOfGenes } from "../../stream/gene-mapping.ts";
import { GeneRuns } from "../../stream/gene-runs.ts";
import type { Unmeasured } from "../../stream/listings.ts";
import { hooksOf, mappedGroupsOf } from "../../stream/model-hooks.ts";
import { type Pipeline, stepWithoutPass } from "../../stream/pipeline.ts";
import { transformOf } from "../../stream/registry.ts";
import type { MappedGroup, SampleFigure } from "../../stream/sample-figures.ts";
import { type Labelling, planLabelling } from "../project/labelling.ts";
import { observeFigures } from "../project/new-samples.ts";
import type { Transfer } from "../project/transfer.ts";
import { type Admission, Resifted } from "./admission.ts";
import type { GrowingAtlas } from "./growing.ts";
import { grownCells, joiningEmbeddings, repeatFinderFor } from "./grown-cells.ts";
import { grownGenes, hasStoredTotals, type MeasuredTotals, sameGenes } from "./grown-genes.ts";
import { observeGraphBasis } from "./neighbours.ts";

export type ArrivalOptions = Omit<OpenOptions, "join"> &
  ProjectOptions &
  CellFilterOptions & { readonly skipExisting?: boolean };

export interface Intake {
  readonly atlas: GrowingAtlas;
  readonly admission: Admission;
  /** For a refit: it takes the new cells unprojected, while the store takes only their counts. */
  readonly holding?: StoreWriter;
  /** Set if the new cells are to be labelled, for which they are projected even before a refit. */
  transfer?(): Promise<Transfer>;
  /** Set if they are to be compared with the stored cells. */
  draw?(): Promise<AtlasDraw | undefined>;
}

export interface Arrivals {
  readonly dataset: Dataset;
  readonly plan: MatrixPlan;
  readonly subset?: Subset;
  /** The paths of the layers, graphs and the like that were written. */
  readonly parts: readonly string[];
  readonly layerState: Output["layerState"];
  readonly genes: GeneTables;
  readonly matches: readonly GeneMatchReport[];
  readonly filters: readonly FilterTally[];
  readonly labelling: Labelling;
  readonly figures: readonly SampleFigure[];
  readonly mapped?: readonly MappedGroup[];
  /** Their places in the basis of the store's graph, if that is to be extended. */
  readonly scores?: CachedEmbedding;
}

/** Says what chose the store's first cells, and cannot hold for these. */
function remarkOnChoices({ state: { filters }, path, session }: GrowingAtlas, given: ArrivalOptions): void {
  if (filters.wereSelected)
    session.notice(
      `${path}: \`cells\`, \`share\` and \`maxPerGroup\` chose among its first cells, and are not repeated.`,
    );
  if (filters.hadOwnCutOffs && given.sampleCutOffs === undefined)
    session.notice(
      `${path}: its first samples had cut-offs of their own, and the new ones pass only the stored bounds; \`sampleCutOffs\` gives them theirs.`,
    );
}

/** The given filters, and those that the store's own cells passed beside the ones in its models. */
async function addFilters(pipeline: Pipeline, models: readonly Model[], atlas: GrowingAtlas, given: ArrivalOptions) {
  remarkOnChoices(atlas, given);
  const [{ filters }, { where = [] }] = [atlas.state, given];
  const stored = filters.where.filter((text) => !hasConditionOn(parseCondition(text).column, given));
  const store = { bounds: filters.bounds, samples: [...atlas.ledger.samples.keys()] };
  await storedFilters(models, { ...given, where: stored.concat(where) }, store).fit(pipeline);
  const columns = pipeline.chain.columns().map(({ name }) => name.toLowerCase());
  const possible = stored.filter((text) => {
    const { column } = parseCondition(text);
    if (columns.includes(column.toLowerCase())) return true;
    atlas.session.notice(
      `Warning: the cells of ${atlas.path} passed \`where\` ${JSON.stringify(text)}, but ${pipeline.label} has no column ${JSON.stringify(column)}, so its cells are not held to that.`,
    );
    return false;
  });
  addConditions(pipeline, possible.concat(where), { where: filters.where, columns: atlas.input.cells.columns });
  await selectCells.from({ ...given, where: undefined }).fit(pipeline);
}

async function projectionFor(
  { analysis, path, session }: GrowingAtlas,
  source: ChainSource,
  options: ProjectOptions,
): Promise<ProjectionPlan> {
  if (!analysis)
    return { ownModels: [], referenceModels: [], match: { alignments: [], reports: [], poorInputs: [], notices: [] } };
  const plan = await settleProjection(source, analysis, options, session);
  if (plan.referenceModels.some(({ kind }) => transformOf(kind).dropsCells))
    throw dataError(path, "its models drop cells after they have changed the counts", "use `cellbrook project`");
  return plan;
}

/** For a store of normalized values: the genes that each input lacks, by their places in it. */
function placesInResult(
  { analysis, input, path }: GrowingAtlas,
  dataset: Dataset,
  { match }: ProjectionPlan,
): Unmeasured {
  const { genes = input.genes, models = [] } = analysis ?? {};
  const kept = originsOfGenes(models, genes.ids.length);
  if (kept.length !== input.genes.ids.length || kept.some((gene, i) => genes.ids[gene] !== input.genes.ids[i]))
    throw dataError(
      path,
      "its genes are no longer those that its models give",
      "use `cellbrook project` and `cellbrook convert`",
    );
  return listingsInReference(dataset, match, genes.ids.length).map(({ unmeasured }) => {
    const isListed = unmeasured.fill(new Uint8Array(genes.ids.length).fill(1), 0);
    return { unmeasured: new GeneRuns(new Uint8Array(kept.length).map((_, gene) => isListed[kept[gene]])) };
  });
}

async function takeIn(source: ChainSource, options: ArrivalOptions, intake: Intake): Promise<Arrivals> {
  const { atlas, admission, holding } = intake;
  const { dataset } = source.chain;
  const { analysis, session, writer } = atlas;
  const { isModelOutput } = atlas.state.matrix;
  checkLimit(atlas.path, "cells", atlas.input.cells.cellCount + dataset.cellCount);
  checkLimit(atlas.path, "genes", dataset.genes.ids.length);
  const projection = await projectionFor(atlas, source, options);
  const listed = isModelOutput ? placesInResult(atlas, dataset, projection) : undefined;
  if (analysis) await checkQuery(source.chain, analysis, options);
  for (const notice of projection.match.notices) session.notice(notice);

  const [transfer, draw] = [await intake.transfer?.(), await intake.draw?.()];
  const labelling = planLabelling(
    { path: atlas.path, analysis, lookups: atlas.state.lookups, transfer, awaitsRefit: holding !== undefined },
    projection.match,
  );

  const pipeline = await source.pipeline(session);
  const samples = [...atlas.ledger.samples].flatMap(([name, { cells }]) => (cells > 0 ? name : []));
  const output = new Output({
    store: holding ?? writer,
    partWriter: writer,
    carrying: {
      path: atlas.path,
      format: STORES[atlas.kind],
      options,
      store: { ...atlas, analysis: () => analysis, samples },
    },
    readsValues: true,
    writesValues: !atlas.input.cells.lacksValues,
    repeatFinder: holding ? undefined : () => repeatFinderFor(atlas, dataset),
    adapt: (cells) => grownCells(atlas, cells, { skipped: admission.skipped, isRefit: holding !== undefined }),
    async onPlan(plan, geneCount, position) {
      admission.sift(plan.samples);
      if (holding) pipeline.attach(await writer.matrixObserver(plan, geneCount, position));
    },
  });
  let scores: CachedEmbedding | undefined;
  let totals: MeasuredTotals | undefined;
  const preparing = stepWithoutPass("filter", async () => {
    await addFilters(pipeline, projection.ownModels, atlas, options);
    if (isModelOutput || !hasStoredTotals(atlas)) return;
    const measured = deferMeasuredCells(pipeline);
    pipeline.observe(geneTotals, null, (found) => {
      totals = { ...found, measured: measured() };
    });
  });
  const { referenceModels: models } = projection;
  const givesScores = ({ kind }: { kind: string }) => hooksOf(kind).components || hooksOf(kind).integration;
  const beforeRefit = transfer ? models.findLastIndex(givesScores) + 1 : 0;
  const bySample = storedModels(await sampleModels(atlas.path, atlas.state.derived), options);
  const applying = [
    bySample,
    storedModels(holding ? models.slice(0, beforeRefit) : models, options),
    labelling.byScores,
  ];
  // After the pass that sizes the output, which has no need of the scores.
  const measuring = stepWithoutPass("figures", async () => {
    await pipeline.flush("Reading and QC");
    if (!holding) observeFigures(pipeline, draw);
    scores = observeGraphBasis(pipeline, atlas, options);
  });
  await pipeline.fit([
    labelling.byKnownKeys,
    preparing,
    ...(isModelOutput ? [...applying, output.counts()] : [output.counts(), ...applying]),
    measuring,
    output.cells(() => joiningEmbeddings(pipeline, atlas), ["Reading and QC", holding ? "Writing counts" : "Writing"]),
  ]);
  const genes = listed ? sameGenes(atlas, listed) : grownGenes(atlas, dataset, totals);
  totals = undefined;
  return {
    dataset,
    plan: output.plan,
    parts: output.parts.map(({ path }) => path),
    layerState: output.layerState,
    subset: output.subset,
    genes,
    matches: projection.match.reports,
    mapped: holding ? undefined : mappedGroupsOf(pipeline.models),
    filters: talliesOf(pipeline.models),
    labelling,
    figures: pipeline.figures,
    scores,
  };
}

/** Undefined if every sample is skipped, in which case nothing was written. */
export async function receive(inputs: Inputs, options: ArrivalOptions, intake: Intake): Promise<Arrivals | undefined> {
  const { atlas, admission } = intake;
  const { session } = atlas;
  const { unlisted = atlas.state.recipe?.unlisted === "zero" ? "zero" : "skip" } = options;
  const joining = {
    earlier: atlas.state.matrix.isModelOutput ? undefined : atlas.input,
    storedGenes: atlas.analysis?.genes ?? atlas.input.genes,
    hasSuffixes: true,
    storedSamples: [...atlas.ledger.samples.keys()],
    session,
    takesFingerprints: true,
    admits: admission.admits,
    skips: admission.skips,
    store: atlas.path,
    isFilling: options.skipExisting,
  };
  for (let isSifted = false; ; isSifted = true) {
    try {
      session.progress({ stage: "Opening", done: 0, unit: "" });
      const opened = await openChain(inputs, { ...options, unlisted, join: "union" }, joining);
      const source = isSifted ? new ChainSource(opened.chain.with(withoutSamples([...admission.skipped]))) : opened;
      return await whileUnchanged(source.chain.dataset, () => takeIn(session.own(source), options, intake));
    } catch (error) {
      if (error instanceof Resifted && error.leavesSamples) continue;
      if (error instanceof Resifted || error instanceof NoInputLeft) return undefined;
      const remedy = ", as `cellbrook append` does with `refit: true`";
      throw intake.holding
        ? reworded(error, [[remedy, " and without `transfer`, which labels by the stored models"]])
        : error;
    }
  }
}
