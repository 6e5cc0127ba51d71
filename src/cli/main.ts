import { CommanderError } from "commander";
import { OUTCOME_UNKNOWN } from "../store/output/transaction.ts";
import { CellbrookError, errorCode, messageOf } from "../stream/errors.ts";
import { program } from "./program.ts";
import { printError } from "./terminal.ts";

const SIGNAL_EXIT_CODES = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143 };

const interruption = new AbortController();
for (const [signal, code] of Object.entries(SIGNAL_EXIT_CODES)) {
  process.on(signal, () => {
    if (interruption.signal.aborted) process.exit(code);
    interruption.abort(code);
  });
}
// A reader such as `head` may leave early, which is no reason to stop or to complain.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error) => {
    if (errorCode(error) !== "EPIPE") process.exitCode = 1;
  });
}

function exitCodeFor(error: unknown): number {
  if (interruption.signal.aborted) {
    printError(messageOf(error).includes(OUTCOME_UNKNOWN) ? messageOf(error) : "Interrupted; nothing was written.");
    return interruption.signal.reason;
  }
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (process.env.CELLBROOK_DEBUG) console.error(error);
  if (error instanceof CellbrookError) {
    printError(error.message);
    return error.kind === "usage" ? 2 : 1;
  }
  printError(
    `Something unforeseen failed (${messageOf(error)}); please report it, with the output under CELLBROOK_DEBUG=1.`,
  );
  return 1;
}

export async function main(): Promise<void> {
  try {
    await program(interruption.signal, process.argv[2]).parseAsync();
  } catch (error) {
    process.exitCode = exitCodeFor(error);
  }
  // Once nothing is left to do or to print. Node would otherwise take its heap apart first.
  process.once("beforeExit", () => process.exit());
}
