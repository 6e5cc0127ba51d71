import type { Work } from "../../stream/contracts.ts";
import { geneMoments } from "./gene-moments.ts";
import { termSums } from "./term-sums.ts";

export const numericsWork: Work = { taps: [geneMoments, termSums] };
