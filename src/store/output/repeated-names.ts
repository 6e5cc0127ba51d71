// Finds repeats among any number of names in fixed memory: their hashes are dealt into files that each fit.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { withFile } from "../../stream/files.ts";

const NAMES_PER_FILE = 1 << 19;

/** Two 32-bit hashes for each name. */
export function hashNames(names: readonly string[]): Uint32Array {
  const hashes = new Uint32Array(2 * names.length);
  for (const [i, name] of names.entries()) {
    let a = 0x811c9dc5 | 0;
    let b = 0x9e3779b9 | 0;
    for (let at = 0; at < name.length; at++) {
      a = Math.imul(a ^ name.charCodeAt(at), 0x85ebca6b);
      a ^= a >>> 15;
      b = Math.imul(b + name.charCodeAt(at), 0xc2b2ae35);
      b ^= b >>> 13;
    }
    hashes[2 * i] = a;
    hashes[2 * i + 1] = b;
  }
  return hashes;
}

export class RepeatFinder {
  readonly #paths: string[];
  #position = 0;

  constructor(folder: string, nameCount: number) {
    this.#paths = Array.from({ length: Math.ceil(nameCount / NAMES_PER_FILE) }, (_, i) => join(folder, String(i)));
  }

  /** Takes the hashes of the next names. */
  add(hashes: Uint32Array): void {
    const records = this.#paths.map((): number[] => []);
    for (let i = 0; i < hashes.length; i += 2)
      records[hashes[i] % records.length].push(hashes[i], hashes[i + 1], this.#position++);
    for (const [i, path] of this.#paths.entries()) {
      if (records[i].length > 0) withFile(path, "a", (file) => file.write(Uint32Array.from(records[i])));
    }
  }

  /** Yields the positions of names that occurred before, in runs that each ascend. */
  *repeats(): Generator<number[]> {
    for (const path of this.#paths.filter(existsSync)) {
      const records = withFile(path, "r", (file) => file.read(new Uint32Array(file.size / 4)));
      const slots = new Int32Array(records.length).fill(-1);
      const repeats: number[] = [];
      for (let at = 0; at < records.length; at += 3) {
        let slot = records[at + 1] % slots.length;
        while (
          slots[slot] >= 0 &&
          (records[slots[slot]] !== records[at] || records[slots[slot] + 1] !== records[at + 1])
        )
          slot = (slot + 1) % slots.length;
        if (slots[slot] < 0) slots[slot] = at;
        else repeats.push(records[at + 2]);
      }
      yield repeats;
    }
  }
}
