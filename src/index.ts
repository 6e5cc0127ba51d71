export { type DownsampleOptions, downsample } from "./algorithms/downsample/downsample.ts";
export { type FilterGenesOptions, filterGenes } from "./algorithms/genes/filter-genes.ts";
export { selectGenes } from "./algorithms/genes/select-genes.ts";
export type { GeneFlavor } from "./algorithms/genes/variable-genes.ts";
export { type VariableGenesOptions, variableGenes } from "./algorithms/genes/variable-genes.ts";
export { type GlmPcaOptions, glmPca } from "./algorithms/glm-pca/glm-pca.ts";
export type { GlmPcaModel } from "./algorithms/glm-pca/model.ts";
export type { Model } from "./algorithms/index.ts";
export { type NormalizeDepthOptions, normalizeDepth } from "./algorithms/normalize/depth.ts";
export { type LogTransformOptions, logTransform } from "./algorithms/normalize/log.ts";
export { type ScaleOptions, scale } from "./algorithms/normalize/scale.ts";
export { type TfidfOptions, tfidf } from "./algorithms/normalize/tfidf.ts";
export type { PcaModel } from "./algorithms/pca/model.ts";
export { type PcaOptions, pca } from "./algorithms/pca/pca.ts";
export { type CellQcOptions, cellQc } from "./algorithms/qc/cell-qc.ts";
export { type CheckCountsOptions, checkCounts } from "./algorithms/qc/check-counts.ts";
export { type FilterCellsOptions, filterCells } from "./algorithms/qc/filter-cells.ts";
export { geneQc } from "./algorithms/qc/gene-qc.ts";
export type { GeneSet } from "./algorithms/qc/gene-sets.ts";
export { roundCounts } from "./algorithms/qc/whole-counts.ts";
export { type QuantileNormalizeOptions, quantileNormalize } from "./algorithms/quantile/quantile.ts";
export { regress } from "./algorithms/regress/regress.ts";
export { type PearsonResidualsOptions, pearsonResiduals } from "./algorithms/residuals/pearson.ts";
export { type SctransformOptions, sctransform } from "./algorithms/sctransform/sctransform.ts";
export { type SelectCellsOptions, selectCells } from "./algorithms/subset/select-cells.ts";
export { type PoissonTrend, type PoissonTrendOptions, poissonTrend } from "./algorithms/trends/poisson-trend.ts";
export { type VarianceTrend, type VarianceTrendOptions, varianceTrend } from "./algorithms/trends/variance-trend.ts";
export type { MemoryMatrix } from "./store/formats/memory.ts";
export type { CellBlock, LowRankTerm } from "./stream/block.ts";
export type { ColumnValues } from "./stream/columns.ts";
export type { Progress } from "./stream/contracts.ts";
export { CellbrookError } from "./stream/errors.ts";
export type { GeneTable } from "./stream/genes.ts";
export type { Step } from "./stream/pipeline.ts";
export { type AppendOptions, type AppendResult, append } from "./workflows/append/append.ts";
export * from "./workflows/bulk/exports.ts";
export { type ConvertOptions, type ConvertResult, convert } from "./workflows/convert.ts";
export * from "./workflows/de/exports.ts";
export { type DemoOptions, type DemoResult, demo } from "./workflows/demo.ts";
export { type Analysis, fit } from "./workflows/fit.ts";
export * from "./workflows/genomic/exports.ts";
export { type InfoResult, info } from "./workflows/info.ts";
export { loadAnalysis } from "./workflows/load-analysis.ts";
export type { GeneMatchReport } from "./workflows/matching.ts";
export { type EmbedOptions, type EmbedResult, embed } from "./workflows/neighbours/embed.ts";
export { type NormalizeOptions, type NormalizeResult, normalize } from "./workflows/normalize.ts";
export { type Inputs, type OpenOptions, open } from "./workflows/open.ts";
export { type ProjectedSource, type ProjectOptions, project } from "./workflows/project.ts";
export { type QcOptions, type QcResult, qc } from "./workflows/qc.ts";
export { type QuantileTableOptions, quantileTable } from "./workflows/quantile-table.ts";
export type { RemoteOptions } from "./workflows/remote-access.ts";
export { type ReportOptions, type ReportResult, report } from "./workflows/report/report.ts";
export { type RunOptions, type RunResult, run } from "./workflows/run.ts";
export { type RunProjectionOptions, type RunProjectionResult, runProjection } from "./workflows/run-projection.ts";
export type { ExecutionOptions } from "./workflows/session.ts";
export type { BlockOptions, Source } from "./workflows/source.ts";
export * from "./workflows/tmm/exports.ts";
export {
  type TrainUmifyOptions,
  type TrainUmifyResult,
  trainUmify,
  type UmifyOptions,
  umify,
} from "./workflows/umify.ts";
export { type VerifyOptions, type VerifyResult, verify } from "./workflows/verify/verify.ts";
