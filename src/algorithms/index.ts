// The list of methods. A new one adds its model, its transform and its reducers here.

import type { Job, Tap, Transform } from "../stream/contracts.ts";
import { smallestTotal } from "./downsample/downsample.ts";
import { keyedTotals } from "./downsample/grand-total.ts";
import { type DownsampleModel, downsampleTransform } from "./downsample/model.ts";
import { alignGenesTransform } from "./genes/align-genes.ts";
import { geneReducers } from "./genes/index.ts";
import { type SelectGenesModel, selectGenesTransform } from "./genes/select-genes.ts";
import { sampleDeviances } from "./glm-pca/drift.ts";
import { type GlmPcaModel, glmPcaTransform } from "./glm-pca/model.ts";
import { stageCells } from "./glm-pca/shards.ts";
import { residualProduct } from "./glm-pca/start.ts";
import { settleCells, stepCells, sumMeans } from "./glm-pca/sweeps.ts";
import { layoutJobs } from "./layouts/methods.ts";
import { type LayoutModel, layoutTransform } from "./neighbours/placement.ts";
import { searchJob } from "./neighbours/search.ts";
import { transferTransform } from "./neighbours/transfer.ts";
import { type NormalizeDepthModel, normalizeDepthTransform, positiveTotals } from "./normalize/depth.ts";
import { type LogTransformModel, logTransformTransform } from "./normalize/log.ts";
import { type ScaleModel, scaleTransform } from "./normalize/scale.ts";
import { type WeighGenesModel, weighGenesTransform } from "./normalize/tfidf.ts";
import { geneMoments } from "./numerics/gene-moments.ts";
import { termSums } from "./numerics/term-sums.ts";
import { blockProduct } from "./pca/block-product.ts";
import { sampleSpreads } from "./pca/drift.ts";
import { gramMatrix } from "./pca/gram.ts";
import { type PcaModel, pcaTransform } from "./pca/model.ts";
import { type CellQcModel, cellQcTransform } from "./qc/cell-qc.ts";
import { type CheckCountsModel, checkCountsTransform } from "./qc/check-counts.ts";
import { type FilterCellsModel, filterCellsTransform, filterTally } from "./qc/filter-cells.ts";
import { geneTotals } from "./qc/gene-qc.ts";
import { metricRows } from "./qc/metric-rows.ts";
import { type WholeCountsModel, wholeCountsTransform } from "./qc/whole-counts.ts";
import { type CellQuantilesModel, cellQuantilesTransform, sortedCellSums } from "./quantile/by-cell.ts";
import { type GeneQuantilesModel, geneHistograms, geneQuantilesTransform } from "./quantile/by-gene.ts";
import { columnExtents } from "./regress/design.ts";
import { designSums, type RegressModel, regressTransform } from "./regress/regress.ts";
import { residualSums } from "./residuals/add-residuals.ts";
import { type CellDepthModel, cellDepthTransform } from "./residuals/depth-column.ts";
import { type ResidualsModel, residualsTransform } from "./residuals/model.ts";
import { sctransformJobs, sctransformReducers } from "./sctransform/index.ts";
import { drawnKeys } from "./subset/draws.ts";
import { cellCounter, type SelectCellsModel, selectCellsTransform } from "./subset/model.ts";
import { pickedCells } from "./subset/picked-cells.ts";
import type { TmmFactorsModel } from "./tmm/factors.ts";
import type { TmmModel } from "./tmm/model.ts";
import { type UmifyModel, umifyTransform } from "./umify/model.ts";
import { umiSample } from "./umify/train.ts";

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
  | LayoutModel;

export const transforms: readonly Transform[] = [
  checkCountsTransform,
  wholeCountsTransform,
  cellQcTransform,
  filterCellsTransform,
  selectCellsTransform,
  selectGenesTransform,
  alignGenesTransform,
  normalizeDepthTransform,
  logTransformTransform,
  cellDepthTransform,
  residualsTransform,
  weighGenesTransform,
  downsampleTransform,
  umifyTransform,
  cellQuantilesTransform,
  geneQuantilesTransform,
  regressTransform,
  scaleTransform,
  pcaTransform,
  glmPcaTransform,
  layoutTransform,
  transferTransform,
];

export const reducers: readonly Tap[] = [
  filterTally,
  cellCounter,
  drawnKeys,
  pickedCells,
  geneTotals,
  metricRows,
  geneMoments,
  ...geneReducers,
  ...sctransformReducers,
  positiveTotals,
  termSums,
  residualSums,
  smallestTotal,
  keyedTotals,
  umiSample,
  sortedCellSums,
  geneHistograms,
  columnExtents,
  designSums,
  gramMatrix,
  blockProduct,
  sampleSpreads,
  stageCells,
  sampleDeviances,
];

export const fittingJobs: readonly Job[] = [
  searchJob,
  ...sctransformJobs,
  ...layoutJobs,
  residualProduct,
  stepCells,
  sumMeans,
  settleCells,
];
