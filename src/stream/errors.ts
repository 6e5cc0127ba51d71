import { constants } from "node:os";

/** `usage`: an option or argument is wrong. `data`: an input cannot be used. `io`: reading or writing failed. */
export type ErrorKind = "usage" | "data" | "io";

/** A failure that the user can act on. The message names the file, the place and the remedy. */
export class CellbrookError extends Error {
  override readonly name = "CellbrookError";
  readonly kind: ErrorKind;

  constructor(kind: ErrorKind, message: string, options?: ErrorOptions) {
    super(shortened(abridged(message), 10_000), options);
    this.kind = kind;
  }
}

export function usageError(message: string): CellbrookError {
  return new CellbrookError("usage", message);
}

export function dataError(path: string, problem: string, remedy: string): CellbrookError {
  return new CellbrookError("data", `${path}: ${problem}; ${remedy}.`);
}

export function damagedError(path: string, problem: string): CellbrookError {
  return dataError(path, problem, "the file is cut off or damaged, so copy or download it again");
}

const SYSTEM_ERRORS: Record<string, string> = {
  ENOENT: "there is no such file or folder; check the path",
  ENOTDIR: "a part of this path is not a folder; check the path",
  EISDIR: "this is a folder, where a file is needed; check the path",
  EACCES: "permission was denied; change the permissions or choose another place",
  EPERM: "permission was denied; change the permissions or choose another place",
  EROFS: "this file system is read-only; choose another place",
  ENOSPC: "the disk is full; free some space, or put the output and `scratch` on a larger disk",
  EDQUOT: "the disk quota is used up; free some space, or put the output and `scratch` on another disk",
  EFBIG: "the file is larger than the system allows; raise the file size limit or use another disk",
  ENAMETOOLONG: "this path, or a name in it, is too long for the file system; choose a shorter one",
  ELOOP: "its symbolic links lead in a circle; check the path",
  EEXIST: "something else has this name already; move that away or choose another place",
  EIO: "the disk or the network to it has failed; check it and try again",
  ESTALE: "the network file system has lost track of it; check that it is still there, and try again",
  ENOMEM: "the system is out of memory; end other programs or lower `memory`",
  ENFILE: "the system has too many files open; end other programs or lower `threads`",
  EMFILE: "too many files are open; raise the limit on open files or lower `threads`",
};

export function errorCode(error: unknown): string | undefined {
  if (!(error instanceof Error && "code" in error && typeof error.code === "string")) return undefined;
  // Node has no name for some errors of the system, such as a used-up quota.
  const number = "errno" in error && /^unknown/i.test(error.code) && -Number(error.errno);
  return (number && Object.entries(constants.errno).find(([, known]) => known === number)?.[0]) || error.code;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Rewords an error of the operating system, and returns any other error as it is. */
export function explainSystemError(error: unknown, path?: string): unknown {
  if (!(error instanceof Error && "syscall" in error)) return error;
  const place = path ?? ("path" in error ? String(error.path) : "A file");
  const explanation = SYSTEM_ERRORS[errorCode(error) ?? ""] ?? `${error.message}; check the disk and try again`;
  return new CellbrookError("io", `${place}: ${explanation}.`, { cause: error });
}

export function missingError(path: string): CellbrookError {
  return new CellbrookError("io", `${path}: ${SYSTEM_ERRORS.ENOENT}.`);
}

/** Runs a synchronous file operation, naming `path` if it fails. */
export function onFile<T>(path: string, operation: () => T): T {
  try {
    return operation();
  } catch (error) {
    throw explainSystemError(error, path);
  }
}

/** For clearing up, whose failure must not hide the outcome. Tells whether it worked. */
export function attempt(work: () => void): boolean {
  try {
    work();
    return true;
  } catch {
    return false;
  }
}

export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.max(1, Math.floor(Math.log10(bytes) / 3)));
  return `${(bytes / 1000 ** power).toFixed(1)} ${"kMGT"[power - 1]}B`;
}

export function formatShare(share: number): string {
  return `${(100 * share).toFixed(1)}%`;
}

/** A name as it is shown to people. */
export function shortened(name: string, most = 100): string {
  if (name.length <= most) return name;
  const [start, end] = [name.slice(0, 0.6 * most), name.slice(-0.3 * most)];
  return `${start}…${end}`.replace(/\p{Surrogate}/gu, "");
}

/** Shortens what can only be an overlong name: a stretch that is longer than any path, with no break of a list or table. */
export function abridged(text: string): string {
  if (text.length <= 1200) return text;
  return text
    .split(/([,;] ?| {2})/)
    .map((stretch) => (stretch.length > 1200 ? shortened(stretch, 300) : stretch))
    .join("");
}

/** Quotes the first few names, for a message. */
export function listNames(names: readonly string[], most = 8): string {
  const shown = names.slice(0, most).map((name) => JSON.stringify(shortened(name, 300)));
  return names.length > most ? `${shown.join(", ")} and ${formatCount(names.length - most)} more` : shown.join(", ");
}

/** The error with other words, for a command in which the advice of shared code would mislead. */
export function reworded(
  error: unknown,
  wordings: readonly (readonly [shared: string | RegExp, own: string])[],
): unknown {
  if (!(error instanceof CellbrookError)) return error;
  const message = wordings.reduce((text, [shared, own]) => text.replace(shared, own), error.message);
  return message === error.message ? error : new CellbrookError(error.kind, message);
}
