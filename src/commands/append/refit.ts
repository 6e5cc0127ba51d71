// Fits a store's models anew, on its own counts and those of new cells.

import { join } from "node:path";
import { checkSharedGenes } from "../../algorithms/genes/unlisted.ts";
import type { Model } from "../../algorithms/index.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import type { Change } from "../../atlas/change-store.ts";
import { allComponents } from "../../atlas/components.ts";
import { type Analysis, analysisOf, unmeasuredIn } from "../../atlas/fit.ts";
import { fromRecorded } from "../../atlas/history.ts";
import { giveLabels, learnLabelsAgain } from "../../atlas/label-models.ts";
import { withMergedInputs } from "../../atlas/listings.ts";
import { analysedGeneData } from "../../atlas/output/gene-data.ts";
import { Output } from "../../atlas/output/output.ts";
import { samplesOf } from "../../atlas/sample-ledger.ts";
import { ChainSource } from "../../atlas/source.ts";
import type { State } from "../../atlas/state.ts";
import { dependents, inputsOf, originsOf, withoutOrigins } from "../../atlas/state.ts";
import { noCountsError } from "../../store/absent-matrix.ts";
import { CachedEmbedding } from "../../store/cached-embedding.ts";
import { openPath } from "../../store/detect.ts";
import type { StoreWriter } from "../../store/output/contracts.ts";
import { STORES } from "../../store/output/formats.ts";
import { ScratchTransaction } from "../../store/output/scratch-transaction.ts";
import { Chain } from "../../stream/chain.ts";
import type { FilterTally } from "../../stream/contracts.ts";
import { Dataset, type DatasetInput } from "../../stream/dataset.ts";
import { dataError } from "../../stream/errors.ts";
import { MEASURED } from "../../stream/extras.ts";
import type { MergedInput } from "../../stream/input.ts";
import { hooksOf } from "../../stream/model-hooks.ts";
import { type Step, stepWithoutPass } from "../../stream/pipeline.ts";
import type { SampleFigure } from "../../stream/sample-figures.ts";
import { planRun, type RunOptions } from "../run.ts";
import { type Mixing, measureMixing } from "../run-mixing.ts";
import type { Arrivals } from "./arrivals.ts";
import type { GrowingAtlas } from "./growing.ts";
import { outlastsRefit } from "./grown-cells.ts";
import { sameGenes } from "./grown-genes.ts";

export interface RefitPlan extends Pick<RunOptions, "integrate"> {
  readonly seed: number;
  /** Whether genes that an input does not list count as zeros, whatever the store records. */
  readonly omitsZeros: boolean;
  /** The stored QC and cell filters, which all stored cells have passed. */
  readonly cellModels: readonly Model[];
  readonly qcSteps: readonly Step[];
  readonly modelSteps: readonly Step[];
}

/** Refuses a store that cannot be refitted. */
export function planRefit(
  { analysis, state: { matrix, recipe }, input, path }: GrowingAtlas,
  { unlisted }: Pick<RunOptions, "unlisted">,
): RefitPlan {
  if (matrix.isModelOutput)
    throw dataError(path, "it holds normalized values, and a refit needs counts", "normalize all the inputs again");
  if (!analysis || !recipe)
    throw dataError(path, "it has no models of `cellbrook run` to fit anew", "give it to `cellbrook run` as an input");
  if (input.cells.lacksValues) throw noCountsError(path);
  const recorded = fromRecorded<RunOptions>(recipe);
  const parts = analysis.models.map((model) => {
    const transform = hooksOf(model.kind);
    return { model, transform, ...transform.refit?.(model, recorded, path) };
  });
  const options: RunOptions = Object.assign({}, recorded, ...parts.map((part) => part.options));
  const leading = parts.slice(
    0,
    parts.findIndex(({ transform }) => !transform.rebind),
  );
  const qcSteps = leading
    .filter(({ transform }) => !transform.dropsCells)
    .map(({ model, step }) => step ?? stepWithoutPass(model.kind, (pipeline) => pipeline.add(model)));
  const { modelSteps } = planRun(options, parts.find(({ transform }) => transform.drawsCounts)?.step);
  return {
    seed: options.seed ?? 0,
    integrate: options.integrate,
    omitsZeros: unlisted === "zero",
    cellModels: leading.map(({ model }) => model),
    qcSteps: [checkSharedGenes(options.featureTypes), ...qcSteps],
    modelSteps,
  };
}

/** A cell filter with the tallies of all arrivals added up. Undefined for any other model. */
function withTallies(model: Model, arrivals: State["tallies"]): Model | undefined {
  const { tally, withTally } = hooksOf(model.kind);
  const own = tally?.(model);
  if (!own) return undefined;
  const spell = ({ rules }: FilterTally) => rules.map(({ setting, limit }) => `${setting}${limit}`).join();
  // Cells that passed other bounds count as if they had come alone.
  const found = arrivals
    .flatMap((tallies) => tallies.find(({ rules }) => rules[0]?.setting === own.rules[0]?.setting) ?? [])
    .map((each) => (spell(each) === spell(own) ? each : { ...each, cellsSeen: each.cellsKept, rules: [] }));
  const total = (of: (each: FilterTally) => number) => sum(found.map(of));
  return withTally?.(model, {
    cellsSeen: total(({ cellsSeen }) => cellsSeen),
    cellsKept: total(({ cellsKept }) => cellsKept),
    rules: own.rules.map((rule, i) => ({ ...rule, removes: total(({ rules }) => rules[i]?.removes ?? 0) })),
  }) as Model;
}

/** A store in scratch space, for the new cells until the models are fitted. */
export interface Holding {
  readonly path: string;
  readonly writer: StoreWriter;
}

export async function openHolding({ kind, session }: GrowingAtlas): Promise<Holding> {
  const path = join(session.scratch.folder("arrivals"), "store");
  const create = await STORES[kind].store();
  return { path, writer: session.own(await create(new ScratchTransaction(path), session, { path, mode: "create" })) };
}

function mergedInputsOf(dataset: Dataset): MergedInput[] {
  const records = inputsOf(dataset);
  return dataset.listings.map(({ input, merged, lacks }, i) => ({
    record: records[i],
    samples: merged?.samples ?? samplesOf(dataset.inputs[input]),
    lacks,
  }));
}

/** The stored cells and then the held ones, over the genes that the store will have. */
async function allCells(
  atlas: GrowingAtlas,
  omitsZeros: boolean,
  holding: Holding,
  arrivals?: Arrivals,
): Promise<Dataset> {
  const { input } = atlas;
  const stored = {
    ...input,
    cells: { ...withMergedInputs(input.cells, atlas), omitsZeros },
    name: "stored",
    isNameGiven: false,
  };
  const how = { geneJoin: "union", hasSuffixes: false } as const;
  if (!arrivals) return Dataset.merge([stored], how);
  const { genes, geneColumns } = arrivals.genes;
  await holding.writer.commit({ genes: { genes, geneColumns: [], geneMatrices: new Map() }, saved: new Map() });
  const held = await openPath(holding.path, {});
  const genePlaces = Int32Array.from(input.genes.ids.keys());
  const arrived = {
    ...held,
    genes,
    cells: { ...held.cells, label: arrivals.dataset.label, mergedFrom: mergedInputsOf(arrivals.dataset), omitsZeros },
    name: "new",
    isNameGiven: false,
  };
  return Dataset.merge([{ ...stored, genes, geneColumns, genePlaces }, arrived], how);
}

/** Writes all cells anew, and returns the rest of the change. It keeps the new `components` that a graph or layout needs. */
export async function refit(
  atlas: GrowingAtlas,
  { seed, omitsZeros, cellModels, qcSteps, modelSteps, integrate }: RefitPlan,
  tallies: State["tallies"],
  holding: Holding,
  arrivals?: Arrivals,
): Promise<
  Required<Pick<Change, "genes" | "saved" | "analysis" | "derived">> & {
    components: CachedEmbedding[];
    figures: readonly SampleFigure[];
    mixing: readonly Mixing[];
  }
> {
  const { session, writer, state } = atlas;
  const dataset = await allCells(atlas, omitsZeros, holding, arrivals);
  const source = session.own(new ChainSource(new Chain(dataset), undefined, []));
  const pipeline = await source.pipeline({ ...session, seed });
  const output = new Output({ store: writer, readsValues: false, writesValues: false });
  const lasting = ({ cells }: DatasetInput) =>
    [...(cells.embeddings?.keys() ?? [])].filter((name) => outlastsRefit(state, name));
  dataset.chooseEmbeddings(dataset.inputs.map((input) => new Map(lasting(input).map((name) => [name, name]))));
  const components: CachedEmbedding[] = [];
  const caching = stepWithoutPass("scores", () => {
    const later = withoutOrigins(state.derived, Object.keys(originsOf(pipeline.models)));
    for (const { name, width } of allComponents(pipeline.models))
      if (dependents(later, [`obsm/${name}`]).length > 0) components.push(CachedEmbedding.of(pipeline, name, width));
  });
  const sizing = stepWithoutPass("size", () => {
    pipeline.cache();
    return output.counts().fit(pipeline);
  });
  let [modelCount, learnt]: [number, Model[]] = [0, []];
  const labelling = stepWithoutPass("labels", async () => {
    modelCount = pipeline.models.length;
    learnt = await learnLabelsAgain(atlas.path, atlas.analysis?.models ?? [], pipeline);
    if (arrivals) giveLabels(pipeline, learnt, state.lookups ?? [], { reference: atlas.path, firstInput: 1 });
  });
  const mixing: Mixing[] = [];
  const measuring = measureMixing(output, { integrate }, mixing, "give the store to `cellbrook run` with");
  await pipeline.fit([
    ...qcSteps,
    sizing,
    ...modelSteps,
    caching,
    measuring,
    labelling,
    output.cells(dataset.embeddings),
  ]);

  const fitted = analysisOf(source, pipeline).models.slice(0, modelCount);
  const leading = cellModels.map((model) => withTallies(model, tallies) ?? (fitted.shift() as Model));
  const { genes } = dataset;
  const { geneMatrices } = arrivals?.genes ?? sameGenes(atlas, []);
  const analysis: Analysis = {
    genes,
    geneColumns: pipeline.geneColumns,
    models: [...leading, ...fitted, ...learnt],
    unmeasured: unmeasuredIn(dataset),
  };
  const made = analysedGeneData(pipeline, analysis);
  session.notice(`${atlas.path}: every cell has new scores, so project again what was projected onto it.`);
  const loadings = [...made.geneMatrices].filter(([name]) => name !== MEASURED);
  const tables = {
    genes: made.genes,
    geneColumns: made.geneColumns,
    geneMatrices: new Map([...geneMatrices, ...loadings]),
  };
  return {
    genes: tables,
    saved: made.saved,
    analysis,
    derived: originsOf(analysis.models),
    components,
    figures: pipeline.figures,
    mixing,
  };
}
