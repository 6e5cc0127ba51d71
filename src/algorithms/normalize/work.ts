import type { Work } from "../../stream/contracts.ts";
import { normalizeDepthTransform, positiveTotals } from "./depth.ts";
import { logTransformTransform } from "./log.ts";
import { scaleTransform } from "./scale.ts";
import { weighGenesTransform } from "./tfidf.ts";

export const normalizeWork: Work = {
  transforms: [normalizeDepthTransform, logTransformTransform, weighGenesTransform, scaleTransform],
  taps: [positiveTotals],
};
