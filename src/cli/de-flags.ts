import type { Command } from "commander";
import type { Define } from "./contracts.ts";

export function defineDeCommands(_define: Define, _root: Command): void {}
