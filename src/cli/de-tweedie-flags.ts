import type { Command } from "commander";

export function tweedieFlags(_command: Command): void {}
