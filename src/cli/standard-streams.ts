// What a failure of standard output or error means to a command.
import { closeSync } from "node:fs";
import { isatty } from "node:tty";
import { attempt, errorCode, explainSystemError, messageOf } from "../stream/errors.ts";
import { printError } from "./terminal.ts";

export function watchStandardStreams(): void {
  let hasFailed = false;
  for (const stream of [process.stdout, process.stderr]) {
    const leavings = ["EPIPE", "ECONNRESET", ...(stream.isTTY ? ["EIO", "ENXIO"] : [])];
    stream.on("error", (error) => {
      // A reader such as `head` may leave early, and a disowned job outlives its terminal. Neither is a reason to stop or to complain.
      if (hasFailed || leavings.includes(errorCode(error) ?? "")) return;
      hasFailed = true;
      process.exitCode ||= 1;
      if (stream === process.stdout) printError(messageOf(explainSystemError(error, "Standard output")));
    });
  }
  // At exit Node restores the settings of each terminal that is still open, and aborts if one has hung up.
  const terminals = [0, 1, 2].filter((descriptor) => isatty(descriptor));
  process.on("exit", () => {
    for (const descriptor of terminals) if (!isatty(descriptor)) attempt(() => closeSync(descriptor));
  });
}
