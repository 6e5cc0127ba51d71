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
export { type Analysis, fit } from "./atlas/fit.ts";
export { loadAnalysis } from "./atlas/load-analysis.ts";
export type { GeneMatchReport } from "./atlas/matching.ts";
export { type Inputs, type OpenOptions, open } from "./atlas/open.ts";
export { type ProjectedSource, type ProjectOptions, project } from "./atlas/project.ts";
export type { BlockOptions, Source } from "./atlas/source.ts";
export { type AppendOptions, type AppendResult, append } from "./commands/append/append.ts";
export * from "./commands/bulk/exports.ts";
export { type ConvertOptions, type ConvertResult, convert } from "./commands/convert.ts";
export * from "./commands/de/exports.ts";
export { type DemoOptions, type DemoResult, demo } from "./commands/demo.ts";
export { type EmbedOptions, type EmbedResult, embed } from "./commands/embed/embed.ts";
export * from "./commands/genomic/exports.ts";
export { type InfoResult, info } from "./commands/info.ts";
export { type NormalizeOptions, type NormalizeResult, normalize } from "./commands/normalize/normalize.ts";
export { type QuantileTableOptions, quantileTable } from "./commands/normalize/quantile-table.ts";
export { type RunProjectionOptions, type RunProjectionResult, runProjection } from "./commands/project/project.ts";
export { type QcOptions, type QcResult, qc } from "./commands/qc/qc.ts";
export { type ReportOptions, type ReportResult, report } from "./commands/report/report.ts";
export { type RunOptions, type RunResult, run } from "./commands/run.ts";
export * from "./commands/tmm/exports.ts";
export {
  type TrainUmifyOptions,
  type TrainUmifyResult,
  trainUmify,
  type UmifyOptions,
  umify,
} from "./commands/umify.ts";
export { type VerifyOptions, type VerifyResult, verify } from "./commands/verify/verify.ts";
export type { RemoteOptions } from "./runtime/remote-access.ts";
export type { ExecutionOptions } from "./runtime/session.ts";
export type { MemoryMatrix } from "./store/formats/memory.ts";
export type { CellBlock, LowRankTerm } from "./stream/block.ts";
export type { ColumnValues } from "./stream/columns.ts";
export type { Progress } from "./stream/contracts.ts";
export { CellbrookError } from "./stream/errors.ts";
export type { GeneTable } from "./stream/genes.ts";
export type { Step } from "./stream/pipeline.ts";
