// Fits a store's models anew, on its own counts and those of new cells.

import { join } from "node:path";
import type { Model } from "../../algorithms/index.ts";
import { cellQc } from "../../algorithms/qc/cell-qc.ts";
import { checkCounts } from "../../algorithms/qc/check-counts.ts";
import { type Analysis, unlistedGenes } from "../../atlas/fit.ts";
import { analysedGeneData, isFromAnalysis } from "../../atlas/gene-data.ts";
import { type HistoryEntry, optionsOf, withTallies } from "../../atlas/history.ts";
import { listedGenes } from "../../atlas/listings.ts";
import { Output } from "../../atlas/output.ts";
import { ANALYSIS_GROUP } from "../../atlas/save-analysis.ts";
import { ChainSource } from "../../atlas/source.ts";
import type { WritingSession } from "../../runtime/writing-session.ts";
import { noCountsError } from "../../store/absent-matrix.ts";
import { openPath } from "../../store/detect.ts";
import type { GeneData, StoreWriter } from "../../store/output/contracts.ts";
import { STORES } from "../../store/output/formats.ts";
import { ScratchTransaction } from "../../store/output/scratch-transaction.ts";
import type { StoreKind } from "../../store/output/store-kinds.ts";
import { Chain } from "../../stream/chain.ts";
import { Dataset } from "../../stream/dataset.ts";
import { dataError, listNames } from "../../stream/errors.ts";
import type { Input } from "../../stream/input.ts";
import type { NamedInput } from "../../stream/merged-columns.ts";
import { type Step, stepWithoutPass } from "../../stream/pipeline.ts";
import { transformOf } from "../../stream/registry.ts";
import { planRun, type RunOptions } from "../run.ts";
import type { Arrivals } from "./arrivals.ts";
import type { Atlas } from "./atlas.ts";
import { sameGenes, storedListings } from "./grown-genes.ts";

export interface RefitPlan {
  readonly seed: number;
  /** The stored QC and cell filters, which all stored cells have passed. */
  readonly cellModels: readonly Model[];
  readonly qcSteps: readonly Step[];
  readonly modelSteps: readonly Step[];
}

/** The options of the store's `run`, with what that took from files or from the cells that it dropped. */
function runOptionsOf(entry: HistoryEntry, models: readonly Model[], path: string): RunOptions {
  const options = { ...optionsOf<RunOptions>(entry), sumRange: undefined, countRange: undefined };
  for (const model of models) {
    if (model.kind === "downsample" && model.rule === "depth") options.depth = model.amount;
    if (model.kind === "cellQuantiles" && options.target !== undefined) options.target = model.target;
    if (model.kind === "geneQuantiles" && options.target !== undefined)
      throw dataError(path, "its `target` was for its first cells alone", "use `cellbrook run` with a new target");
  }
  return options;
}

/** Refuses a store that cannot be refitted. */
export function planRefit({ analysis, history, holdsResult, input, path }: Atlas): RefitPlan {
  const entry = history.findLast(({ command }) => command === "run");
  if (holdsResult)
    throw dataError(path, "it holds normalized values, and a refit needs counts", "normalize all the inputs again");
  if (!analysis || !entry)
    throw dataError(path, "it has no models of `cellbrook run` to fit anew", "give it to `cellbrook run` as an input");
  if (input.cells.lacksValues) throw noCountsError(path);
  const { models } = analysis;
  const options = runOptionsOf(entry, models, path);
  const cellModels = models.slice(
    0,
    models.findIndex(({ kind }) => !transformOf(kind).rebind),
  );
  const again = (model: Model) => stepWithoutPass(model.kind, (pipeline) => pipeline.add(model));
  const qcSteps = cellModels
    .filter(({ kind }) => !transformOf(kind).dropsCells)
    .map((model) =>
      model.kind === "checkCounts"
        ? checkCounts.from(options)
        : model.kind === "cellQc"
          ? cellQc.from(options)
          : again(model),
    );
  const table = models.find(({ kind }) => kind === "umify");
  const { modelSteps } = planRun(options, table && again(table));
  return { seed: options.seed ?? 0, cellModels, qcSteps, modelSteps };
}

/** A store in scratch space, for the new cells until the models are fitted. */
export interface Holding {
  readonly path: string;
  readonly writer: StoreWriter;
}

export async function openHolding(kind: StoreKind, session: WritingSession): Promise<Holding> {
  const path = join(session.scratch.folder("arrivals"), "store");
  const create = await STORES[kind].store();
  return { path, writer: session.own(await create(new ScratchTransaction(path), session, { path, change: "create" })) };
}

/** The stored cells and then the held ones, over the genes that the store will have. */
async function allCells(atlas: Atlas, arrived?: { arrivals: Arrivals; holding: Holding }): Promise<Dataset> {
  async function* inputs(): AsyncGenerator<Input & NamedInput, void, undefined> {
    const { input } = atlas;
    if (!arrived) return yield { ...input, name: "stored", isNameGiven: false };
    const { arrivals, holding } = arrived;
    const { genes, geneColumns } = arrivals.genes;
    await holding.writer.commit({ genes, geneColumns: [], geneMatrices: new Map(), saved: new Map() });
    const held = await openPath(holding.path, {});
    const genePlaces = Int32Array.from(input.genes.ids.keys());
    yield { ...input, genes, geneColumns, genePlaces, name: "stored", isNameGiven: false };
    yield { ...held, genes, cells: { ...held.cells, label: arrivals.dataset.label }, name: "new", isNameGiven: false };
  }
  return Dataset.merge(inputs(), { geneJoin: "union", hasSuffixes: false });
}

/** A stored input and a new one may lack the same genes. */
function unmeasuredOf(listings: readonly Int32Array[], geneCount: number): Uint32Array[] {
  return [...new Map(unlistedGenes(listings, geneCount).map((genes) => [genes.join(), genes])).values()];
}

/** What scanpy derives from the components. */
const DERIVED = /^(pca|glmpca|umap|tsne|draw_graph|diffmap_evals|paga)(\/|$)/;

interface RefitSetting {
  readonly store: StoreWriter;
  readonly session: WritingSession;
  readonly arrivals?: Arrivals;
  readonly holding: Holding;
}

/** Writes all cells anew. The last entry of `history` is this command's. */
export async function refit(
  atlas: Atlas,
  { seed, cellModels, qcSteps, modelSteps }: RefitPlan,
  history: readonly HistoryEntry[],
  { store, session, arrivals, holding }: RefitSetting,
): Promise<{ data: GeneData; analysis: Analysis }> {
  const dataset = await allCells(atlas, arrivals && { arrivals, holding });
  const source = session.own(new ChainSource(new Chain(dataset), undefined, []));
  const pipeline = await source.pipeline({ ...session, seed });
  const output = new Output({ store, readsValues: false, writesValues: false });
  const lasting = [...dataset.embeddings].filter(([name]) => !isFromAnalysis(name));
  const sizing = stepWithoutPass("size", () => {
    pipeline.cache();
    return output.counts().fit(pipeline);
  });
  await pipeline.fit([...qcSteps, sizing, ...modelSteps, output.cells(new Map(lasting))]);

  const fitted = [...pipeline.models] as Model[];
  const entries = [...atlas.lineage, ...history.slice(-1)];
  const leading = cellModels.map((model) => withTallies(model, entries) ?? (fitted.shift() as Model));
  const { genes } = dataset;
  const { geneMatrices } = arrivals?.genes ?? sameGenes(atlas, []);
  const listings = [...storedListings(atlas), ...(arrivals ? await listedGenes(arrivals.dataset) : [])];
  const analysis: Analysis = {
    genes,
    geneColumns: pipeline.geneColumns,
    models: [...leading, ...fitted],
    unmeasured: unmeasuredOf(listings, genes.ids.length),
  };
  const made = await analysedGeneData(pipeline, analysis, [...genes.ids.keys()], history);
  const others = [...atlas.extras.saved].filter(
    ([path]) => !made.saved.has(path) && !path.startsWith(`${ANALYSIS_GROUP}/`),
  );
  const stale = [
    ...[...(atlas.input.cells.embeddings?.keys() ?? [])]
      .filter((name) => isFromAnalysis(name) && !pipeline.chain.computedEmbeddings().has(name))
      .map((name) => `obsm/${name}`),
    ...new Set(others.filter(([path]) => DERIVED.test(path)).map(([path]) => `uns/${path.split("/")[0]}`)),
  ];
  session.notice(`${atlas.path}: every cell has new scores, so project again what was projected onto it.`);
  if (stale.length > 0) session.notice(`${atlas.path}: removed ${listNames(stale)}, which the old models gave.`);
  const loadings = [...made.geneMatrices].filter(([name]) => name !== "measured");
  const saved = new Map([...made.saved, ...others.filter(([path]) => !DERIVED.test(path))]);
  return { data: { ...made, geneMatrices: new Map([...geneMatrices, ...loadings]), saved }, analysis };
}
