import { filterGenes } from "../algorithms/genes/filter-genes.ts";
import { selectGenes } from "../algorithms/genes/select-genes.ts";
import { variableGenes } from "../algorithms/genes/variable-genes.ts";
import { type NormalizeDepthOptions, normalizeDepth } from "../algorithms/normalize/depth.ts";
import { logTransform } from "../algorithms/normalize/log.ts";
import { scale } from "../algorithms/normalize/scale.ts";
import { type PcaOptions, pca } from "../algorithms/pca/pca.ts";
import { type CellQcOptions, cellQc } from "../algorithms/qc/cell-qc.ts";
import { type CheckCountsOptions, checkCounts } from "../algorithms/qc/check-counts.ts";
import { type FilterCellsOptions, filterCells } from "../algorithms/qc/filter-cells.ts";
import { type SelectCellsOptions, selectCells } from "../algorithms/subset/select-cells.ts";
import type { Dataset } from "../stream/dataset.ts";
import { dataError, listNames, usageError } from "../stream/errors.ts";
import { checkChoice, optionName } from "../stream/options.ts";
import type { Step } from "../stream/pipeline.ts";
import { type Analysis, analysisOf } from "./fit.ts";
import { analysedGeneData, lastingEmbeddings } from "./gene-data.ts";
import { historyEntry } from "./history.ts";
import type { Inputs } from "./open.ts";
import { type OutputJob, type OutputOptions, type StoreResult, writeOutput } from "./write-output.ts";

export interface RunOptions
  extends OutputOptions,
    CheckCountsOptions,
    CellQcOptions,
    FilterCellsOptions,
    SelectCellsOptions,
    NormalizeDepthOptions,
    Pick<PcaOptions, "components" | "tolerance" | "maxIterations"> {
  /** Keep cells that detect at least this many genes. Default 200. */
  minGenes?: number;
  /** Keep genes that at least this many cells detect. Default 3. */
  minCells?: number;
  /** Keep genes with at least this many counts. */
  minGeneCounts?: number;
  /** "log" evens out depth and takes logarithms; "linear" only evens out depth. Default "log". */
  normalize?: "log" | "linear" | "none";
  /** Default e. */
  logBase?: number;
  /** Default 1. */
  pseudocount?: number;
  /** How many variable genes to use; "auto" for scanpy's cut-offs; "all"; or their ids or symbols. Default 2000. */
  genes?: number | "auto" | "all" | readonly string[];
  /** Subtract each gene's mean, both before clipping and in PCA. Default true. */
  center?: boolean;
  /** Divide by each gene's standard deviation. Default true. */
  scale?: boolean;
  /** Default 10, or "none" without scaling. */
  clip?: number | "none";
  /** Default "pca". */
  reduce?: "pca" | "none";
  pcaOperator?: PcaOptions["operator"];
}

export interface RunResult extends StoreResult {
  readonly analysis: Analysis;
}

function refuseUnused(options: RunOptions, names: readonly (keyof RunOptions)[], reason: string): void {
  const given = names.find((name) => options[name] !== undefined);
  if (given) throw usageError(`${optionName(given)} has no effect with ${reason}; leave one of them out.`);
}

function normalizationSteps(options: RunOptions): Step[] {
  const { normalize = "log", logBase, pseudocount } = options;
  checkChoice("normalize", normalize, ["log", "linear", "none"]);
  if (normalize === "log") return [normalizeDepth(options), logTransform({ base: logBase, pseudocount })];
  refuseUnused(options, ["logBase", "pseudocount"], `--normalize ${normalize}`);
  if (normalize === "linear") return [normalizeDepth(options)];
  refuseUnused(options, ["targetSum", "sizeFactors"], "--normalize none");
  return [];
}

/** The steps that follow the stored counts. */
function modelSteps(options: RunOptions): Step[] {
  const {
    minCells = 3,
    minGeneCounts,
    featureTypes,
    genes,
    center = true,
    scale: unitVariance = true,
    reduce = "pca",
  } = options;
  const { clip = unitVariance ? 10 : "none" } = options;
  checkChoice("reduce", reduce, ["pca", "none"]);
  const steps = [filterGenes({ minCells, minCounts: minGeneCounts, featureTypes }), ...normalizationSteps(options)];
  if (genes !== "all") steps.push(typeof genes === "object" ? selectGenes(genes) : variableGenes({ count: genes }));
  steps.push(scale({ center, unitVariance, clip: clip === "none" ? undefined : clip }));
  if (reduce === "pca") steps.push(pca({ ...options, center, operator: options.pcaOperator }));
  return steps;
}

/** Components of samples with no gene in common would show nothing but the samples. */
function requireSharedGenes({ inputs, genes }: Dataset): void {
  const shared = new Set(inputs[0].measured);
  const stranger = inputs.find(({ measured }) => !measured.some((gene) => shared.has(gene)));
  if (!stranger) return;
  const examples = listNames([genes.ids[stranger.measured[0]], genes.ids[0]]).replace(", ", " against ");
  throw dataError(
    stranger.cells.label,
    `it shares no gene id with ${inputs[0].cells.label} (${examples})`,
    "name the genes alike, or run one input and project the other onto it",
  );
}

/** The main job: QC, filters, normalization, variable genes, scaling and PCA, written to a store with every model. */
export async function run(inputs: Inputs, options: RunOptions): Promise<RunResult> {
  const qcSteps = [
    checkCounts(options),
    cellQc(options),
    filterCells({ ...options, minGenes: options.minGenes ?? 200 }),
    selectCells(options),
  ];
  const laterSteps = modelSteps(options);
  const fill: OutputJob<{ analysis: Analysis }>["fill"] = async ({ source, output, session }) => {
    const { dataset } = source.chain;
    requireSharedGenes(dataset);
    if (options.sizeFactors !== undefined && options.sizeFactors !== "total_counts")
      source.chain.column(options.sizeFactors);
    const pipeline = await source.pipeline(session);
    await pipeline.fit([...qcSteps, output.counts(), ...laterSteps, output.cells(lastingEmbeddings(dataset))]);
    const analysis = analysisOf(source, pipeline);
    const history = [historyEntry("run", dataset, options)];
    return { data: analysedGeneData(pipeline, analysis, [...dataset.genes.ids.keys()], history), extra: { analysis } };
  };
  return writeOutput(inputs, options, { defaultFormat: "zarr", fill });
}
