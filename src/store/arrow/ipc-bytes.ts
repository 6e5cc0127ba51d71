// Every byte of an Arrow file is read through here.

import { copyInto } from "../../kernels/memory.ts";
import { damagedError, formatCount } from "../../stream/errors.ts";
import { type OpenFile, withFile } from "../../stream/files.ts";

/** Starts and ends an IPC file. */
export const MAGIC = "ARROW1";
/** Starts each message, and so a stream. */
export const CONTINUATION = 0xffffffff;

/** Buffers start at multiples of 8 bytes. */
export function padded(length: number): number {
  return 8 * Math.ceil(length / 8);
}

/** Where a text of base64 lies in a file. */
export interface Base64Span {
  readonly start: number;
  readonly length: number;
}

/** Plain data: a file on disk, or one that lies inside another's metadata, which has been read or is `within` that file. */
export type IpcLocation = { readonly label: string } & (
  | { readonly path: string; readonly within?: Base64Span }
  | { readonly content: Uint8Array }
);

const DECODED_AT_ONCE = 3 << 18;

function readBase64(file: OpenFile, { start }: Base64Span, target: Uint8Array, position: number): void {
  for (let done = 0; done < target.length; ) {
    const skipped = (position + done) % 3;
    const count = Math.min(DECODED_AT_ONCE, target.length - done);
    const text = file.read(
      Buffer.allocUnsafe(4 * Math.ceil((skipped + count) / 3)),
      start + (4 * (position + done - skipped)) / 3,
    );
    const bytes = Buffer.from(text.toString("latin1"), "base64").subarray(skipped, skipped + count);
    if (bytes.length < count) throw damagedError(file.path, "its metadata is not base64");
    target.set(bytes, done);
    done += count;
  }
}

function sizeOf(location: IpcLocation): number {
  if ("content" in location) return location.content.length;
  return withFile(location.path, "r", (file) => {
    if (!location.within) return file.size;
    const { start, length } = location.within;
    const ending = file.read(Buffer.alloc(4), start + length - 4).toString("latin1");
    return 3 * Math.floor(length / 4 - 1) + Buffer.byteLength(ending, "base64");
  });
}

/** It holds no file open, so any number of them can exist. */
export class IpcBytes {
  readonly location: IpcLocation;
  readonly label: string;
  readonly size: number;

  constructor(location: IpcLocation, size?: number) {
    this.location = location;
    this.label = location.label;
    this.size = size ?? sizeOf(location);
  }

  checkReaches(end: number): void {
    if (!(end <= this.size)) throw damagedError(this.label, `it ends before byte ${formatCount(end)}`);
  }

  fill<View extends Uint8Array>(target: View, position: number): View {
    const { location } = this;
    if (position < 0) throw damagedError(this.label, "it points to a place before its start");
    this.checkReaches(position + target.length);
    if ("content" in location) return copyInto(target, location.content.subarray(position, position + target.length));
    const { path, within } = location;
    withFile(path, "r", (file) => (within ? readBase64(file, within, target, position) : file.read(target, position)));
    return target;
  }

  at(position: number, length: number): Buffer {
    this.checkReaches(position + length);
    return this.fill(Buffer.allocUnsafe(length), position);
  }
}
