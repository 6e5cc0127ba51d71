import type { Command } from "commander";
import type { Define } from "./contracts.ts";

export function defineGenomicCommands(_define: Define, _normalize: Command): void {}
