import { withFlags } from "../report/flags.ts";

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

/** Names from files may hold control characters, which a terminal would obey. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

export function printError(sentence: string): void {
  process.stderr.write(`cellbrook: ${printable(inFlags(sentence))}\n`);
}

export function printLines(lines: readonly string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(""));
}

/** Waits until they are taken. False if the reader has left. */
export function printBytes(bytes: Uint8Array): Promise<boolean> {
  return new Promise((resolve) => process.stdout.write(bytes, (error) => resolve(!error)));
}

/** A path as one word of a command that the user can paste. */
export function shellWord(path: string): string {
  const word = path.startsWith("-") ? `./${path}` : path;
  if (process.platform === "win32") return /^[\w./\\:-]+$/.test(word) ? word : `"${word}"`;
  return /^[\w./:-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** Indented lines of a name and a value. Rows without a value are left out. */
export function table(rows: readonly (readonly [string, string])[]): string[] {
  const filled = rows.filter(([, value]) => value !== "");
  const width = Math.max(...filled.map(([name]) => name.length));
  return filled.map(([name, value]) => `  ${name.padEnd(width)}  ${value}`);
}
