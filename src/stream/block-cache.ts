// Blocks cached on scratch disk between passes, one file for each range, in the narrowest types that lose nothing.

import { join } from "node:path";
import { kernels } from "../kernels/index.ts";
import type { Arena } from "../kernels/memory.ts";
import { convertNumbers } from "../kernels/numbers.ts";
import { largestCount, type WorkBlock, workBlock } from "./block.ts";
import { OpenFile } from "./files.ts";
import type { CellRange } from "./range.ts";
import { defineCollector } from "./registry.ts";

interface Header {
  readonly cells: number;
  readonly entries: number;
  readonly geneCount: number;
  /** As largestCount gives it. */
  readonly largest: number;
  /** Set if the entries are packed. */
  readonly packedBytes?: number;
  readonly hasAbsentGenes: boolean;
  readonly columns: readonly string[];
}

const hasShortGenes = (geneCount: number) => geneCount <= 65536;
const hasShortValues = (largest: number) => largest >= 0 && largest <= 65535;

function pack({ arena, genes, values }: WorkBlock): Uint8Array {
  const room = arena.bytes(34 * Math.ceil(values.length / 8));
  return room.subarray(0, kernels.packEntries(genes, values, values.length, room));
}

function writeUnpacked(file: OpenFile, block: WorkBlock): void {
  const { arena, genes, values, geneCount } = block;
  const [isShort, short] = [hasShortValues(largestCount(block)), arena.bytes(2 * values.length)];
  if (isShort) kernels.float64ToUint16(values, values.length, short);
  file.write(isShort ? short : values);
  if (hasShortGenes(geneCount)) kernels.indexToUint16(genes, genes.length, short);
  file.write(hasShortGenes(geneCount) ? short : genes);
}

function readUnpacked(file: OpenFile, { arena, genes, values, geneCount }: WorkBlock, largest: number): void {
  const short = arena.bytes(2 * values.length);
  if (hasShortValues(largest)) convertNumbers(file.read(short), "uint16", values);
  else file.read(values);
  if (hasShortGenes(geneCount)) convertNumbers(file.read(short), "uint16", genes);
  else file.read(genes);
}

export function cachePath(folder: string, range: number): string {
  return join(folder, String(range));
}

/** A block is the length of its header, the header as JSON, and its arrays. A length of zero ends the file. */
export function writeBlock(file: OpenFile, block: WorkBlock, columns: readonly string[]): void {
  const { values, geneCount, absentGenes } = block;
  const largest = largestCount(block);
  const packed = hasShortValues(largest) && hasShortGenes(geneCount) ? pack(block) : undefined;
  const header: Header = {
    cells: block.cellCount,
    entries: values.length,
    geneCount,
    largest,
    packedBytes: packed?.length,
    hasAbsentGenes: absentGenes !== undefined,
    columns,
  };
  const json = Buffer.from(JSON.stringify(header));
  const small = [
    Uint32Array.of(json.length),
    json,
    block.offsets,
    block.rows,
    ...columns.map((name) => block.columns.get(name) as Float64Array),
  ];
  file.write(Buffer.concat(small.map((view) => new Uint8Array(view.buffer, view.byteOffset, view.byteLength))));
  if (absentGenes) file.write(absentGenes);
  if (packed) file.write(packed);
  else writeUnpacked(file, block);
}

export function endCache(file: OpenFile): void {
  file.write(Uint32Array.of(0));
}

function readBlock(file: OpenFile, range: CellRange, arena: Arena): WorkBlock | undefined {
  const [length] = file.read(new Uint32Array(1));
  if (length === 0) return undefined;
  const header: Header = JSON.parse(file.read(Buffer.alloc(length)).toString());
  const { cells, entries, geneCount, largest, packedBytes } = header;
  const sparse = {
    offsets: file.read(arena.uint32(cells + 1)),
    genes: arena.uint32(entries),
    values: arena.float64(entries),
  };
  const block = workBlock(range, arena, sparse, file.read(new Uint32Array(cells)), geneCount);
  const columns = file.read(new Float64Array(cells * header.columns.length));
  for (const [i, name] of header.columns.entries())
    block.columns.set(name, columns.subarray(i * cells, (i + 1) * cells));
  if (header.hasAbsentGenes) block.absentGenes = file.read(new Uint8Array(geneCount));
  if (packedBytes === undefined) readUnpacked(file, block, largest);
  else kernels.unpackEntries(file.read(arena.bytes(packedBytes)), entries, block.genes, block.values);
  return block;
}

export function* readCache(path: string, range: CellRange, arena: Arena): Generator<WorkBlock> {
  const file = new OpenFile(path);
  try {
    for (let block = readBlock(file, range, arena); block; block = readBlock(file, range, arena)) yield block;
  } finally {
    file.close();
  }
}

/** `columns` are the computed ones, which hold numbers. The inputs' own are read from the inputs again. */
export const cacheBlocks = defineCollector<{ folder: string; columns: readonly string[] }, void>({
  name: "cache",
  start({ folder, columns }) {
    let file: OpenFile | undefined;
    const close = () => {
      const open = file;
      file = undefined;
      open?.close();
    };
    const finish = () => {
      if (file) endCache(file);
      close();
    };
    const add = (block: WorkBlock) => {
      const path = cachePath(folder, block.range.index);
      if (file?.path !== path) finish();
      file ??= new OpenFile(path, "w");
      writeBlock(file, block, columns);
    };
    return { add, finish, close };
  },
});
