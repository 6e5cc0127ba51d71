import type { Work } from "../../stream/contracts.ts";
import { layoutTransform } from "./placement.ts";
import { searchJob } from "./search.ts";
import { transferTransform } from "./transfer.ts";

export const neighboursWork: Work = {
  transforms: [layoutTransform, transferTransform],
  jobs: [searchJob],
};
