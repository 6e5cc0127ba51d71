import type { Work } from "../../stream/contracts.ts";

export const deWork: Work = {};
