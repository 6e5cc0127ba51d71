import type { Actions } from "./contracts.ts";

export const GENOMIC_ACTIONS: Actions = {};
