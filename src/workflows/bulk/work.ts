import { bulkValues } from "../../algorithms/deconvolution/bulk-values.ts";
import { labelSums } from "../../algorithms/deconvolution/discriminant.ts";
import { dualSums } from "../../algorithms/deconvolution/dual-pass.ts";
import { parkCells, placeSamples, recordDepth } from "../../algorithms/deconvolution/placing.ts";
import { poissonSums } from "../../algorithms/deconvolution/size-factors.ts";
import { labelWeights } from "../../algorithms/deconvolution/weights.ts";
import { groupSurvey } from "../../algorithms/pseudobulk/groups.ts";
import type { Work } from "../../stream/contracts.ts";
import { finishSums, partialSums } from "./group-sums.ts";
import { spellWeights } from "./tables.ts";

export const bulkWork: Work = {
  taps: [groupSurvey, partialSums, bulkValues, labelSums, parkCells, placeSamples],
  jobs: [finishSums, dualSums, poissonSums, labelWeights, spellWeights],
  transforms: [recordDepth],
};
