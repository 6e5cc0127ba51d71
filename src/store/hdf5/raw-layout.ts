// Tells from a dataset's header where its bytes are, so that workers can read them without the HDF5 library.
import { numberAt, type RawFile } from "./raw-file.ts";

/** What a dataset holds for each string of variable length. */
export const HEAP_REFERENCE_BYTES = 16;

export interface StoredChunk {
  readonly address: number;
  /** Absent if there is no filter. */
  readonly size?: number;
  /** Bit i is set if filter i was skipped. */
  readonly skippedFilters?: number;
}

const NEWER_INDEXES = ["single", "implicit", "fixed array", "extensible array", "B-tree 2"] as const;
/** The bytes of each one's parameters, which its own header repeats. */
const PARAMETER_BYTES = [0, 0, 1, 5, 6];

/** The address is that of the bytes or of their index, and Infinity if nothing was written. */
export interface Storage extends StoredChunk {
  readonly layout: "contiguous" | "B-tree 1" | (typeof NEWER_INDEXES)[number];
  /** Infinity where unlimited. */
  readonly largestShape: readonly number[];
  /** One element, for what was never written. Empty for zero. */
  readonly fill: Uint8Array;
}

const MESSAGES = { dataspace: 0x01, fill: 0x05, externalFiles: 0x07, layout: 0x08, continuation: 0x10 };
const IS_SHARED = 0x02;
const MOST_HEADER_PARTS = 4_096;

/** The messages of an object header by type. One that is kept elsewhere in the file is null. */
export type Header = ReadonlyMap<number, Buffer | null>;

export function readHeader(file: RawFile, address: number): Header {
  const prefix = file.read(address, 16);
  const isNew = prefix[0] !== 1;
  const flags = prefix[5];
  const sizeAt = address + 6 + (flags & 0x20 ? 16 : 0) + (flags & 0x10 ? 4 : 0);
  const sizeWidth = 1 << (flags & 3);
  const parts = [
    isNew
      ? file.read(sizeAt + sizeWidth, numberAt(file.read(sizeAt, sizeWidth), 0, sizeWidth))
      : file.read(address + 16, prefix.readUInt32LE(8)),
  ];
  const [typeWidth, leadBytes] = isNew ? [1, flags & 0x04 ? 6 : 4] : [2, 8];
  const [addressWidth, lengthWidth] = file.widths;
  const messages = new Map<number, Buffer | null>();
  for (const part of parts) {
    for (let at = 0; at + leadBytes <= part.length; ) {
      const type = numberAt(part, at, typeWidth);
      const body = part.subarray(at + leadBytes, at + leadBytes + part.readUInt16LE(at + typeWidth));
      messages.set(type, part[at + typeWidth + 2] & IS_SHARED ? null : body);
      at += leadBytes + body.length;
      if (type !== MESSAGES.continuation) continue;
      const next = file.read(numberAt(body, 0, addressWidth), numberAt(body, addressWidth, lengthWidth));
      if (parts.push(isNew ? next.subarray(4, -4) : next) > MOST_HEADER_PARTS) throw new Error("its header has no end");
    }
  }
  return messages;
}

export function usesExternalFiles(header: Header): boolean {
  return header.has(MESSAGES.externalFiles);
}

function locate(message: Buffer): (StoredChunk & Pick<Storage, "layout">) | undefined {
  const [version, layoutClass, flags, rank, dimensionWidth] = message;
  if (version < 3 || version > 5) return undefined;
  if (layoutClass === 1) return { layout: "contiguous", address: numberAt(message, 2) };
  if (layoutClass !== 2) return undefined;
  if (version === 3) return { layout: "B-tree 1", address: numberAt(message, 3) };
  const at = 6 + rank * dimensionWidth;
  const index = message[at - 1] - 1;
  const layout = NEWER_INDEXES[index];
  // Flag 1: chunks at the edge are not filtered. Flag 2: a single chunk is.
  if (!layout || flags & 1) return undefined;
  if (layout !== "single" || !(flags & 2)) return { layout, address: numberAt(message, at + PARAMETER_BYTES[index]) };
  const skippedFilters = message.readUInt32LE(at + 8);
  return { layout, size: numberAt(message, at), skippedFilters, address: numberAt(message, at + 12) };
}

function largestShapeOf(dataspace: Buffer): number[] {
  const [version, rank, flags] = dataspace;
  const start = (version === 1 ? 8 : 4) + (flags & 1 ? 8 * rank : 0);
  return Array.from({ length: rank }, (_, axis) => numberAt(dataspace, start + 8 * axis));
}

function fillOf(message: Buffer | undefined): Uint8Array {
  if (!message || !(message[0] < 3 ? message[3] : message[1] & 0x20)) return new Uint8Array(0);
  const at = message[0] < 3 ? 4 : 2;
  return new Uint8Array(message.subarray(at + 4, at + 4 + message.readUInt32LE(at)));
}

/** Undefined for a layout that is left to the library. */
export function findStorage(file: RawFile, header: Header): Storage | undefined {
  const [layout, dataspace, fill] = [MESSAGES.layout, MESSAGES.dataspace, MESSAGES.fill].map((id) => header.get(id));
  if (!layout || !dataspace || fill === null || file.widths.some((width) => width !== 8)) return undefined;
  const place = locate(layout);
  return place && { ...place, largestShape: largestShapeOf(dataspace), fill: fillOf(fill) };
}
