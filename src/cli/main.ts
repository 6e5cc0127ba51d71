import { constants } from "node:os";
import { CommanderError } from "commander";
import { OUTCOME_UNKNOWN } from "../store/output/transaction.ts";
import { CellbrookError, messageOf } from "../stream/errors.ts";
import { program } from "./program.ts";
import { watchStandardStreams } from "./standard-streams.ts";
import { printError } from "./terminal.ts";

/** LSF and Grid Engine send SIGUSR2 when a job's time is up, and a limit on processor time sends SIGXCPU. */
const ENDING_SIGNALS = ["SIGHUP", "SIGINT", "SIGTERM", "SIGUSR2", "SIGXCPU"] as const;

// Node forgets that `nohup` had it ignore hang-ups, but `nohup` leaves no terminal to write to. Windows ends the process anyway.
const heedsHangUp = process.stdout.isTTY || process.stderr.isTTY || process.platform === "win32";

const interruption = new AbortController();
for (const signal of ENDING_SIGNALS.filter((name) => name in constants.signals)) {
  const code = 128 + constants.signals[signal];
  process.on(signal, () => {
    // The system repeats it every second.
    if (signal === "SIGXCPU" && interruption.signal.aborted) return;
    if (signal === "SIGHUP" && (!heedsHangUp || interruption.signal.aborted)) return;
    if (interruption.signal.aborted) process.exit(code);
    interruption.abort(code);
  });
}
watchStandardStreams();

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
