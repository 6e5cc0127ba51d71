import { closeSync, existsSync, fstatSync, mkdirSync, openSync, readSync, writeSync } from "node:fs";
import { dirname } from "node:path";
import { damagedError, errorCode, formatCount, missingError, onFile } from "./errors.ts";
import { isRemote } from "./paths.ts";
import { unpackedPlace } from "./places.ts";
import type { PathRedirect } from "./remote/context.ts";
import { currentRedirect, currentRemoteSession } from "./remote/context.ts";
import type { RemoteFacts } from "./remote/protocol.ts";
import { describeRemoteFile, readRemote } from "./remote/reading.ts";

/** An open file whose reads and writes are whole, or fail with its name. A remote one can only be read. */
export class OpenFile {
  readonly path: string;
  readonly #place: string;
  readonly #descriptor: number = -1;
  readonly #remote?: RemoteFacts;
  readonly #redirect?: PathRedirect;
  #position = 0;
  #size?: number;

  constructor(path: string, mode: "r" | "r+" | "w" | "a" = "r") {
    this.path = path;
    const redirect = currentRedirect();
    this.#place =
      (mode === "r" ? (unpackedPlace(path)?.path ?? redirect?.toRead(path)) : redirect?.toWrite?.(path)) ?? path;
    if (mode === "r") currentRemoteSession()?.pins?.file(this.#place);
    if (mode === "w") this.#redirect = redirect;
    if (mode === "r" && isRemote(this.#place)) {
      this.#remote = describeRemoteFile(this.#place);
      if (!this.#remote) throw missingError(this.#place);
    } else this.#descriptor = onFile(path, () => openSync(this.#place, mode));
  }

  /** As it was when first asked for. */
  get size(): number {
    this.#size ??= this.#remote?.size ?? fstatSync(this.#descriptor).size;
    return this.#size;
  }

  #readSome(target: Uint8Array, position: number): number {
    if (this.#remote) return readRemote(this.#place, this.#remote, target, position);
    return onFile(this.path, () => readSync(this.#descriptor, target, 0, target.length, position));
  }

  /** Fills `target`, by default from where the last read ended. */
  read<View extends ArrayBufferView>(target: View, position = this.#position): View {
    const bytes = new Uint8Array(target.buffer, target.byteOffset, target.byteLength);
    for (let done = 0; done < bytes.length; ) {
      const count = Number.isSafeInteger(position + done) ? this.#readSome(bytes.subarray(done), position + done) : 0;
      if (count === 0) throw damagedError(this.path, `it ends before byte ${formatCount(position + bytes.length)}`);
      done += count;
    }
    this.#position = position + bytes.length;
    return target;
  }

  /** By default after the last write that had no position. */
  write(source: ArrayBufferView, position?: number): void {
    const bytes = new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
    for (let done = 0; done < bytes.length; ) {
      const at = position === undefined ? null : position + done;
      done += onFile(this.path, () => writeSync(this.#descriptor, bytes, done, bytes.length - done, at));
    }
  }

  close(): void {
    if (!this.#remote) onFile(this.path, () => closeSync(this.#descriptor));
    this.#redirect?.onWritten?.(this.path);
  }
}

export function withFile<T>(path: string, mode: "r" | "w" | "a", work: (file: OpenFile) => T): T {
  const file = new OpenFile(path, mode);
  try {
    return work(file);
  } finally {
    file.close();
  }
}

/** @internal */
export function readWhole(path: string): Buffer {
  return withFile(path, "r", (file) => file.read(Buffer.allocUnsafeSlow(file.size)));
}

export function writeWhole(path: string, content: ArrayBufferView): void {
  withFile(path, "w", (file) => file.write(content));
}

/** Makes a folder and its parents. Node's own way reports most failures, such as a read-only disk, as a missing file. */
export function makeFolders(path: string): void {
  try {
    mkdirSync(path, { recursive: true });
  } catch (error) {
    if (errorCode(error) !== "ENOENT" || dirname(path) === path) throw error;
    makeFolders(dirname(path));
    if (!existsSync(path)) mkdirSync(path);
  }
}
