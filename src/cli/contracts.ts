// What a family of commands plugs into the command line.

import type { Command, OptionValues } from "commander";
import type { ExecutionOptions } from "../workflows/session.ts";
import type { Shown } from "./results.ts";

export type Flags = OptionValues & ExecutionOptions;

/** By command. One under a parent is found as "parent name", or else gets the parent's action, with its own name as the first argument. */
export type Actions = Record<string, (args: string[], flags: Flags) => Promise<Shown>>;

/** Adds a command, with the flags that every command has. */
export type Define = (
  name: string,
  description: string,
  addFlags: (command: Command) => void,
  parent?: Command,
) => void;
