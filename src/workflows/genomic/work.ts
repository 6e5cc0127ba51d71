import type { Work } from "../../stream/contracts.ts";

export const genomicWork: Work = {};
