import type { Work } from "../../stream/contracts.ts";
import { calibrationEvidence, ownUnknowns } from "./calibration.ts";
import { classMoments } from "./discriminant.ts";
import { classifierTransform } from "./model.ts";
import { labelTally } from "./tally.ts";

export const labelsWork: Work = {
  transforms: [classifierTransform],
  taps: [classMoments, calibrationEvidence, ownUnknowns, labelTally],
};
