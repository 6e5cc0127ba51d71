import { checkSharedGenes } from "../algorithms/genes/unlisted.ts";
import { glmPca } from "../algorithms/glm-pca/glm-pca.ts";
import { batchColumns, harmony } from "../algorithms/integration/harmony.ts";
import { scale } from "../algorithms/normalize/scale.ts";
import { memoryForPca, pca } from "../algorithms/pca/pca.ts";
import { regress } from "../algorithms/regress/regress.ts";
import { type Analysis, analysisOf } from "../atlas/fit.ts";
import { historyEntry } from "../atlas/history.ts";
import type { Inputs } from "../atlas/open.ts";
import { CARRY_OPTIONS, COUNT_OPTIONS, OUTPUT_OPTIONS } from "../atlas/options.ts";
import { analysedGeneData, analysedRecord } from "../atlas/output/gene-data.ts";
import { lastingEmbeddings } from "../atlas/output/own-embeddings.ts";
import { type OutputJob, type StoreResult, writeOutput } from "../atlas/output/write-output.ts";
import { refuseNormalizedInputs } from "../atlas/query-checks.ts";
import { runCommand } from "../runtime/remote-access.ts";
import type { LoggedSession } from "../runtime/session.ts";
import type { MemoryNeed } from "../stream/contracts.ts";
import { type Dataset, strangerAmong } from "../stream/dataset.ts";
import { dataError, listNames, usageError } from "../stream/errors.ts";
import type { OptionsOf } from "../stream/option-table.ts";
import { checkMethod, optionTable, refuseUnused, under, withDefaults, without } from "../stream/option-table.ts";
import type { Step } from "../stream/pipeline.ts";
import { METHODS, type Method, type MethodName, type MethodSteps } from "./normalize/methods.ts";
import { FILTER_OPTIONS, GENE_OPTIONS, METHOD_OPTIONS, OF_ALL_METHODS } from "./normalize/options.ts";
import {
  checkColumns,
  chosenCountSteps,
  covariatesOf,
  lastCellSteps,
  QC_COLUMN,
  qcSteps,
  valueSteps,
} from "./normalize/preparation.ts";
import { renamed, withNames } from "./normalize/renaming.ts";
import { type Mixing, measureMixing } from "./run-mixing.ts";

const GLM_PCA_OPTIONS = under(
  'With `reduce: "glm-pca"`',
  without(glmPca.options, "components", "tolerance", "maxIterations"),
);

export const RUN_OPTIONS = optionTable({
  ...OUTPUT_OPTIONS,
  ...COUNT_OPTIONS,
  ...CARRY_OPTIONS,
  ...under("QC and filters", {
    ...FILTER_OPTIONS,
    minGenes: { ...FILTER_OPTIONS.minGenes, default: 200 },
    minCells: { ...FILTER_OPTIONS.minCells, default: 3 },
  }),
  normalize: {
    about: "The method, which log follows if it gives counts",
    type: "choice",
    words: [...(Object.keys(METHODS) as MethodName[]), "none"],
    default: "log",
    value: "method",
    heading: "Normalization",
  },
  ...OF_ALL_METHODS,
  ...GENE_OPTIONS,
  genes: { ...GENE_OPTIONS.genes, default: 2000 },
  ...under("Scaling and components", {
    center: { about: "Subtract each gene's mean, in scaling and in PCA", type: "boolean", default: true },
    scale: { about: "Divide genes by their standard deviation", type: "boolean", usually: "on, but for residuals" },
    clip: {
      about: "Limit values to ± this",
      type: "number",
      above: 0,
      words: ["none"],
      usually: "√(cells/30) for residuals, else 10, or none with `scale: false`",
    },
    reduce: {
      about: "How to find components; glm-pca takes the counts of the chosen genes",
      type: "choice",
      words: ["pca", "glm-pca", "none"],
      default: "pca",
    },
    components: pca.options.components,
    pcaOperator: pca.options.operator,
    tolerance: {
      ...pca.options.tolerance,
      about: "Where to stop",
      usually: "1e-8 for gram, 1e-6 for passes and glm-pca",
    },
    maxIterations: { ...pca.options.maxIterations, usually: "2000 for gram, 200 for passes, 300 for glm-pca" },
  }),
  ...GLM_PCA_OPTIONS,
  ...under("Integration", harmony.options),
});

export interface RunOptions extends OptionsOf<typeof RUN_OPTIONS> {}

export interface RunResult extends StoreResult {
  readonly analysis: Analysis;
  /** For each column of `integrate`, or else for the samples. A column with one batch has none. */
  readonly mixing: readonly Mixing[];
}

const PCA_NAMES = { operator: "pcaOperator" };
const SCALING_OPTIONS = ["center", "scale", "clip", "regress", "pcaOperator"] as const;
const SOLVER_OPTIONS = ["components", "tolerance", "maxIterations", "pcaOperator"] as const;

function methodsOf(options: RunOptions): Method[] {
  const { normalize } = withDefaults(RUN_OPTIONS, options);
  const names =
    normalize === "none" ? [] : METHODS[normalize].gives === "counts" ? [normalize, "log" as const] : [normalize];
  checkMethod(METHOD_OPTIONS, names, options);
  return names.map((name) => METHODS[name]);
}

/** Values are clipped first, since clipping needs all zeros of a gene to be alike; then regressed, and scaled again. */
function scalingSteps(options: RunOptions, areResiduals: boolean): Step[] {
  const { center, scale: unitVariance = !areResiduals } = withDefaults(RUN_OPTIONS, options);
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
  const { minCells, genes, reduce } = withDefaults(RUN_OPTIONS, given);
  const { clip = (cells: number) => Math.sqrt(cells / 30) } = given;
  const options = { ...given, minCells, genes };
  const methods = methodsOf(options);
  const changed = { ...options, center: options.center === false ? false : undefined };
  refuseUnused(
    changed,
    reduce === "glm-pca" ? SCALING_OPTIONS : (Object.keys(GLM_PCA_OPTIONS) as (keyof RunOptions)[]),
    `\`reduce: "${reduce}"\``,
  );
  if (reduce === "none") refuseUnused(options, [...SOLVER_OPTIONS, "integrate"], '`reduce: "none"`');
  if (options.integrate === undefined && options.diversity !== undefined)
    throw usageError("`diversity` has no effect without batches to integrate; give `integrate` a column.");
  const integration = options.integrate === undefined ? [] : [harmony.from(options)];
  const method: MethodSteps = Object.assign({}, ...methods.map(({ steps }) => steps(given, clip)), draw && { draw });
  const usual = { minGenes: RUN_OPTIONS.minGenes.default };
  const cellSteps = [
    checkSharedGenes(options.featureTypes),
    ...qcSteps(options, usual),
    ...lastCellSteps(options, method),
  ];
  if (reduce === "glm-pca")
    return { cellSteps, modelSteps: [...chosenCountSteps(options, method), glmPca.from(options), ...integration] };
  return {
    cellSteps,
    modelSteps: [
      ...valueSteps(options, method),
      ...scalingSteps(options, methods[0]?.gives === "residuals"),
      ...(reduce === "pca" ? [renamed(PCA_NAMES, () => pca.from({ ...options, operator: options.pcaOperator }))] : []),
      ...integration,
    ],
  };
}

/** On so many genes, before any filter. */
function needOfPca(options: RunOptions, allGenes: number): MemoryNeed | undefined {
  const { genes, reduce, components, pcaOperator: operator } = withDefaults(RUN_OPTIONS, options);
  const chosen = typeof genes === "string" ? allGenes : typeof genes === "number" ? genes : genes.length;
  return reduce === "pca" ? memoryForPca({ components, operator }, Math.min(allGenes, chosen)) : undefined;
}

/** Before any pass, where the number of genes does not wait for the filters. */
function requireRoomForPca(session: LoggedSession, { genes: { ids } }: Dataset, options: RunOptions): void {
  session.reserveGenes(ids.length);
  const need = typeof options.genes === "string" ? undefined : needOfPca(options, ids.length);
  if (need) withNames(PCA_NAMES, () => session.reserve(need)());
}

async function runMainJob(inputs: Inputs, options: RunOptions): Promise<RunResult> {
  const { cellSteps, modelSteps } = planRun(options);
  const fill: OutputJob<Omit<RunResult, keyof StoreResult>>["fill"] = async ({ source, output, session }) => {
    const { dataset } = source.chain;
    requireSharedGenes(dataset);
    checkColumns(source.chain, options);
    batchColumns(
      source.chain,
      [options.integrate ?? []].flat().filter((name) => !QC_COLUMN.test(name)),
    );
    requireRoomForPca(session, dataset, options);
    if (options.normalize !== "none") await refuseNormalizedInputs(source.chain, options);
    const pipeline = await source.pipeline(session);
    const mixing: Mixing[] = [];
    const measuring = measureMixing(output, options, mixing);
    await pipeline.fit([...cellSteps, output.counts(), ...modelSteps, measuring, output.cells(lastingEmbeddings)]);
    const analysis = analysisOf(source, pipeline);
    const entry = historyEntry("run", dataset, options, RUN_OPTIONS);
    return {
      data: analysedGeneData(pipeline, analysis),
      record: analysedRecord(pipeline, entry, analysis, { recipe: entry.options }),
      extra: { analysis, mixing },
    };
  };
  return writeOutput(inputs, options, {
    command: "run",
    table: RUN_OPTIONS,
    defaultFormat: "zarr",
    isAnalysis: true,
    genePlan: {
      need: (geneCount) => needOfPca(options, geneCount),
      reservesPerGene: methodsOf(options).find((method) => method.reservesPerGene)?.reservesPerGene,
    },
    fill,
  });
}

/** The main job: QC, filters, normalization, variable genes, scaling and PCA, written to a store with every model. */
export function run(inputs: Inputs, options: RunOptions): Promise<RunResult> {
  return runCommand("run", RUN_OPTIONS, inputs, options, runMainJob);
}
