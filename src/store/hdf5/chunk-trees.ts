// Chunk indexes that are B-trees. A lookup gives undefined for a chunk that was never written.
import { lastUpTo } from "../../stream/lists.ts";
import type { ArrayRef } from "../arrays/tree.ts";
import { chunkEntry } from "./chunk-arrays.ts";
import { malformedIndex, numberAt, type RawFile } from "./raw-file.ts";
import type { StoredChunk } from "./raw-layout.ts";

/** Compares the position that is stored at `at` with `position`. */
function compare(bytes: Buffer, at: number, position: readonly number[]): number {
  let order = 0;
  for (let axis = 0; order === 0 && axis < position.length; axis++)
    order = numberAt(bytes, at + 8 * axis) - position[axis];
  return order;
}

const NODE_HEADER_BYTES = 24;
const soundNodes = new WeakSet<Buffer>();

function readOldNode(file: RawFile, address: number, entryBytes: number): Buffer {
  const header = file.read(address, NODE_HEADER_BYTES);
  if (header.toString("latin1", 0, 5) !== "TREE\x01" || header.readUInt16LE(6) === 0) throw malformedIndex();
  return file.read(address, NODE_HEADER_BYTES + header.readUInt16LE(6) * entryBytes);
}

/** These nodes have no checksum, and a damaged key would make its chunk seem absent. */
function checkKeys(node: Buffer, entryBytes: number, { shape, chunkShape }: ArrayRef): void {
  if (soundNodes.has(node)) return;
  const isLeaf = node[5] === 0;
  for (let at = NODE_HEADER_BYTES + 8; at < node.length; at += entryBytes) {
    const origin = chunkShape.map((_, axis) => numberAt(node, at + 8 * axis));
    const isInOrder = at + entryBytes >= node.length || compare(node, at + entryBytes, origin) > 0;
    const isAstray = (offset: number, axis: number) =>
      offset % chunkShape[axis] !== 0 || (isLeaf && offset >= shape[axis]);
    if (!isInOrder || origin.some(isAstray)) throw malformedIndex();
  }
  soundNodes.add(node);
}

export function findInOldTree(
  file: RawFile,
  root: number,
  coordinates: readonly number[],
  array: ArrayRef,
): StoredChunk | undefined {
  const origin = coordinates.map((index, axis) => index * array.chunkShape[axis]);
  // An entry is a key (size, filter mask, an offset for each dimension and one more), then the child's address.
  const entryBytes = 8 * (origin.length + 3);
  const passed: Buffer[] = [];
  let address = root;
  for (let above: number | undefined; ; ) {
    const node = file.kept(`TREE ${address}`, () => readOldNode(file, address, entryBytes));
    const level = node[5];
    if (above !== undefined && level !== above - 1) throw malformedIndex();
    const order = (entry: number) => compare(node, NODE_HEADER_BYTES + entry * entryBytes + 8, origin);
    const entry = lastUpTo(node.readUInt16LE(6), order);
    passed.push(node);
    if (entry < 0 || (level === 0 && order(entry) !== 0)) {
      for (const suspect of passed) checkKeys(suspect, entryBytes, array);
      return undefined;
    }
    const at = NODE_HEADER_BYTES + entry * entryBytes;
    address = numberAt(node, at + entryBytes - 8);
    if (level === 0) return { address, size: node.readUInt32LE(at), skippedFilters: node.readUInt32LE(at + 4) };
    above = level;
  }
}

function widthFor(largest: number): number {
  return Math.floor(Math.log2(largest) / 8) + 1;
}

/** A pointer to a child is its address, its records and those below it, each as wide as its largest value needs. */
function pointerWidths(nodeBytes: number, recordBytes: number, depth: number): { count: number; whole: number[] } {
  let mostBelow = Math.floor((nodeBytes - 10) / recordBytes);
  const count = widthFor(mostBelow);
  const whole = [0];
  for (let level = 1; level <= depth; level++) {
    whole.push(8 + count + (level > 1 ? widthFor(mostBelow) : 0));
    const most = Math.floor((nodeBytes - 10 - whole[level]) / (recordBytes + whole[level]));
    mostBelow = (most + 1) * mostBelow + most;
  }
  return { count, whole };
}

export function findInNewTree(file: RawFile, address: number, coordinates: readonly number[]): StoredChunk | undefined {
  const header = file.block("BTHD", address, 34);
  const [recordBytes, depth] = [header.readUInt16LE(10), header.readUInt16LE(12)];
  const widths = pointerWidths(header.readUInt32LE(6), recordBytes, depth);
  // A record is a chunk's entry, then its coordinates.
  const entryBytes = recordBytes - 8 * coordinates.length;
  let [child, count] = [numberAt(header, 16), header.readUInt16LE(24)];
  for (let level = depth; level >= 0 && child !== Infinity; level--) {
    const pointers = 6 + count * recordBytes;
    const node = file.block(level > 0 ? "BTIN" : "BTLF", child, pointers + (count + 1) * widths.whole[level]);
    const order = (record: number) => compare(node, 6 + record * recordBytes + entryBytes, coordinates);
    const record = lastUpTo(count, order);
    if (record >= 0 && order(record) === 0) return chunkEntry(node, 6 + record * recordBytes, entryBytes);
    const at = pointers + (record + 1) * widths.whole[level];
    if (level > 0) [child, count] = [numberAt(node, at), numberAt(node, at + 8, widths.count)];
  }
  return undefined;
}
