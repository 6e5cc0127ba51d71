// Records of any length, put in the order of keys that are spread evenly over [0, 1). With random keys that is a shuffle.
// They are dealt into partitions by key, and a partition that is too large to sort in memory is dealt again.
import { OpenFile, readWhole } from "../files.ts";
import { PartitionWriter, partitionPath } from "./partitions.ts";

/** A record starts with its own length (uint32) and its key (float64). */
export const HEAD_BYTES = 12;

const PARTS = 256;
/** Of each partition. Its last records never reach the disk. */
const BUFFER_BYTES = 1 << 16;
const SORTED_BYTES = 1 << 24;
const BYTES_READ_AT_ONCE = 1 << 20;

/** Two levels of buffers, and two partitions, as one takes over from the other. */
export const KEY_ORDER_BYTES = 2 * (PARTS * BUFFER_BYTES + SORTED_BYTES);

export function writeHead(target: Buffer, at: number, length: number, key: number): void {
  target.writeUInt32LE(length, at);
  target.writeDoubleLE(key, at + 4);
}

const keyOf = (record: Buffer) => record.readDoubleLE(4);

/** The whole records at the start of `bytes`. */
function recordsIn(bytes: Buffer): Buffer[] {
  const records: Buffer[] = [];
  for (let at = 0; at + HEAD_BYTES <= bytes.length; ) {
    const end = at + bytes.readUInt32LE(at);
    if (end > bytes.length) break;
    records.push(bytes.subarray(at, end));
    at = end;
  }
  return records;
}

export class KeyOrder {
  readonly #prefix: string;
  readonly #sortedBytes: number;
  readonly #low: number;
  readonly #width: number;
  readonly #writer: PartitionWriter;
  readonly #buffers: (Buffer | undefined)[] = [];
  readonly #buffered = new Uint32Array(PARTS);
  readonly #written = new Float64Array(PARTS);
  readonly #piece = Buffer.allocUnsafeSlow(BYTES_READ_AT_ONCE);

  /** The paths of its files start with `prefix`, in a new folder. Its keys lie from `low` up to `low + width`. */
  constructor(prefix: string, sortedBytes = SORTED_BYTES, low = 0, width = 1) {
    this.#prefix = prefix;
    this.#sortedBytes = sortedBytes;
    this.#low = low;
    this.#width = width;
    this.#writer = new PartitionWriter(prefix, { isPrivate: true });
  }

  #add(record: Buffer): void {
    const part = Math.floor(((keyOf(record) - this.#low) / this.#width) * PARTS);
    const used = this.#buffered[part];
    const buffer = this.#buffers[part] ?? Buffer.allocUnsafeSlow(BUFFER_BYTES);
    this.#buffers[part] = buffer;
    if (used + record.length <= BUFFER_BYTES) {
      buffer.set(record, used);
      this.#buffered[part] += record.length;
      return;
    }
    this.#writer.add(part, buffer.subarray(0, used), record);
    this.#written[part] += used + record.length;
    this.#buffered[part] = 0;
  }

  /** Adds the records that fill a file. */
  addFile(path: string): void {
    const file = new OpenFile(path);
    try {
      for (let at = 0; at < file.size; ) {
        const piece = file.read(this.#piece.subarray(0, file.size - at), at);
        const length = piece.readUInt32LE();
        for (const record of recordsIn(length > piece.length ? file.read(Buffer.allocUnsafeSlow(length), at) : piece)) {
          this.#add(record);
          at += record.length;
        }
      }
    } finally {
      file.close();
    }
  }

  /** Yields the records, which are the caller's to keep, and frees the disk as it goes. Equal keys keep their order. */
  *take(): Generator<Buffer> {
    const width = this.#width / PARTS;
    for (let part = 0; part < PARTS; part++) {
      const [path] = this.#writer.partition(part);
      const last = recordsIn(this.#buffers[part]?.subarray(0, this.#buffered[part]) ?? Buffer.alloc(0));
      this.#buffers[part] = undefined;
      // Dealing cannot part one huge record, or equal keys.
      if (this.#written[part] <= this.#sortedBytes || width < Number.EPSILON) {
        const records = [...(path ? recordsIn(readWhole(path)) : []), ...last];
        this.#writer.remove(part);
        const keys = records.map(keyOf);
        for (const i of [...keys.keys()].sort((a, b) => keys[a] - keys[b])) yield records[i];
        continue;
      }
      const inner = new KeyOrder(partitionPath(this.#prefix, part), this.#sortedBytes, this.#low + part * width, width);
      inner.addFile(path);
      this.#writer.remove(part);
      for (const record of last) inner.#add(record);
      yield* inner.take();
    }
  }
}
