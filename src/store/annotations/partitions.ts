import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { onFile } from "../../stream/errors.ts";
import { currentDetour } from "../../stream/remote/context.ts";
import { textRuns } from "../text/lines.ts";

/** Items are soon made bytes, which cost the garbage collector nothing. */
const PENDING_ITEMS = 1 << 11;
const BUFFERED_BYTES = 1 << 22;

function append<Value>(lists: Map<number, Value[]>, part: number, value: Value): void {
  const list = lists.get(part);
  if (list) list.push(value);
  else lists.set(part, [value]);
}

/** Items sorted into numbered parts. They go to disk once there are many, and each part is read once. */
export class Partitions<Item> {
  readonly #prefix: string;
  readonly #pending = new Map<number, Item[]>();
  /** Lines of JSON, each an array of items. */
  readonly #buffers = new Map<number, Buffer[]>();
  readonly #onDisk = new Set<number>();
  #added = 0;
  #buffered = 0;

  constructor(folder: string, name: string) {
    const prefix = join(folder, name);
    this.#prefix = currentDetour()?.toWrite?.(prefix) ?? prefix;
  }

  add(part: number, item: Item): void {
    append(this.#pending, part, item);
    if (++this.#added % PENDING_ITEMS > 0) return;
    for (const [each, items] of this.#pending) {
      const line = Buffer.from(`${JSON.stringify(items)}\n`);
      append(this.#buffers, each, line);
      this.#buffered += line.length;
    }
    this.#pending.clear();
    if (this.#buffered > BUFFERED_BYTES) this.#flush();
  }

  #flush(): void {
    for (const [part, lines] of this.#buffers) {
      const path = this.#prefix + part;
      onFile(path, () => appendFileSync(path, Buffer.concat(lines)));
      this.#onDisk.add(part);
    }
    this.#buffers.clear();
    this.#buffered = 0;
  }

  /** Yields runs of a part's items, in the order in which they were added. */
  async *take(part: number): AsyncGenerator<Item[]> {
    if (this.#onDisk.delete(part)) {
      const path = this.#prefix + part;
      for await (const run of textRuns(path))
        for (const line of run.split("\n")) if (line !== "") yield JSON.parse(line);
      rmSync(path);
    }
    for (const line of this.#buffers.get(part) ?? []) yield JSON.parse(line.toString());
    yield this.#pending.get(part) ?? [];
    this.#buffers.delete(part);
  }
}

/** FNV-1a. */
export function partOf(key: string, parts: number): number {
  let hash = 0x811c9dc5;
  if (parts > 1) for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
  return (hash >>> 8) % parts;
}
