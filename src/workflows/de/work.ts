import { flaggedCellsTransform, totalOfEachCell } from "../../algorithms/de/cell-values.ts";
import { markerTests, negativeValues } from "../../algorithms/de/markers/markers.ts";
import { variableColumns } from "../../algorithms/de/read-variables.ts";
import { runsByGene } from "../../algorithms/de/transpose.ts";
import type { Work } from "../../stream/contracts.ts";
import { poissonTweedieWork } from "./poisson-tweedie-work.ts";
import { tweedieWork } from "./tweedie-work.ts";
import { zinbWork } from "./zinb-work.ts";

const frameWork: Work = { taps: [variableColumns, totalOfEachCell, runsByGene], transforms: [flaggedCellsTransform] };
const markerWork: Work = { taps: [negativeValues], jobs: [markerTests] };
const parts = [frameWork, markerWork, poissonTweedieWork, tweedieWork, zinbWork];

export const deWork: Work = {
  taps: parts.flatMap(({ taps = [] }) => taps),
  jobs: parts.flatMap(({ jobs = [] }) => jobs),
  transforms: parts.flatMap(({ transforms = [] }) => transforms),
};
