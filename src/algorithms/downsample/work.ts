import type { Work } from "../../stream/contracts.ts";
import { smallestTotal } from "./downsample.ts";
import { keyedTotals } from "./grand-total.ts";
import { downsampleTransform } from "./model.ts";

export const downsampleWork: Work = { transforms: [downsampleTransform], taps: [smallestTotal, keyedTotals] };
