// What a family of commands plugs into the command line.

import type { Command, OptionValues } from "commander";
import type { ExecutionOptions } from "../runtime/session.ts";

export type Flags = OptionValues & ExecutionOptions;

/** A result, for people and for programs. */
export interface Shown {
  readonly lines: readonly string[];
  readonly json: unknown;
  /** Whether the exit code is 1. */
  readonly hasFailed?: boolean;
}

/** By command. One under a parent is found as "parent name", or else gets the parent's action, with its own name as the first argument. */
export type Actions = Record<string, (args: string[], flags: Flags) => Promise<Shown>>;

/** Adds a command, with the general flags. */
export type Define = (
  name: string,
  description: string,
  addFlags: (command: Command) => void,
  parent?: Command,
) => void;
