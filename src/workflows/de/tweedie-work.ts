import { describeAssociations, fitTweedie } from "../../algorithms/de/tweedie/jobs.ts";
import { featureSurvey, totalsOfPresent } from "../../algorithms/de/tweedie/survey.ts";
import type { Work } from "../../stream/contracts.ts";

export const tweedieWork: Work = { taps: [featureSurvey, totalsOfPresent], jobs: [fitTweedie, describeAssociations] };
