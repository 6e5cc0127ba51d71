export type { DenseBatch, SparseBatch } from "./algorithms/batches/records.ts";
export * from "./algorithms/index.ts";
export type { BatchOptions } from "./atlas/batches.ts";
export { type Analysis, fit } from "./atlas/fit.ts";
export { loadAnalysis } from "./atlas/load-analysis.ts";
export type { GeneMatchReport } from "./atlas/matching.ts";
export { type Inputs, open } from "./atlas/open.ts";
export type { OpenOptions } from "./atlas/options.ts";
export { type ProjectedSource, type ProjectOptions, project } from "./atlas/project.ts";
export type { BlockOptions, Source } from "./atlas/source.ts";
export { type AnnotateResult, annotate } from "./commands/annotate/annotate.ts";
export type { AnnotateOptions } from "./commands/annotate/options.ts";
export { type AppendResult, append } from "./commands/append/append.ts";
export type { AppendOptions } from "./commands/append/options.ts";
export * from "./commands/bulk/exports.ts";
export { type ConvertOptions, type ConvertResult, convert } from "./commands/convert.ts";
export * from "./commands/de/exports.ts";
export { type DemoOptions, type DemoResult, demo } from "./commands/demo.ts";
export { type DoubletsOptions, type DoubletsResult, doublets } from "./commands/doublets.ts";
export { type EmbedResult, embed } from "./commands/embed/embed.ts";
export type { EmbedOptions } from "./commands/embed/options.ts";
export * from "./commands/genomic/exports.ts";
export { type InfoResult, info } from "./commands/info.ts";
export { type LeidenResult, leiden } from "./commands/leiden/leiden.ts";
export type { LeidenOptions } from "./commands/leiden/options.ts";
export { type NormalizeOptions, type NormalizeResult, normalize } from "./commands/normalize/normalize.ts";
export { type QuantileTableOptions, quantileTable } from "./commands/normalize/quantile-table.ts";
export * from "./commands/plot/exports.ts";
export type { RunProjectionOptions } from "./commands/project/options.ts";
export { type RunProjectionResult, runProjection } from "./commands/project/project.ts";
export { type QcOptions, type QcResult, qc } from "./commands/qc/qc.ts";
export { type RemoveOptions, type RemoveResult, remove } from "./commands/remove.ts";
export { type ReportOptions, type ReportResult, report } from "./commands/report/report.ts";
export { type RunOptions, type RunResult, run } from "./commands/run.ts";
export type { Mixing } from "./commands/run-mixing.ts";
export { type SaveAnalysisOptions, saveAnalysis } from "./commands/save-analysis.ts";
export {
  type TrainUmifyOptions,
  type TrainUmifyResult,
  trainUmify,
  type UmifyOptions,
  umify,
} from "./commands/umify.ts";
export { type UndoOptions, type UndoResult, undo } from "./commands/undo.ts";
export { type VerifyOptions, type VerifyResult, verify } from "./commands/verify/verify.ts";
export { type WriteOptions, type WriteResult, write } from "./commands/write.ts";
export type { ExecutionOptions, RemoteOptions } from "./runtime/options.ts";
export type { BlockStream } from "./store/formats/block-stream.ts";
export type { MemoryBlock } from "./store/formats/given-blocks.ts";
export type { MemoryMatrix } from "./store/formats/memory.ts";
export type { CellBlock, LowRankTerm } from "./stream/block.ts";
export type { ColumnValues } from "./stream/columns.ts";
export type { Progress } from "./stream/contracts.ts";
export { CellbrookError } from "./stream/errors.ts";
export type { GeneTable } from "./stream/genes.ts";
export type { Step } from "./stream/pipeline.ts";
export type { MappedGroup } from "./stream/sample-figures.ts";
export { defineStep, type StepFunction } from "./stream/step.ts";
export type { StepBlock, StepCells, UserStep } from "./stream/user-step.ts";
