import type { Work } from "../../stream/contracts.ts";
import { fitChunk } from "./fit-genes.ts";
import { countSummary, nodeSums } from "./sums.ts";

export const sctransformWork: Work = { taps: [countSummary, nodeSums], jobs: [fitChunk] };
