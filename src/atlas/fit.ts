import { checkSharedGenes, DROP_UNLISTED } from "../algorithms/genes/unlisted.ts";
import type { Model } from "../algorithms/index.ts";
import type { ExecutionOptions } from "../runtime/options.ts";
import { EXECUTION_OPTIONS } from "../runtime/options.ts";
import { withRemoteAccess } from "../runtime/remote-access.ts";
import { type LoggedSession, withSession } from "../runtime/session.ts";
import type { Dataset } from "../stream/dataset.ts";
import { usageError } from "../stream/errors.ts";
import type { GeneTable } from "../stream/genes.ts";
import { readOptions } from "../stream/option-table.ts";
import type { Pipeline, Step } from "../stream/pipeline.ts";
import { transformOf } from "../stream/registry.ts";
import { ChainSource, type Source } from "./source.ts";

/** Everything that was learned from the training cells, as plain data. */
export interface Analysis {
  /** The genes that the first model expects. */
  readonly genes: GeneTable;
  /** What the steps recorded for each of `genes`; NaN for a gene that was dropped before. */
  readonly geneColumns: ReadonlyMap<string, Float64Array>;
  /** To be applied in order. */
  readonly models: readonly Model[];
  /** For each kind of training input that lacked some of `genes`, their positions. A model that uses such a gene took it for zero. */
  readonly unmeasured: readonly Uint32Array[];
}

export function requireAnalysis(analysis: Analysis): void {
  if (!(analysis?.geneColumns instanceof Map))
    throw usageError(
      "This is not an analysis; give what fit() or loadAnalysis() resolves to, and do not pass it through JSON.",
    );
}

export function unmeasuredIn({ listings }: Dataset): Uint32Array[] {
  return [...new Set(listings.map(({ lacks }) => lacks))]
    .filter(({ length }) => length > 0)
    .map((lacks) => lacks.positions());
}

/** The analysis of a pipeline that began at `source`. */
export function analysisOf({ chain }: ChainSource, pipeline: Pipeline): Analysis {
  const genes = chain.genes();
  const unmeasured = genes === chain.dataset.genes ? unmeasuredIn(chain.dataset) : [];
  const models = pipeline.models.map((model) => transformOf(model.kind).lasting?.(model) ?? model) as Model[];
  return { genes, geneColumns: pipeline.geneColumns, models, unmeasured };
}

/** Fits the steps in order, each on what the earlier ones leave, and on the genes that all inputs list. */
export async function fit(source: Source, steps: readonly Step[], options: ExecutionOptions = {}): Promise<Analysis> {
  readOptions("fit", EXECUTION_OPTIONS, options);
  const start = ChainSource.from(source);
  if (!Array.isArray(steps) || !steps.every((step) => typeof step?.fit === "function"))
    throw usageError("The steps must be a list of what the step functions return, such as [logTransform(), pca()].");
  const work = async (session: LoggedSession) => {
    const pipeline = await start.pipeline(session);
    await pipeline.fit([
      checkSharedGenes(),
      ...steps.flatMap((step) => (step.takesUnlisted ? step : [DROP_UNLISTED, step])),
    ]);
    return analysisOf(start, pipeline);
  };
  // A step may name a remote file of its own.
  if (!start.imports.access?.isNeeded) return withRemoteAccess([], options, () => withSession(options, work));
  return start.reading(options.signal, () => withSession(options, work));
}
