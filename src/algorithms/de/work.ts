import type { Work } from "../../stream/contracts.ts";
import { flaggedCellsTransform, genesOfEachCell, totalOfEachCell } from "./cell-values.ts";
import { permutationTails } from "./cells/tails.ts";
import { markerTests, negativeValues } from "./markers/markers.ts";
import { groupFits } from "./poisson-tweedie/job.ts";
import { variableColumns } from "./read-variables.ts";
import { poolSums } from "./samples/pool-sums.ts";
import { sampleTest } from "./samples/quasi-likelihood.ts";
import { splitTap } from "./split-cells.ts";
import { runsByGene } from "./transpose.ts";
import { describeAssociations, fitTweedie } from "./tweedie/jobs.ts";
import { featureSurvey, totalsOfPresent } from "./tweedie/survey.ts";
import { zinbFits } from "./zinb/job.ts";
import { captureTransform, logSums, medianRatios, rawTmmFactors, weightedTotals } from "./zinb/size-factors.ts";

export const deWork: Work = {
  taps: [
    variableColumns,
    totalOfEachCell,
    genesOfEachCell,
    splitTap,
    runsByGene,
    negativeValues,
    featureSurvey,
    totalsOfPresent,
    weightedTotals,
    logSums,
    medianRatios,
    rawTmmFactors,
  ],
  jobs: [markerTests, permutationTails, poolSums, sampleTest, groupFits, fitTweedie, describeAssociations, zinbFits],
  transforms: [flaggedCellsTransform, captureTransform],
};
