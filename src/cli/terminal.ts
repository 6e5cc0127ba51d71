import { fstatSync, writeFileSync } from "node:fs";
import { withFlags } from "../report/flags.ts";
import { abridged, shortened } from "../stream/errors.ts";

/** A result, for people and for programs. */
export interface Shown {
  readonly lines: readonly string[];
  readonly json: unknown;
  /** Whether the exit code is 1. */
  readonly hasFailed?: boolean;
}

/** A sentence of the library, with flags for its options and with the user's arguments as they were. */
export function inFlags(sentence: string): string {
  return withFlags(sentence, process.argv);
}

/** Names from files may be of any length, and may hold control characters, which a terminal would obey. */
export function printable(text: string): string {
  return abridged(text).replace(
    /\p{Cc}/gu,
    (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`,
  );
}

export function printError(sentence: string): void {
  process.stderr.write(`cellbrook: ${printable(inFlags(sentence))}\n`);
}

export function printLines(lines: readonly string[]): void {
  void print(lines.map((line) => `${printable(line)}\n`).join(""));
}

/** Waits until it is taken. False if the reader has left or the write has failed. */
export async function print(content: string | Uint8Array): Promise<boolean> {
  const { stdout } = process;
  if (!fstatSync(stdout.fd).isFile())
    return new Promise((resolve) => stdout.write(content, (error) => resolve(!error)));
  try {
    // The stream would take a write that a full disk cut short for a whole one.
    writeFileSync(stdout.fd, content);
    return true;
  } catch (error) {
    stdout.emit("error", error);
    return false;
  }
}

/** A path as one word of a command that the user can paste. */
export function shellWord(path: string): string {
  const word = path.startsWith("-") ? `./${path}` : path;
  if (process.platform === "win32") return /^[\w./\\:-]+$/.test(word) ? word : `"${word}"`;
  return /^[\w./:-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** Indented lines of a name and a value. Rows without a value are left out. */
export function table(rows: readonly (readonly [string, string])[]): string[] {
  const filled = rows.filter(([, value]) => value !== "").map(([name, value]) => [shortened(name), value]);
  const width = Math.max(...filled.map(([name]) => name.length));
  return filled.map(([name, value]) => `  ${name.padEnd(width)}  ${value}`);
}
