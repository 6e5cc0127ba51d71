// Jobs on their way to a cluster. Large arrays, such as a model's, go through files that each worker reads only once.
import { createHash } from "node:crypto";
import { join } from "node:path";
import { Deserializer, Serializer } from "node:v8";
import type { Delivery } from "../../store/buckets/delegate.ts";
import { bytesOf, copyInto } from "../../stream/buffers.ts";
import { withFile } from "../../stream/files.ts";
import type { SharedAccess } from "../remote-access.ts";
import type { JobResponse } from "../worker.ts";
import type { Mount } from "./attempt.ts";

export interface ClusterRequest {
  readonly job: string;
  /** From `ArrayShelf.encode`. */
  readonly args: Uint8Array;
  readonly mounts: readonly Mount[];
  readonly access?: SharedAccess;
}

export type ClusterResponse = JobResponse & { readonly deliveries?: readonly Delivery[] };

/** The methods that Node documents for subclasses, and has no types for. */
interface HostObjects {
  _setTreatArrayBufferViewsAsHostObjects(flag: boolean): void;
}

type Shelved = [type: string, bytes: number, isShared: boolean, path?: string];

const VIEWS = {
  ...{ Uint8Array, Uint16Array, Uint32Array, BigUint64Array, Float32Array, Float64Array },
  ...{ Int8Array, Int16Array, Int32Array, BigInt64Array },
};
const LEAST_SHELVED_BYTES = 1 << 13;
const MOST_CACHED_BYTES = 1 << 28;

/** The driver's side. Files are named by their content. */
export class ArrayShelf {
  readonly #folder: string;
  readonly #written = new Set<string>();
  /** Jobs that leave the process only read shared memory, so it need not be hashed again. */
  readonly #ofShared = new WeakMap<ArrayBufferView, string>();

  constructor(folder: string) {
    this.#folder = folder;
  }

  #shelve(view: ArrayBufferView): string {
    const path =
      this.#ofShared.get(view) ?? join(this.#folder, createHash("sha256").update(bytesOf(view)).digest("hex"));
    if (!this.#written.has(path)) withFile(path, "w", (file) => file.write(view));
    this.#written.add(path);
    if (view.buffer instanceof SharedArrayBuffer) this.#ofShared.set(view, path);
    return path;
  }

  encode(args: unknown): Uint8Array {
    const writer = Object.assign(new Serializer() as Serializer & HostObjects, {
      _writeHostObject: (view: Uint8Array) => {
        const path = view.byteLength >= LEAST_SHELVED_BYTES ? this.#shelve(view) : undefined;
        const shelved: Shelved = [view[Symbol.toStringTag], view.byteLength, view.buffer instanceof SharedArrayBuffer];
        const text = Buffer.from(JSON.stringify(path ? [...shelved, path] : shelved));
        writer.writeUint32(text.length);
        writer.writeRawBytes(text);
        if (!path) writer.writeRawBytes(bytesOf(view));
      },
    });
    writer._setTreatArrayBufferViewsAsHostObjects(true);
    writer.writeHeader();
    writer.writeValue(args);
    return new Uint8Array(writer.releaseBuffer());
  }
}

/** A worker's side. */
export class ArrayCache {
  /** The last used comes last. */
  readonly #buffers = new Map<string, ArrayBufferLike>();
  #bytes = 0;

  #fetch(path: string, empty: () => Uint8Array): ArrayBufferLike {
    const buffer = this.#buffers.get(path) ?? withFile(path, "r", (file) => file.read(empty())).buffer;
    if (!this.#buffers.delete(path)) this.#bytes += buffer.byteLength;
    for (const [oldest, { byteLength }] of this.#buffers) {
      if (this.#bytes <= MOST_CACHED_BYTES) break;
      this.#buffers.delete(oldest);
      this.#bytes -= byteLength;
    }
    this.#buffers.set(path, buffer);
    return buffer;
  }

  decode(args: Uint8Array): unknown {
    const used = new Set<ArrayBufferLike>();
    const reader = Object.assign(new Deserializer(args), {
      _readHostObject: (): ArrayBufferView => {
        const [type, bytes, isShared, path]: Shelved = JSON.parse(reader.readRawBytes(reader.readUint32()).toString());
        const empty = () => new Uint8Array(isShared ? new SharedArrayBuffer(bytes) : new ArrayBuffer(bytes));
        const buffer = path ? this.#fetch(path, empty) : copyInto(empty(), reader.readRawBytes(bytes)).buffer;
        // Two arrays that happen to be equal must stay two, since a job may change one.
        const own = used.size === used.add(buffer).size ? buffer.slice(0) : buffer;
        return new VIEWS[type as keyof typeof VIEWS](own as ArrayBuffer);
      },
    });
    reader.readHeader();
    return reader.readValue();
  }
}
