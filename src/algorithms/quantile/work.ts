import type { Work } from "../../stream/contracts.ts";
import { cellQuantilesTransform, sortedCellSums } from "./by-cell.ts";
import { geneHistograms, geneQuantilesTransform } from "./by-gene.ts";

export const quantileWork: Work = {
  transforms: [cellQuantilesTransform, geneQuantilesTransform],
  taps: [sortedCellSums, geneHistograms],
};
