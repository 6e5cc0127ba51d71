import { bytesOf } from "../buffers.ts";
import { limitGarbage } from "../garbage.ts";
import { encodeFrame, readFrames } from "./frames.ts";
import { PartitionWriter } from "./partitions.ts";

/** Items are soon made bytes, which cost the garbage collector nothing. */
const PENDING_ITEMS = 1 << 11;
const CHARACTERS_IN_AN_ITEM = 1 << 9;
const BUFFERED_BYTES = 1 << 22;

function append<Value>(lists: Map<number, Value[]>, part: number, value: Value): void {
  if (!lists.get(part)?.push(value)) lists.set(part, [value]);
}

/** Small items of JSON, which one thread deals into partitions and takes back. They go to disk once there are many. */
export class ItemPartitions<Item> {
  readonly #writer: PartitionWriter;
  readonly #pending = new Map<number, Item[]>();
  readonly #frames = new Map<number, Buffer[]>();
  #added = 0;
  #buffered = 0;

  constructor(prefix: string) {
    this.#writer = new PartitionWriter(prefix, { isPrivate: true });
  }

  /** `characters` is the length of any long text in it. */
  add(part: number, item: Item, characters = 0): void {
    append(this.#pending, part, item);
    this.#added += 1 + characters / CHARACTERS_IN_AN_ITEM;
    if (this.#added < PENDING_ITEMS) return;
    this.#added = 0;
    for (const [each, items] of this.#pending) {
      const [frame] = encodeFrame({ items });
      append(this.#frames, each, bytesOf(frame));
      this.#buffered += frame.byteLength;
    }
    this.#pending.clear();
    if (this.#buffered > BUFFERED_BYTES) this.#flush();
    if (characters > CHARACTERS_IN_AN_ITEM) limitGarbage();
  }

  #flush(): void {
    for (const [part, frames] of this.#frames) this.#writer.add(part, Buffer.concat(frames));
    this.#frames.clear();
    this.#buffered = 0;
  }

  /** Yields runs of a partition's items, in the order in which they were added, and empties it. */
  *take(part: number): Generator<Item[]> {
    this.#flush();
    for (const { items } of readFrames<{ items: Item[] }>(this.#writer.partition(part))) yield items;
    yield this.#pending.get(part) ?? [];
    this.#writer.remove(part);
    this.#pending.delete(part);
  }
}

/** Spreads keys evenly over partitions, by FNV-1a. */
export function partOf(key: string, parts: number): number {
  let hash = 0x811c9dc5;
  if (parts > 1) for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
  return (hash >>> 8) % parts;
}
