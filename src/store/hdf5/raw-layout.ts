// Finds a dataset's bytes in an HDF5 file, so that workers can read them without the HDF5 library.
// It knows the default layout: version 1 object headers and B-trees, with 8-byte addresses.
import type { OpenFile } from "../../stream/files.ts";
import { decodeName } from "../arrays/chunks.ts";

export type Storage = { readonly start: number } | { readonly chunkTree: number };

const LAYOUT_MESSAGE = 0x08;
const CONTINUATION_MESSAGE = 0x10;

function readAt(file: OpenFile, position: number, length: number): Buffer {
  if (position + length > file.size)
    throw new Error(`it points past the end of the file, to byte ${position + length}`);
  return file.read(Buffer.allocUnsafe(length), position);
}

function addressAt(bytes: Buffer, offset: number): number {
  return Number(bytes.readBigUInt64LE(offset));
}

/** Whether the superblock is at the start, and addresses and lengths have 8 bytes. */
export function hasPlainAddresses(file: OpenFile): boolean {
  const superblock = readAt(file, 0, 16);
  const sizes = superblock[8] < 2 ? 13 : 9;
  return superblock.toString("latin1", 1, 4) === "HDF" && superblock[sizes] === 8 && superblock[sizes + 1] === 8;
}

function storageOf(message: Buffer): Storage | undefined {
  const [version, layoutClass] = message;
  if (version !== 3 || (layoutClass !== 1 && layoutClass !== 2)) return undefined;
  const address = addressAt(message, layoutClass === 1 ? 2 : 3);
  if (!Number.isSafeInteger(address)) return undefined;
  return layoutClass === 1 ? { start: address } : { chunkTree: address };
}

/** Undefined for any other layout, and for a dataset that was never written. */
export function findStorage(file: OpenFile, headerAddress: number): Storage | undefined {
  const prefix = readAt(file, headerAddress, 16);
  if (prefix[0] !== 1) return undefined;
  const parts = [readAt(file, headerAddress + 16, prefix.readUInt32LE(8))];
  for (const part of parts) {
    for (let at = 0; at + 8 <= part.length; at += 8 + part.readUInt16LE(at + 2)) {
      const type = part.readUInt16LE(at);
      if (type === LAYOUT_MESSAGE) return storageOf(part.subarray(at + 8));
      if (type === CONTINUATION_MESSAGE && parts.length < 64)
        parts.push(readAt(file, addressAt(part, at + 8), addressAt(part, at + 16)));
    }
  }
  return undefined;
}

export interface StoredChunk {
  readonly address: number;
  readonly size: number;
  /** Bit i is set if filter i was skipped. */
  readonly skippedFilters: number;
}

/** `origin` is the position of the chunk's first element. Undefined for a chunk that was never written. */
export function findChunk(file: OpenFile, chunkTree: number, origin: readonly number[]): StoredChunk | undefined {
  // An entry is a key (size, filter mask, an offset for each dimension and one more), then the child's address.
  const entryBytes = 8 * (origin.length + 3);
  let address = chunkTree;
  for (let above = 256; ; ) {
    const header = readAt(file, address, 24);
    const level = header[5];
    if (header.toString("latin1", 0, 4) !== "TREE" || level >= above) throw new Error("its chunk index is malformed");
    const entries = readAt(file, address + 24, header.readUInt16LE(6) * entryBytes);
    const compare = (at: number) =>
      origin.reduce((order, offset, i) => order || addressAt(entries, at + 8 + 8 * i) - offset, 0);
    let at = entries.length - entryBytes;
    while (at >= 0 && compare(at) > 0) at -= entryBytes;
    if (at < 0) return undefined;
    address = addressAt(entries, at + entryBytes - 8);
    if (level === 0)
      return compare(at) === 0
        ? { address, size: entries.readUInt32LE(at), skippedFilters: entries.readUInt32LE(at + 4) }
        : undefined;
    above = level;
  }
}

export const HEAP_REFERENCE_BYTES = 16;

function readHeap(file: OpenFile, address: number): Map<number, Buffer> {
  const header = readAt(file, address, 16);
  if (header.toString("latin1", 0, 4) !== "GCOL") throw new Error("its strings are malformed");
  const heap = readAt(file, address, addressAt(header, 8));
  const objects = new Map<number, Buffer>();
  for (let at = 16; at + 16 <= heap.length && heap.readUInt16LE(at) !== 0; ) {
    const size = addressAt(heap, at + 8);
    objects.set(heap.readUInt16LE(at), heap.subarray(at + 16, at + 16 + size));
    at += 16 + Math.ceil(size / 8) * 8;
  }
  return objects;
}

/** Strings of variable length are stored as their length, the address of a heap, and their number in it. */
export function readHeapStrings(file: OpenFile, references: Uint8Array): string[] {
  const bytes = Buffer.from(references);
  const heaps = new Map<number, Map<number, Buffer>>();
  return Array.from({ length: bytes.length / HEAP_REFERENCE_BYTES }, (_, i) => {
    const at = i * HEAP_REFERENCE_BYTES;
    const length = bytes.readUInt32LE(at);
    if (length === 0) return "";
    const address = addressAt(bytes, at + 4);
    const heap = heaps.get(address) ?? readHeap(file, address);
    heaps.set(address, heap);
    const text = heap.get(bytes.readUInt32LE(at + 12));
    if (!text || text.length < length) throw new Error("its strings are malformed");
    return decodeName(text.subarray(0, length));
  });
}
