import { flaggedCellsTransform, totalOfEachCell } from "../../algorithms/de/cell-values.ts";
import { markerTests, negativeValues } from "../../algorithms/de/markers/markers.ts";
import { groupFits } from "../../algorithms/de/poisson-tweedie/job.ts";
import { variableColumns } from "../../algorithms/de/read-variables.ts";
import { runsByGene } from "../../algorithms/de/transpose.ts";
import { describeAssociations, fitTweedie } from "../../algorithms/de/tweedie/jobs.ts";
import { featureSurvey, totalsOfPresent } from "../../algorithms/de/tweedie/survey.ts";
import { zinbFits } from "../../algorithms/de/zinb/job.ts";
import {
  captureTransform,
  logSums,
  medianRatios,
  rawTmmFactors,
  weightedTotals,
} from "../../algorithms/de/zinb/size-factors.ts";
import type { Work } from "../../stream/contracts.ts";

export const deWork: Work = {
  taps: [
    variableColumns,
    totalOfEachCell,
    runsByGene,
    negativeValues,
    featureSurvey,
    totalsOfPresent,
    weightedTotals,
    logSums,
    medianRatios,
    rawTmmFactors,
  ],
  jobs: [markerTests, groupFits, fitTweedie, describeAssociations, zinbFits],
  transforms: [flaggedCellsTransform, captureTransform],
};
