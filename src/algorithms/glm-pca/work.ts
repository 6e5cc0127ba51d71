import type { Work } from "../../stream/contracts.ts";
import { sampleDeviances } from "./drift.ts";
import { glmPcaTransform } from "./model.ts";
import { stageCells } from "./shards.ts";
import { residualProduct } from "./start.ts";
import { settleCells, stepCells, sumMeans } from "./sweeps.ts";

export const glmPcaWork: Work = {
  transforms: [glmPcaTransform],
  taps: [stageCells, sampleDeviances],
  jobs: [residualProduct, stepCells, sumMeans, settleCells],
};
