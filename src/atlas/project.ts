import { type Alignment, alignGenes } from "../algorithms/genes/align-genes.ts";
import { countGenesByInput } from "../algorithms/genes/gene-counts.ts";
import type { Model } from "../algorithms/index.ts";
import type { ExecutionOptions } from "../runtime/options.ts";
import type { LoggedSession } from "../runtime/session.ts";
import { withSession } from "../runtime/session.ts";
import type { Chain } from "../stream/chain.ts";
import { isInternal } from "../stream/columns.ts";
import type { AnyModel } from "../stream/contracts.ts";
import { dataError } from "../stream/errors.ts";
import type { GivenOptions } from "../stream/model-hooks.ts";
import { hooksOf, mappedGroupsOf } from "../stream/model-hooks.ts";
import { type OptionsOf, optionTable, readOptions } from "../stream/option-table.ts";
import type { Pipeline, Step } from "../stream/pipeline.ts";
import { transformOf } from "../stream/registry.ts";
import type { MappedGroup } from "../stream/sample-figures.ts";
import { type Analysis, requireAnalysis } from "./fit.ts";
import { type GeneMatchReport, matchQuery, type QueryMatch } from "./matching.ts";
import type { BlockOptions } from "./source.ts";
import { ChainSource, type Source } from "./source.ts";

export const PROJECT_OPTIONS = optionTable({
  allowPoorMatch: {
    about: "Go on although over half of the model's genes, or a fifth of its training counts, are missing",
    type: "boolean",
    default: false,
  },
});

export interface ProjectOptions extends OptionsOf<typeof PROJECT_OPTIONS> {}

export interface ProjectedSource extends Source {
  /** One for each input; none if no model depends on particular genes. */
  readonly matches: readonly GeneMatchReport[];
  /** Onto an integrated atlas, the groups of cells that were mapped. It is filled when they are first read. */
  readonly mapped: readonly MappedGroup[];
}

/** @internal What `project` made a source of. */
export interface Projection {
  /** With the genes that its first model meets. */
  readonly analysis: Analysis;
  /** For each input. None if the query keeps its own genes. */
  readonly alignments: readonly Alignment[];
  /** Whether no other projection came before. */
  readonly isFirst: boolean;
}

/** @internal */
export const projections = new WeakMap<object, Projection>();

export interface ProjectionPlan {
  /** QC and cell filters, which see the query's own genes. */
  readonly ownModels: readonly Model[];
  /** The match to the reference's genes, then the models that need those. */
  readonly referenceModels: readonly AnyModel[];
  readonly match: QueryMatch;
}

function planProjection(
  chain: Chain,
  analysis: Analysis,
  { allowPoorMatch = false }: ProjectOptions,
  counts?: ReadonlyMap<number, Float64Array>,
): ProjectionPlan {
  const ownModels: Model[] = [];
  for (const model of analysis.models) {
    const rebound = transformOf(model.kind).rebind?.(model, chain.genes(), analysis.genes);
    if (!rebound) break;
    ownModels.push(rebound as Model);
  }
  const rest = analysis.models.slice(ownModels.length);
  if (rest.length === 0)
    return { ownModels, referenceModels: [], match: { alignments: [], reports: [], poorInputs: [], notices: [] } };
  const match = matchQuery(chain, analysis, allowPoorMatch, counts);
  return { ownModels, referenceModels: [alignGenes(match.alignments, analysis.genes), ...rest], match };
}

/** Makes a pass if the query repeats a symbol that the reference has less often. */
export async function settleProjection(
  source: ChainSource,
  analysis: Analysis,
  options: ProjectOptions,
  session: LoggedSession,
): Promise<ProjectionPlan> {
  const plan = planProjection(source.chain, analysis, options);
  if (!plan.match.needsCounts) return plan;
  return planProjection(source.chain, analysis, options, await countGenesByInput(await source.pipeline(session)));
}

/** Returns the model, if the query has the cell columns that it reads. */
function requireColumns(chain: Chain, model: AnyModel): AnyModel {
  const has = (name: string) => isInternal(name) || chain.columns().some((column) => column.name === name);
  const missing = transformOf(model.kind)
    .needs?.(model)
    .find((name) => !has(name));
  if (missing === undefined) return model;
  const problem = `there is no cell column ${JSON.stringify(missing)}, which the reference's ${model.kind} model reads`;
  throw dataError(chain.dataset.label, problem, "add it with `annotations` or `sampleSheet`");
}

const readsQuery = ({ kind }: AnyModel) => hooksOf(kind).queryMakesPasses === true;

/** Adds fitted models for new cells, each through its `fitQuery`. Without a command's options, only through one that reads them. */
export function storedModels(models: readonly AnyModel[], options?: GivenOptions): Step {
  return {
    name: "project",
    makesPasses: models.some(readsQuery),
    async fit(pipeline) {
      for (const model of models) {
        requireColumns(pipeline.chain, model);
        const { fitQuery } = hooksOf(model.kind);
        const own = fitQuery && (options || readsQuery(model)) ? await fitQuery(model, pipeline, options ?? {}) : model;
        if (own) pipeline.add(own);
      }
    },
  };
}

/** A projection whose models must first learn from the cells, which they do when those are first read. */
class LearningSource extends ChainSource {
  readonly #learn: (session: LoggedSession) => Promise<Chain>;
  readonly #options: ExecutionOptions;
  #learned?: ChainSource;
  readonly mapped: MappedGroup[] = [];

  constructor(
    { chain, imports, notices }: ChainSource,
    query: ChainSource,
    stepFor: (session: LoggedSession) => Promise<Step>,
    options: ExecutionOptions,
  ) {
    super(chain, imports, notices);
    this.#options = options;
    this.#learn = async (session) => {
      const pipeline = await query.pipeline(session);
      await pipeline.fit([await stepFor(session)]);
      Object.assign(this.mapped, mappedGroupsOf(pipeline.models));
      return pipeline.chain;
    };
  }

  async #source(session: LoggedSession): Promise<ChainSource> {
    this.#learned ??= new ChainSource(await this.#learn(session), this.imports, this.notices);
    return this.#learned;
  }

  override async pipeline(session: LoggedSession): Promise<Pipeline> {
    return (await this.#source(session)).pipeline(session);
  }

  override async settled(options: Pick<BlockOptions, "signal" | "scratch">): Promise<ChainSource> {
    const { signal = this.#options.signal, scratch = this.#options.scratch } = options;
    const learn = () => withSession({ ...this.#options, signal, scratch }, (session) => this.#source(session));
    return this.#learned ?? this.reading(signal, learn);
  }
}

/**
 * The source as the models leave it. Nothing is read until its blocks are asked for. The `ExecutionOptions` are for the
 * passes of a step with a `fitQuery`.
 */
export function project(
  source: Source,
  analysis: Analysis,
  options: ProjectOptions & ExecutionOptions = {},
): ProjectedSource {
  readOptions("project", PROJECT_OPTIONS, options);
  const query = ChainSource.from(source);
  const { chain, imports, notices } = query;
  requireAnalysis(analysis);
  const { ownModels, referenceModels, match } = planProjection(chain, analysis, options);
  const models = [...ownModels, ...referenceModels];
  const end = models.reduce((earlier, model) => earlier.with(requireColumns(earlier, model)), chain);
  for (const model of ownModels) hooksOf(model.kind).checkQuery?.(model, end);
  const plain = new ChainSource(end, imports, [...notices, ...match.notices]);
  const own = { genes: chain.genes(), geneColumns: new Map(), models: ownModels, unmeasured: [] };
  const applied = referenceModels.length > 0 ? analysis : own;
  const [matches, alignments] = [[...match.reports], [...match.alignments]];
  const stepFor = async (session: LoggedSession) => {
    const settled = await settleProjection(query, analysis, options, session);
    Object.assign(matches, settled.match.reports);
    Object.assign(alignments, settled.match.alignments);
    return storedModels([...settled.ownModels, ...settled.referenceModels]);
  };
  const learns = match.needsCounts || end.models.some(readsQuery);
  const projected = learns ? new LearningSource(plain, query, stepFor, options) : Object.assign(plain, { mapped: [] });
  projections.set(projected, { analysis: applied, alignments, isFirst: !projections.has(query) });
  return Object.assign(projected, { matches });
}
