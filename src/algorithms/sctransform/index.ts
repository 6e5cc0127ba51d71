import type { Job, Tap } from "../../stream/contracts.ts";

export const sctransformReducers: readonly Tap[] = [];
export const sctransformJobs: readonly Job[] = [];
