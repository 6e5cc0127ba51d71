// Finds repeats among any number of names in fixed memory: their hashes are dealt into partitions that each fit.

import { truncateSync } from "node:fs";
import { join } from "node:path";
import type { WorkBlock } from "../../stream/block.ts";
import { asText, CELL_NAME } from "../../stream/columns.ts";
import { PartitionWriter } from "../../stream/disk/partitions.ts";
import { onFile } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";

const NAMES_PER_PARTITION = 1 << 19;

export function cellNames(block: WorkBlock): string[] {
  return asText(block.columns.get(CELL_NAME) ?? [], "text").map((name) => name ?? "");
}

/** The block's names, with #ROW added to each that occurred before. `firstCell` is the block's place in the output. */
export function uniqueNames(block: WorkBlock, firstCell: number, repeatFlags: string | undefined): string[] {
  const names = cellNames(block);
  if (repeatFlags === undefined) return names;
  const isRepeat = withFile(repeatFlags, "r", (file) => file.read(new Uint8Array(names.length), firstCell));
  return names.map((name, cell) => (isRepeat[cell] ? `${name}#${firstCell + cell + 1}` : name));
}

/** What follows a name's last dash. A merge ends names with a sample's, so few of these cover any number of cells. */
export function endingOf(name: string): string | undefined {
  return name.includes("-") ? name.slice(name.lastIndexOf("-") + 1) : undefined;
}

const MOST_ENDINGS = 1 << 14;

/** Undefined stands for too many to keep. */
export function addEndings(
  known: Set<string> | undefined,
  more: Iterable<string | undefined> | undefined,
): Set<string> | undefined {
  if (!known || !more) return undefined;
  for (const ending of more) if (ending !== undefined) known.add(ending);
  return known.size > MOST_ENDINGS ? undefined : known;
}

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
  readonly #folder: string;
  readonly #writer: PartitionWriter;
  readonly #parts: number;
  #position: number;

  /** `first` is the place in the output of the first name that it gets. */
  constructor(folder: string, mostNames: number, first = 0) {
    this.#position = first;
    this.#folder = folder;
    this.#writer = new PartitionWriter(join(folder, "hashes"), { isPrivate: true });
    this.#parts = Math.ceil(mostNames / NAMES_PER_PARTITION);
  }

  /** Takes the hashes of the next names. */
  add(hashes: Uint32Array): void {
    const records = Array.from({ length: this.#parts }, (): number[] => []);
    for (let i = 0; i < hashes.length; i += 2)
      records[hashes[i] % records.length].push(hashes[i], hashes[i + 1], this.#position++);
    for (const [part, own] of records.entries()) this.#writer.add(part, Uint32Array.from(own));
  }

  /**
   * Counts the names that occurred before, and gives the places of the first and the last. If there are any, `flags` is a
   * file with a byte for each name, 1 for those.
   */
  finish(): { count: number; first: number; last: number; flags?: string } {
    const flags = join(this.#folder, "flags");
    let [count, first, last] = [0, Infinity, -1];
    withFile(flags, "w", (file) => {
      onFile(flags, () => truncateSync(flags, this.#position));
      for (const position of this.#repeats()) {
        file.write(Uint8Array.of(1), position);
        [count, first, last] = [count + 1, Math.min(first, position), Math.max(last, position)];
      }
    });
    return { count, first, last, flags: count > 0 ? flags : undefined };
  }

  *#repeats(): Generator<number> {
    for (const path of this.#writer.files()) {
      const records = withFile(path, "r", (file) => file.read(new Uint32Array(file.size / 4)));
      const slots = new Int32Array(records.length).fill(-1);
      for (let at = 0; at < records.length; at += 3) {
        let slot = records[at + 1] % slots.length;
        while (
          slots[slot] >= 0 &&
          (records[slots[slot]] !== records[at] || records[slots[slot] + 1] !== records[at + 1])
        )
          slot = (slot + 1) % slots.length;
        if (slots[slot] < 0) slots[slot] = at;
        else yield records[at + 2];
      }
    }
  }
}
