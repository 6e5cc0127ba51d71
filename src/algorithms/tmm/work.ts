import type { Work } from "../../stream/contracts.ts";
import { pseudoCountSums } from "./dispersion-sums.ts";
import { tmmFactorsTransform } from "./factors.ts";
import { cpmTally } from "./filter.ts";
import { tmmTransform } from "./model.ts";
import { countsAtSizes } from "./rates.ts";
import { referenceSearch } from "./reference-cell.ts";
import { sizeSurvey } from "./sizes.ts";

export const tmmWork: Work = {
  taps: [cpmTally, referenceSearch, sizeSurvey, countsAtSizes, pseudoCountSums],
  transforms: [tmmFactorsTransform, tmmTransform],
};
