import type { Work } from "../../stream/contracts.ts";
import { bulkValues } from "./bulk-values.ts";
import { labelSums } from "./discriminant.ts";
import { dualSums } from "./dual-pass.ts";
import { markerLevels, markerShares } from "./marker-shares.ts";
import { findMarkers } from "./markers.ts";
import { parkCells, placeSamples, recordDepth } from "./placing.ts";
import { labelTotals, poissonSums } from "./size-factors.ts";
import { labelWeights } from "./weights.ts";

export const deconvolutionWork: Work = {
  transforms: [recordDepth],
  taps: [bulkValues, labelSums, markerLevels, parkCells, placeSamples],
  jobs: [dualSums, poissonSums, labelWeights, labelTotals, findMarkers, markerShares],
};
