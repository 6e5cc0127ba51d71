import type { Work } from "../../stream/contracts.ts";
import { umifyTransform } from "./model.ts";
import { umiSample } from "./train.ts";

export const umifyWork: Work = { transforms: [umifyTransform], taps: [umiSample] };
