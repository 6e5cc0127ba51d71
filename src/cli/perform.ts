import { pathToFileURL } from "node:url";
import type { OptionValues } from "commander";
import type { ExecutionOptions } from "../runtime/options.ts";
import { messageOf, usageError } from "../stream/errors.ts";
import { COMMANDS } from "./commands.ts";
import { withLists } from "./lists.ts";
import { ProgressDisplay } from "./progress.ts";
import { inFlags, print, printLines } from "./terminal.ts";
import { asDryRun } from "./upkeep.ts";

async function importSteps(paths: readonly string[] = []): Promise<void> {
  for (const path of paths)
    await import(pathToFileURL(path).href).catch((error: unknown) => {
      throw usageError(`${path} cannot be imported (${messageOf(error)}); give \`steps\` the file of an ES module.`);
    });
}

/** The library's own sentences are in these fields of a result. */
function spelled(field: string, value: unknown): unknown {
  if (field === "notices" && Array.isArray(value)) return value.map(inFlags);
  return field === "summary" && typeof value === "string" ? inFlags(value) : value;
}

export async function perform(
  name: string,
  args: string[],
  { quiet, json, steps, ...flags }: OptionValues,
  signal: AbortSignal,
): Promise<void> {
  if (json && name === "normalize quantile" && flags.output === undefined)
    throw usageError("--json needs -o, since the table itself is printed without it.");
  await importSteps(steps);
  const display = new ProgressDisplay();
  const reporting: ExecutionOptions = {
    signal,
    onProgress: quiet ? undefined : (progress) => display.update(progress),
    onNotice(message) {
      if (!quiet || message.startsWith("Warning")) display.notice(message);
    },
  };
  const [command] = Object.values(COMMANDS)
    .flat()
    .filter((command) => command.name === name);
  // The library checks them.
  const options = (await withLists({ ...flags, ...reporting })) as never;
  const shown = await command.perform(args, options).finally(() => display.stop());
  if (json) await print(`${JSON.stringify(shown.json, spelled, 2)}\n`);
  else printLines(flags.dryRun ? asDryRun(shown) : shown.lines);
  if (shown.hasFailed) process.exitCode = 1;
}
