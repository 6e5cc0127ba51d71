import type { Actions } from "./contracts.ts";

export const TMM_ACTIONS: Actions = {};
