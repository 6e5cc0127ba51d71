import { type GlmPcaOptions, glmPca } from "../algorithms/glm-pca/glm-pca.ts";
import { scale } from "../algorithms/normalize/scale.ts";
import { memoryForPca, type PcaOptions, pca } from "../algorithms/pca/pca.ts";
import { regress } from "../algorithms/regress/regress.ts";
import { type Analysis, analysisOf } from "../atlas/fit.ts";
import { analysedGeneData, lastingEmbeddings } from "../atlas/gene-data.ts";
import { filterRecords, historyEntry } from "../atlas/history.ts";
import type { Inputs } from "../atlas/open.ts";
import { refuseNormalizedInputs } from "../atlas/query-checks.ts";
import { type OutputJob, type OutputOptions, type StoreResult, writeOutput } from "../atlas/write-output.ts";
import { withRemoteAccess } from "../runtime/remote-access.ts";
import type { Session } from "../stream/contracts.ts";
import { type Dataset, strangerAmong } from "../stream/dataset.ts";
import { dataError, listNames } from "../stream/errors.ts";
import { checkChoice } from "../stream/options.ts";
import type { Step } from "../stream/pipeline.ts";
import {
  METHODS,
  type Method,
  type MethodName,
  type MethodSteps,
  refuseForeignOptions,
  refuseUnused,
} from "./normalize/methods.ts";
import {
  checkColumns,
  chosenCountSteps,
  covariatesOf,
  lastCellSteps,
  type PreparationOptions,
  qcSteps,
  valueSteps,
} from "./normalize/preparation.ts";

/** The defaults include `minGenes: 200`, `minCells: 3` and `genes: 2000`. */
export interface RunOptions extends OutputOptions, PreparationOptions, GlmPcaOptions {
  /** "log" evens out depth and takes logarithms; "linear" only evens out depth. "downsample" and "umify" are followed by "log". Default "log". */
  normalize?: MethodName | "none";
  /** Subtract each gene's mean, both before clipping and in PCA. Default true. */
  center?: boolean;
  /** Divide by each gene's standard deviation. Default true, but for residuals. */
  scale?: boolean;
  /** Default √(cells / 30) for residuals; otherwise 10, or "none" without scaling. */
  clip?: number | "none";
  /** "glm-pca" takes the counts of the chosen genes, so `normalize` then serves only to choose them. Default "pca". */
  reduce?: "pca" | "glm-pca" | "none";
  /** Default 50. */
  components?: number;
  /** Its meaning and default are those of the step `pca` or `glmPca`. */
  tolerance?: number;
  /** Likewise. */
  maxIterations?: number;
  /** As `operator` of the step `pca`. Default "auto". */
  pcaOperator?: PcaOptions["operator"];
}

export interface RunResult extends StoreResult {
  readonly analysis: Analysis;
}

const DEFAULT_GENES = 2000;
const SCALING_OPTIONS = ["center", "scale", "clip", "regress", "pcaOperator"] as const;
const SOLVER_OPTIONS = ["components", "tolerance", "maxIterations", "pcaOperator"] as const;
const GLM_PCA_OPTIONS = ["cellOffsets", "geneIntercepts", "penalty", "start", "fitCells"] as const;

function methodsOf({ normalize = "log" }: RunOptions): Method[] {
  checkChoice("normalize", normalize, [...Object.keys(METHODS), "none"]);
  if (normalize === "none") return [];
  return METHODS[normalize].gives === "counts" ? [METHODS[normalize], METHODS.log] : [METHODS[normalize]];
}

/** Values are clipped first, since clipping needs all zeros of a gene to be alike; then regressed, and scaled again. */
function scalingSteps(options: RunOptions, areResiduals: boolean): Step[] {
  const { center = true, scale: unitVariance = !areResiduals } = options;
  const columns = covariatesOf(options);
  const { clip: given = unitVariance ? 10 : "none" } = options;
  const clip = areResiduals || given === "none" ? undefined : given;
  if (columns.length === 0) return areResiduals && !unitVariance ? [] : [scale({ center, unitVariance, clip })];
  return [
    ...(clip === undefined ? [] : [scale({ center, unitVariance, clip })]),
    regress(columns),
    ...(unitVariance ? [scale({ center })] : []),
  ];
}

/** Components of samples with no gene in common would show nothing but the samples. */
function requireSharedGenes({ inputs, genes }: Dataset): void {
  const stranger = strangerAmong(inputs);
  if (!stranger) return;
  const examples = listNames([genes.ids[stranger.measured[0]], genes.ids[0]]).replace(", ", " against ");
  throw dataError(
    stranger.cells.label,
    `it shares no gene id with ${inputs[0].cells.label} (${examples})`,
    "name the genes alike, or run one input and project the other onto it",
  );
}

/** The steps before and after the stored counts. `draw` takes the place of the method's own. */
export function planRun(given: RunOptions, draw?: Step): { cellSteps: Step[]; modelSteps: Step[] } {
  const {
    minGenes = 200,
    minCells = 3,
    genes = DEFAULT_GENES,
    reduce = "pca",
    clip = (cells: number) => Math.sqrt(cells / 30),
  } = given;
  const options = { ...given, minGenes, minCells, genes };
  const methods = methodsOf(options);
  checkChoice("reduce", reduce, ["pca", "glm-pca", "none"]);
  const changed = { ...options, center: options.center === false ? false : undefined };
  refuseUnused(changed, reduce === "glm-pca" ? SCALING_OPTIONS : GLM_PCA_OPTIONS, `\`reduce\` ${reduce}`);
  if (reduce === "none") refuseUnused(options, SOLVER_OPTIONS, '`reduce: "none"`');
  refuseForeignOptions(options, methods, `\`normalize\` ${options.normalize ?? "log"}`);
  const method: MethodSteps = Object.assign({}, ...methods.map(({ steps }) => steps(given, clip)), draw && { draw });
  const cellSteps = [...qcSteps(options), ...lastCellSteps(options, method)];
  if (reduce === "glm-pca")
    return { cellSteps, modelSteps: [...chosenCountSteps(options, method), glmPca.from(options)] };
  return {
    cellSteps,
    modelSteps: [
      ...valueSteps(options, method),
      ...scalingSteps(options, methods[0]?.gives === "residuals"),
      ...(reduce === "pca" ? [pca.from({ ...options, operator: options.pcaOperator })] : []),
    ],
  };
}

/** Before any pass, where the number of genes does not wait for the filters. */
function requireRoomForPca(session: Session, { genes: { ids } }: Dataset, options: RunOptions): void {
  const { genes = DEFAULT_GENES, reduce = "pca", components, pcaOperator: operator } = options;
  if (reduce !== "pca" || typeof genes === "string") return;
  const geneCount = Math.min(ids.length, typeof genes === "number" ? genes : genes.length);
  session.reserve(memoryForPca({ components, operator }, geneCount))();
}

async function runMainJob(inputs: Inputs, options: RunOptions): Promise<RunResult> {
  const { cellSteps, modelSteps } = planRun(options);
  const fill: OutputJob<{ analysis: Analysis }>["fill"] = async ({ source, output, session }) => {
    const { dataset } = source.chain;
    requireSharedGenes(dataset);
    checkColumns(source.chain, options);
    requireRoomForPca(session, dataset, options);
    if (options.normalize !== "none") await refuseNormalizedInputs(source.chain, options);
    const pipeline = await source.pipeline(session);
    await pipeline.fit([
      ...cellSteps,
      output.counts(),
      ...modelSteps,
      output.cells(lastingEmbeddings(dataset, session)),
    ]);
    const analysis = analysisOf(source, pipeline);
    const history = [{ ...historyEntry("run", dataset, options), filters: filterRecords(pipeline.models) }];
    return {
      data: await analysedGeneData(pipeline, analysis, [...dataset.genes.ids.keys()], history),
      extra: { analysis },
    };
  };
  return writeOutput(inputs, options, { command: "run", alsoRead: [options.umifyTable], defaultFormat: "zarr", fill });
}

/** The main job: QC, filters, normalization, variable genes, scaling and PCA, written to a store with every model. */
export function run(inputs: Inputs, options: RunOptions): Promise<RunResult> {
  return withRemoteAccess(inputs, options, runMainJob);
}
