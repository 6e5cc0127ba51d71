import { groupFits } from "../../algorithms/de/poisson-tweedie/job.ts";
import type { Work } from "../../stream/contracts.ts";

export const poissonTweedieWork: Work = { jobs: [groupFits] };
