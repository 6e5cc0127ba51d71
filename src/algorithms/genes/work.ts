import type { Reducer, Work } from "../../stream/contracts.ts";
import { termSums } from "../numerics/term-sums.ts";
import { alignGenesTransform } from "./align-genes.ts";
import { batchSizes, byBatch } from "./by-batch.ts";
import { cellSizes, loggedSums } from "./logged-sums.ts";
import { powerSums } from "./power-sums.ts";
import { batchResidualSums } from "./residual-variance.ts";
import { selectGenesTransform } from "./select-genes.ts";
import { clippedSums } from "./seurat-v3.ts";

const own: readonly Reducer[] = [powerSums, clippedSums, cellSizes, loggedSums, batchResidualSums];

export const genesWork: Work = {
  transforms: [selectGenesTransform, alignGenesTransform],
  taps: [batchSizes, ...own, ...own.map(byBatch), byBatch(termSums)],
};
