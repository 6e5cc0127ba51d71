import type { Work } from "../../stream/contracts.ts";
import { columnExtents } from "./design.ts";
import { designSums, regressTransform } from "./regress.ts";

export const regressWork: Work = { transforms: [regressTransform], taps: [columnExtents, designSums] };
