import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { onFile } from "../../stream/errors.ts";
import { textRuns } from "../text/lines.ts";

const BUFFERED_CHARACTERS = 1 << 22;

/** Items sorted into numbered parts. They go to disk once there are many, and each part is read once. */
export class Partitions<Item> {
  readonly #prefix: string;
  /** As JSON. */
  readonly #buffers = new Map<number, string[]>();
  readonly #onDisk = new Set<number>();
  #buffered = 0;

  constructor(folder: string, name: string) {
    this.#prefix = join(folder, name);
  }

  add(part: number, item: Item): void {
    const json = JSON.stringify(item);
    const buffer = this.#buffers.get(part);
    if (buffer) buffer.push(json);
    else this.#buffers.set(part, [json]);
    this.#buffered += json.length;
    if (this.#buffered > BUFFERED_CHARACTERS) this.#flush();
  }

  #flush(): void {
    for (const [part, buffer] of this.#buffers) {
      const path = this.#prefix + part;
      onFile(path, () => appendFileSync(path, `[${buffer.join()}]\n`));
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
    yield JSON.parse(`[${this.#buffers.get(part)?.join() ?? ""}]`);
    this.#buffers.delete(part);
  }
}

/** FNV-1a. */
export function partOf(key: string, parts: number): number {
  let hash = 0x811c9dc5;
  if (parts > 1) for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
  return (hash >>> 8) % parts;
}
