// Every byte of an Arrow file is read through here.
import { copyInto } from "../../kernels/memory.ts";
import { damagedError, formatCount } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";

/** Starts and ends an IPC file. */
export const MAGIC = "ARROW1";
/** Starts each message, and so a stream. */
export const CONTINUATION = 0xffffffff;

/** Buffers start at multiples of 8 bytes. */
export function padded(length: number): number {
  return 8 * Math.ceil(length / 8);
}

/** Plain data: a file on disk, or one that lies inside another's metadata. */
export type IpcLocation = { readonly label: string } & ({ readonly path: string } | { readonly content: Uint8Array });

/** It holds no file open, so any number of them can exist. */
export class IpcBytes {
  readonly location: IpcLocation;
  readonly label: string;
  readonly size: number;

  constructor(location: IpcLocation, size?: number) {
    this.location = location;
    this.label = location.label;
    this.size =
      size ?? ("path" in location ? withFile(location.path, "r", (file) => file.size) : location.content.length);
  }

  checkReaches(end: number): void {
    if (!(end <= this.size)) throw damagedError(this.label, `it ends before byte ${formatCount(end)}`);
  }

  fill<View extends Uint8Array>(target: View, position: number): View {
    const { location } = this;
    if (position < 0) throw damagedError(this.label, "it points to a place before its start");
    this.checkReaches(position + target.length);
    if ("path" in location) return withFile(location.path, "r", (file) => file.read(target, position));
    return copyInto(target, location.content.subarray(position, position + target.length));
  }

  at(position: number, length: number): Buffer {
    this.checkReaches(position + length);
    return this.fill(Buffer.allocUnsafe(length), position);
  }
}
