import type { Actions } from "./contracts.ts";

export const BULK_ACTIONS: Actions = {};
