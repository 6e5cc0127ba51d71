import type { Job, Tap } from "../../stream/contracts.ts";
import { fitChunk } from "./fit-genes.ts";
import { countSummary, nodeSums } from "./sums.ts";

export const sctransformReducers: readonly Tap[] = [countSummary, nodeSums];
export const sctransformJobs: readonly Job[] = [fitChunk];
