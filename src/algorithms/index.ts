// The list of methods. A folder's work.ts names what workers need of it.

import type { Work } from "../stream/contracts.ts";
import { deWork } from "./de/work.ts";
import { deconvolutionWork } from "./deconvolution/work.ts";
import type { DownsampleModel } from "./downsample/model.ts";
import { downsampleWork } from "./downsample/work.ts";
import type { SelectGenesModel } from "./genes/select-genes.ts";
import { genesWork } from "./genes/work.ts";
import type { GlmPcaModel } from "./glm-pca/model.ts";
import { glmPcaWork } from "./glm-pca/work.ts";
import { labelsWork } from "./labels/work.ts";
import { layoutsWork } from "./layouts/work.ts";
import type { LayoutModel } from "./neighbours/placement.ts";
import { neighboursWork } from "./neighbours/work.ts";
import type { NormalizeDepthModel } from "./normalize/depth.ts";
import type { LogTransformModel } from "./normalize/log.ts";
import type { ScaleModel } from "./normalize/scale.ts";
import type { WeighGenesModel } from "./normalize/tfidf.ts";
import { normalizeWork } from "./normalize/work.ts";
import { numericsWork } from "./numerics/work.ts";
import type { PcaModel } from "./pca/model.ts";
import { pcaWork } from "./pca/work.ts";
import type { CellQcModel } from "./qc/cell-qc.ts";
import type { CheckCountsModel } from "./qc/check-counts.ts";
import type { FilterCellsModel } from "./qc/filter-cells.ts";
import type { WholeCountsModel } from "./qc/whole-counts.ts";
import { qcWork } from "./qc/work.ts";
import type { CellQuantilesModel } from "./quantile/by-cell.ts";
import type { GeneQuantilesModel } from "./quantile/by-gene.ts";
import { quantileWork } from "./quantile/work.ts";
import type { RegressModel } from "./regress/regress.ts";
import { regressWork } from "./regress/work.ts";
import type { CellDepthModel } from "./residuals/depth-column.ts";
import type { ResidualsModel } from "./residuals/model.ts";
import { residualsWork } from "./residuals/work.ts";
import { sctransformWork } from "./sctransform/work.ts";
import type { SelectCellsModel } from "./subset/model.ts";
import { subsetWork } from "./subset/work.ts";
import type { TmmFactorsModel } from "./tmm/factors.ts";
import type { TmmModel } from "./tmm/model.ts";
import { tmmWork } from "./tmm/work.ts";
import type { UmifyModel } from "./umify/model.ts";
import { umifyWork } from "./umify/work.ts";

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

export const methods: readonly Work[] = [
  deWork,
  deconvolutionWork,
  downsampleWork,
  genesWork,
  glmPcaWork,
  labelsWork,
  layoutsWork,
  neighboursWork,
  normalizeWork,
  numericsWork,
  pcaWork,
  qcWork,
  quantileWork,
  regressWork,
  residualsWork,
  sctransformWork,
  subsetWork,
  tmmWork,
  umifyWork,
];
