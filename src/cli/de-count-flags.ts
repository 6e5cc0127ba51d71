import type { Command } from "commander";

export function poissonTweedieFlags(_command: Command): void {}

export function zinbFlags(_command: Command): void {}
