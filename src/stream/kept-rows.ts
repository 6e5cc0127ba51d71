// Which rows of an input go into an output, as a bit for each.

import { asText } from "./columns.ts";
import type { Pipeline } from "./pipeline.ts";
import { defineCollector } from "./registry.ts";

export function noRows(count: number): Uint32Array {
  return new Uint32Array(Math.ceil(count / 32));
}

export function keepRow(bits: Uint32Array, row: number): void {
  bits[row >>> 5] |= 1 << (row & 31);
}

/** The kept ones among `count` rows, counted from `first`. Without bits, all are kept. */
export function keptAmong(bits: Uint32Array | undefined, first: number, count: number): Uint32Array {
  const rows = new Uint32Array(count).map((_, row) => row);
  return bits ? rows.filter((row) => (bits[(first + row) >>> 5] >>> ((first + row) & 31)) & 1) : rows;
}

function bitsIn(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** Returns a function that gives a row's place among the kept ones, or -1. */
export function placesAmongKept(bits: Uint32Array): (row: number) => number {
  const before = new Uint32Array(bits.length);
  for (let word = 1; word < bits.length; word++) before[word] = before[word - 1] + bitsIn(bits[word - 1]);
  return (row) => {
    const [word, bit] = [bits[row >>> 5], 1 << (row & 31)];
    return word & bit ? before[row >>> 5] + bitsIn(word & (bit - 1)) : -1;
  };
}

/** What is kept of one input. */
export interface KeptCells {
  readonly bits: Uint32Array;
  count: number;
  readonly samples: Set<string>;
}

type KeptBlock = readonly [input: number, rows: Uint32Array, samples: readonly string[]];

const keptBlocks = defineCollector<null, KeptBlock[]>({
  name: "keptBlocks",
  needs: () => ["sample"],
  ignoresValues: () => true,
  start() {
    const blocks: KeptBlock[] = [];
    return {
      add({ range, rows, columns }) {
        const samples = new Set(asText(columns.get("sample") ?? [], "text"));
        blocks.push([range.input, rows.map((row) => range.first + row), [...samples].filter((name) => name !== null)]);
      },
      finish: () => blocks,
    };
  },
});

/** One for each input. The next pass fills them. */
export function observeKeptCells(pipeline: Pipeline): KeptCells[] {
  const { dataset, cellsSettled: position } = pipeline.chain;
  const kept = dataset.inputs.map(({ cells }) => ({
    bits: noRows(cells.cellCount),
    count: 0,
    samples: new Set<string>(),
  }));
  const receive = (blocks: KeptBlock[]) => {
    for (const [input, rows, samples] of blocks) {
      for (const row of rows) keepRow(kept[input].bits, row);
      for (const sample of samples) kept[input].samples.add(sample);
      kept[input].count += rows.length;
    }
  };
  pipeline.attach({ collector: keptBlocks, position, settings: () => null, receive, done: () => undefined });
  return kept;
}
