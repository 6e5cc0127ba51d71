// The models that a store can hold.

import type { DownsampleModel } from "./downsample/model.ts";
import type { SelectGenesModel } from "./genes/select-genes.ts";
import type { GlmPcaModel } from "./glm-pca/model.ts";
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
