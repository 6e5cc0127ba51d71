import { pseudoCountSums } from "../../algorithms/tmm/dispersion-sums.ts";
import { tmmFactorsTransform } from "../../algorithms/tmm/factors.ts";
import { cpmTally } from "../../algorithms/tmm/filter.ts";
import { tmmTransform } from "../../algorithms/tmm/model.ts";
import { countsAtSizes } from "../../algorithms/tmm/rates.ts";
import { referenceSearch } from "../../algorithms/tmm/reference-cell.ts";
import { sizeSurvey } from "../../algorithms/tmm/sizes.ts";
import type { Work } from "../../stream/contracts.ts";

export const tmmWork: Work = {
  taps: [cpmTally, referenceSearch, sizeSurvey, countsAtSizes, pseudoCountSums],
  transforms: [tmmFactorsTransform, tmmTransform],
};
