// The public steps, a folder for each method. Loading this file defines every kind of model that a store can hold.
// A method knows blocks and passes, but no file format and no other method's kind of model.

import "./doublets/model.ts";
import "./labels/model.ts";
import "./leiden/model.ts";
import "./neighbours/placement.ts";
import "./umify/model.ts";
import type { DownsampleModel } from "./downsample/model.ts";
import type { SelectGenesModel } from "./genes/select-genes.ts";
import type { GlmPcaModel } from "./glm-pca/form.ts";
import type { HarmonyModel } from "./integration/model.ts";
import type { ClustersModel } from "./leiden/model.ts";
import type { LayoutModel } from "./neighbours/placement.ts";
import type { NormalizeDepthModel } from "./normalize/depth.ts";
import type { LogTransformModel } from "./normalize/log.ts";
import type { ScaleModel } from "./normalize/scale.ts";
import type { WeighGenesModel } from "./normalize/tfidf.ts";
import type { PcaModel } from "./pca/model.ts";
import type { CellQcModel } from "./qc/cell-qc.ts";
import type { CheckCountsModel } from "./qc/check-counts.ts";
import type { FilterCellsModel } from "./qc/filter-cells.ts";
import type { WholeCountsModel } from "./qc/whole-counts.ts";
import type { CellQuantilesModel } from "./quantile/by-cell.ts";
import type { GeneQuantilesModel } from "./quantile/by-gene.ts";
import type { RegressModel } from "./regress/regress.ts";
import type { CellDepthModel } from "./residuals/depth-column.ts";
import type { ResidualsModel } from "./residuals/model.ts";
import type { SelectCellsModel } from "./subset/model.ts";
import type { TmmFactorsModel } from "./tmm/factors.ts";
import type { TmmModel } from "./tmm/model.ts";
import type { UmifyModel } from "./umify/model.ts";

export { type DownsampleOptions, downsample } from "./downsample/downsample.ts";
export { type FilterGenesOptions, filterGenes } from "./genes/filter-genes.ts";
export { selectGenes } from "./genes/select-genes.ts";
export { type GeneFlavor, type VariableGenesOptions, variableGenes } from "./genes/variable-genes.ts";
export type { GlmPcaModel } from "./glm-pca/form.ts";
export { type GlmPcaOptions, glmPca } from "./glm-pca/glm-pca.ts";
export { type HarmonyOptions, harmony } from "./integration/harmony.ts";
export type { HarmonyModel } from "./integration/model.ts";
export { type NormalizeDepthOptions, normalizeDepth } from "./normalize/depth.ts";
export { type LogTransformOptions, logTransform } from "./normalize/log.ts";
export { type ScaleOptions, scale } from "./normalize/scale.ts";
export { type TfidfOptions, tfidf } from "./normalize/tfidf.ts";
export type { PcaModel } from "./pca/model.ts";
export { type PcaOptions, pca } from "./pca/pca.ts";
export { type CellQcOptions, cellQc } from "./qc/cell-qc.ts";
export { type CheckCountsOptions, checkCounts } from "./qc/check-counts.ts";
export { type FilterCellsOptions, filterCells } from "./qc/filter-cells.ts";
export { geneQc } from "./qc/gene-qc.ts";
export type { GeneSet } from "./qc/gene-sets.ts";
export { roundCounts } from "./qc/whole-counts.ts";
export { type QuantileNormalizeOptions, quantileNormalize } from "./quantile/quantile.ts";
export { regress } from "./regress/regress.ts";
export { type PearsonResidualsOptions, pearsonResiduals } from "./residuals/pearson.ts";
export { type SctransformOptions, sctransform } from "./sctransform/sctransform.ts";
export { type SelectCellsOptions, selectCells } from "./subset/select-cells.ts";
export { type FilterByCpmOptions, filterByCpm } from "./tmm/filter.ts";
export { type TmmOptions, tmm } from "./tmm/tmm.ts";
export { type PoissonTrend, type PoissonTrendOptions, poissonTrend } from "./trends/poisson-trend.ts";
export { type VarianceTrend, type VarianceTrendOptions, varianceTrend } from "./trends/variance-trend.ts";

/** What a step has fitted, as plain data. Later versions add kinds. */
export type Model =
  | CheckCountsModel
  | WholeCountsModel
  | CellQcModel
  | FilterCellsModel
  | SelectCellsModel
  | SelectGenesModel
  | NormalizeDepthModel
  | LogTransformModel
  | CellDepthModel
  | ResidualsModel
  | WeighGenesModel
  | DownsampleModel
  | UmifyModel
  | TmmFactorsModel
  | TmmModel
  | CellQuantilesModel
  | GeneQuantilesModel
  | RegressModel
  | ScaleModel
  | PcaModel
  | GlmPcaModel
  | HarmonyModel
  | ClustersModel
  | LayoutModel;
