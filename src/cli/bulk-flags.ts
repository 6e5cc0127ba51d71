import type { Define } from "./contracts.ts";

export function defineBulkCommands(_define: Define): void {}
