import { logTransform } from "../../algorithms/normalize/log.ts";
import { regress } from "../../algorithms/regress/regress.ts";
import { type Analysis, analysisOf } from "../../atlas/fit.ts";
import { lastingEmbeddings, normalizedGeneData } from "../../atlas/gene-data.ts";
import { historyEntry } from "../../atlas/history.ts";
import { listedGenes } from "../../atlas/listings.ts";
import type { Inputs } from "../../atlas/open.ts";
import { refuseNormalizedInputs } from "../../atlas/query-checks.ts";
import { type OutputJob, type OutputOptions, type StoreResult, writeOutput } from "../../atlas/write-output.ts";
import { withRemoteAccess } from "../../runtime/remote-access.ts";
import type { Dataset } from "../../stream/dataset.ts";
import { formatBytes, formatCount, usageError } from "../../stream/errors.ts";
import { METHODS, type Method, type MethodName, refuseForeignOptions, refuseUnused } from "./methods.ts";
import {
  checkColumns,
  covariatesOf,
  lastCellSteps,
  type PreparationOptions,
  qcSteps,
  usesQc,
  valueSteps,
} from "./preparation.ts";
import { TMM_METHOD, TMM_OPTIONS, type TmmMethodOptions } from "./tmm.ts";

/** TMM needs each cell's group, so `run`, whose models must suit any new cells, does not have it. */
const ALL_METHODS = { ...METHODS, tmm: TMM_METHOD };

type NormalizeMethod = MethodName | "tmm";

/** No cell or gene is filtered unless asked. */
export interface NormalizeOptions extends OutputOptions, PreparationOptions, TmmMethodOptions {
  /** For residuals. Default √cells. */
  clip?: number | "none";
  /** After downsampling, umify or TMM, write log2(1 + count). Default false. */
  log2?: boolean;
}

export interface NormalizeResult extends StoreResult {
  readonly analysis: Analysis;
}

function describeDenseSize({ cellCount, genes: all }: Dataset, { genes = "all" }: NormalizeOptions): string {
  const asked = typeof genes === "string" ? Infinity : typeof genes === "number" ? genes : genes.length;
  const geneCount = Math.min(asked, all.ids.length);
  const size = `up to ${formatCount(cellCount)} cells × ${formatCount(geneCount)} genes, which is ${formatBytes(8 * cellCount * geneCount)} as float64`;
  return `The result is dense: ${size}.${asked === Infinity ? " `genes` makes it smaller." : ""}`;
}

async function writeNormalized(
  name: NormalizeMethod,
  inputs: Inputs,
  options: NormalizeOptions,
): Promise<NormalizeResult> {
  if (!Object.hasOwn(ALL_METHODS, name))
    throw usageError(
      `There is no method ${JSON.stringify(name)}; choose one of ${Object.keys(ALL_METHODS).join(", ")}.`,
    );
  const method: Method = ALL_METHODS[name];
  const { clip, log2, pseudocount = 1 } = options;
  const columns = covariatesOf(options);
  refuseForeignOptions(options, [method], name);
  if (name !== "tmm") refuseUnused(options, TMM_OPTIONS, name);
  if (method.gives !== "residuals") refuseUnused(options, ["clip"], name);
  if (method.gives !== "counts") refuseUnused(options, ["log2"], name);
  const own = method.steps(options, clip);
  const steps = [
    ...(!method.takesAnyValues || usesQc(options) ? qcSteps(options) : []),
    ...lastCellSteps(options, own),
    ...valueSteps(options, log2 ? { ...own, values: [...(own.values ?? []), logTransform({ base: 2 })] } : own),
    ...(columns.length > 0 ? [regress(columns)] : []),
  ];
  const isDense = ["dense", "residuals"].includes(method.gives) || columns.length > 0 || pseudocount !== 1;
  const fill: OutputJob<{ analysis: Analysis }>["fill"] = async ({ source, output, session }) => {
    const { dataset } = source.chain;
    checkColumns(source.chain, options);
    if (options.group !== undefined) source.chain.findColumn(options.group);
    if (!method.takesAnyValues) await refuseNormalizedInputs(source.chain, options);
    if (isDense && !options.isPlainTable) session.notice(describeDenseSize(dataset, options));
    const pipeline = await source.pipeline(session);
    await pipeline.fit([
      ...steps,
      output.counts(),
      output.cells(lastingEmbeddings(dataset, session), ["Reading", "Writing"]),
    ]);
    const analysis = analysisOf(source, pipeline);
    const history = [historyEntry("normalize", dataset, { method: name, ...options })];
    return {
      data: normalizedGeneData(analysis, dataset.geneColumns, history, await listedGenes(dataset)),
      extra: { analysis },
    };
  };
  return writeOutput(inputs, options, {
    command: `normalize ${name}`,
    alsoRead: [options.umifyTable],
    defaultFormat: "zarr",
    fill,
  });
}

/** Writes a normalized matrix, with the models where the format can hold them. */
export function normalize(name: NormalizeMethod, inputs: Inputs, options: NormalizeOptions): Promise<NormalizeResult> {
  return withRemoteAccess(inputs, options, (...plain) => writeNormalized(name, ...plain));
}
