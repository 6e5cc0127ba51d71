import type { Command } from "commander";
import type { Define } from "./contracts.ts";

export function defineTmmCommand(_define: Define, _normalize: Command): void {}
