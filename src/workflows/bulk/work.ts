import { groupSurvey } from "../../algorithms/pseudobulk/groups.ts";
import type { Work } from "../../stream/contracts.ts";
import { finishSums, partialSums } from "./group-sums.ts";
import { spellWeights } from "./tables.ts";

export const bulkWork: Work = { taps: [groupSurvey, partialSums], jobs: [finishSums, spellWeights] };
