// The command normalize, and what it shares with `run`. A method (methods.ts) is only a recipe of steps, so that both
// commands put the same checks, filters and choice of genes (preparation.ts) around it.

import { checkSharedGenes } from "../../algorithms/genes/unlisted.ts";
import { logTransform } from "../../algorithms/normalize/log.ts";
import { regress } from "../../algorithms/regress/regress.ts";
import { filterByCpm } from "../../algorithms/tmm/filter.ts";
import { tmm } from "../../algorithms/tmm/tmm.ts";
import { type Analysis, analysisOf } from "../../atlas/fit.ts";
import { historyEntry } from "../../atlas/history.ts";
import type { Inputs } from "../../atlas/open.ts";
import { CARRY_OPTIONS, COUNT_OPTIONS, OUTPUT_OPTIONS } from "../../atlas/options.ts";
import { analysedRecord, normalizedGeneData } from "../../atlas/output/gene-data.ts";
import { lastingEmbeddings } from "../../atlas/output/own-embeddings.ts";
import { type OutputJob, type StoreResult, writeOutput } from "../../atlas/output/write-output.ts";
import { refuseNormalizedInputs } from "../../atlas/query-checks.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import type { ReadOptions } from "../../store/read-options.ts";
import type { Dataset } from "../../stream/dataset.ts";
import { formatBytes, formatCount } from "../../stream/errors.ts";
import type { OptionsOf, OptionTable } from "../../stream/option-table.ts";
import { checkMethod, optionTable, under } from "../../stream/option-table.ts";
import { METHODS, type Method, type MethodName } from "./methods.ts";
import type { MethodOptions } from "./options.ts";
import { FILTER_OPTIONS, GENE_OPTIONS, METHOD_OPTIONS } from "./options.ts";
import { checkColumns, covariatesOf, lastCellSteps, qcSteps, usesQc, valueSteps } from "./preparation.ts";
import { TMM_METHOD, type TmmMethodOptions } from "./tmm.ts";

/** TMM needs each cell's group, so `run`, whose models must suit any new cells, does not have it. */
export const ALL_METHODS = { ...METHODS, tmm: TMM_METHOD };

type NormalizeMethod = MethodName | "tmm";

export const SHARED_OPTIONS = optionTable({
  ...OUTPUT_OPTIONS,
  ...COUNT_OPTIONS,
  ...CARRY_OPTIONS,
  ...under("Filters (default: none)", FILTER_OPTIONS),
  ...GENE_OPTIONS,
});
const OF_RESIDUALS = optionTable({
  clip: { about: "Limit residuals to ± this", type: "number", above: 0, words: ["none"], usually: "√cells" },
});
const OF_COUNTS = optionTable({ log2: { about: "Write log2(1 + count)", type: "boolean", default: false } });

function tableOf(name: NormalizeMethod): OptionTable {
  const { gives } = ALL_METHODS[name];
  const own = name === "tmm" ? { ...tmm.options, ...filterByCpm.options } : METHOD_OPTIONS[name];
  return {
    ...SHARED_OPTIONS,
    ...under("Method", { ...own, ...(gives === "residuals" && OF_RESIDUALS), ...(gives === "counts" && OF_COUNTS) }),
  };
}

/** All the options of each method. */
export const NORMALIZE_TABLES = Object.fromEntries(
  Object.keys(ALL_METHODS).map((name) => [name, tableOf(name as NormalizeMethod)]),
);

/** No cell or gene is filtered unless asked. */
export interface NormalizeOptions
  extends OptionsOf<typeof SHARED_OPTIONS & typeof OF_RESIDUALS & typeof OF_COUNTS>,
    MethodOptions,
    TmmMethodOptions {}

export interface NormalizeResult extends StoreResult {
  readonly analysis: Analysis;
}

function describeDenseSize({ cellCount, genes: all }: Dataset, { genes = "all" }: NormalizeOptions): string {
  const asked = typeof genes === "string" ? Infinity : typeof genes === "number" ? genes : genes.length;
  const geneCount = Math.min(asked, all.ids.length);
  const size = `up to ${formatCount(cellCount)} cells × ${formatCount(geneCount)} genes, which is ${formatBytes(8 * cellCount * geneCount)} as float64`;
  return `The result is dense: ${size}.${asked === Infinity ? " `genes` makes it smaller." : ""}`;
}

export async function writeNormalized(
  name: NormalizeMethod,
  inputs: Inputs,
  options: NormalizeOptions & ReadOptions,
): Promise<NormalizeResult> {
  const method: Method = ALL_METHODS[name];
  const { clip, log2, pseudocount = 1 } = options;
  const columns = covariatesOf(options);
  const own = method.steps(options, clip);
  const steps = [
    checkSharedGenes(options.featureTypes),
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
    await pipeline.fit([...steps, output.counts(), output.cells(lastingEmbeddings, ["Reading", "Writing"])]);
    const analysis = analysisOf(source, pipeline);
    const entry = historyEntry("normalize", dataset, { method: name, ...options }, NORMALIZE_TABLES[name]);
    return {
      data: normalizedGeneData(analysis, dataset.geneColumns, dataset.listings),
      record: analysedRecord(pipeline, entry, analysis, { isModelOutput: true }),
      extra: { analysis },
    };
  };
  return writeOutput(inputs, options, {
    command: `normalize ${name}`,
    table: NORMALIZE_TABLES[name],
    defaultFormat: "zarr",
    isAnalysis: true,
    genePlan: {
      fitsNothing: method.gives === "sparse" && !isDense && (options.genes ?? "all") === "all",
      reservesPerGene: method.reservesPerGene,
    },
    fill,
  });
}

/** Writes a normalized matrix, with the models where the format can hold them. */
export async function normalize(
  name: NormalizeMethod,
  inputs: Inputs,
  options: NormalizeOptions,
): Promise<NormalizeResult> {
  checkMethod(NORMALIZE_TABLES, [name], options);
  return runCommand(`normalize ${name}`, NORMALIZE_TABLES[name], inputs, options, (...plain) =>
    writeNormalized(name, ...plain),
  );
}
