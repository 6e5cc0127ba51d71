import type { Work } from "../../stream/contracts.ts";

export const tweedieWork: Work = {};
