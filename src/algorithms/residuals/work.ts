import type { Work } from "../../stream/contracts.ts";
import { residualSums } from "./add-residuals.ts";
import { cellDepthTransform } from "./depth-column.ts";
import { residualsTransform } from "./model.ts";

export const residualsWork: Work = { transforms: [cellDepthTransform, residualsTransform], taps: [residualSums] };
