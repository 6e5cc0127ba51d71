import { alignGenes } from "../algorithms/genes/align-genes.ts";
import type { Model } from "../algorithms/index.ts";
import type { Chain } from "../stream/chain.ts";
import { isInternal } from "../stream/columns.ts";
import type { AnyModel } from "../stream/contracts.ts";
import { dataError, usageError } from "../stream/errors.ts";
import { type OptionsOf, optionTable, readOptions } from "../stream/option-table.ts";
import { transformOf } from "../stream/registry.ts";
import type { Analysis } from "./fit.ts";
import { type GeneMatchReport, matchQuery, type QueryMatch } from "./matching.ts";
import { ChainSource, type Source } from "./source.ts";

export const PROJECT_OPTIONS = optionTable({
  allowPoorMatch: {
    about: "Go on although over half of the model's genes, or a fifth of its training counts, are missing",
    type: "boolean",
    default: false,
  },
});

export type ProjectOptions = OptionsOf<typeof PROJECT_OPTIONS>;

export interface ProjectedSource extends Source {
  /** One for each input; none if no model depends on particular genes. */
  readonly matches: readonly GeneMatchReport[];
}

export interface ProjectionPlan {
  /** QC and cell filters, which see the query's own genes. */
  readonly ownModels: readonly Model[];
  /** The match to the reference's genes, then the models that need those. */
  readonly referenceModels: readonly AnyModel[];
  readonly match: QueryMatch;
}

export function planProjection(
  chain: Chain,
  analysis: Analysis,
  { allowPoorMatch = false }: ProjectOptions,
): ProjectionPlan {
  const ownModels: Model[] = [];
  for (const model of analysis.models) {
    const rebound = transformOf(model.kind).rebind?.(model, chain.genes());
    if (!rebound) break;
    ownModels.push(rebound as Model);
  }
  const rest = analysis.models.slice(ownModels.length);
  if (rest.length === 0)
    return { ownModels, referenceModels: [], match: { alignments: [], reports: [], poorInputs: [], notices: [] } };
  const match = matchQuery(chain, analysis, allowPoorMatch);
  return { ownModels, referenceModels: [alignGenes(match.alignments, analysis.genes), ...rest], match };
}

/** Returns the model, if the query has the cell columns that it reads. */
export function requireColumns(chain: Chain, model: AnyModel): AnyModel {
  const has = (name: string) => isInternal(name) || chain.columns().some((column) => column.name === name);
  const missing = transformOf(model.kind)
    .needs?.(model)
    .find((name) => !has(name));
  if (missing === undefined) return model;
  const problem = `there is no cell column ${JSON.stringify(missing)}, which the reference's ${model.kind} model reads`;
  throw dataError(chain.dataset.label, problem, "add it with `annotations` or `sampleSheet`");
}

/** The source as the models leave it. Nothing is read until its blocks are asked for. */
export function project(source: Source, analysis: Analysis, options: ProjectOptions = {}): ProjectedSource {
  readOptions("project", PROJECT_OPTIONS, options);
  const { chain, imports, notices } = ChainSource.from(source);
  if (!(analysis?.geneColumns instanceof Map))
    throw usageError(
      "This is not an analysis; give what fit() or loadAnalysis() resolves to, and do not pass it through JSON.",
    );
  const { ownModels, referenceModels, match } = planProjection(chain, analysis, options);
  const projected = [...ownModels, ...referenceModels].reduce(
    (earlier, model) => earlier.with(requireColumns(earlier, model)),
    chain,
  );
  return Object.assign(new ChainSource(projected, imports, [...notices, ...match.notices]), { matches: match.reports });
}
