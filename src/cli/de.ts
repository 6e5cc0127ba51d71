import type { Actions } from "./contracts.ts";

export const DE_ACTIONS: Actions = {};
