import { zinbFits } from "../../algorithms/de/zinb/job.ts";
import {
  captureTransform,
  logSums,
  medianRatios,
  rawTmmFactors,
  weightedTotals,
} from "../../algorithms/de/zinb/size-factors.ts";
import type { Work } from "../../stream/contracts.ts";

export const zinbWork: Work = {
  taps: [weightedTotals, logSums, medianRatios, rawTmmFactors],
  jobs: [zinbFits],
  transforms: [captureTransform],
};
