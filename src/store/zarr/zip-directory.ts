// The central directory of a zip file, which says where each entry is. Every thread reads it, which for 100,000 entries takes
// 0.3 s here and 6 s with yauzl. unzipit, which zarrita uses, verifies no checksum and cannot read part of an entry.
import { damagedError } from "../../stream/errors.ts";
import type { OpenFile } from "../../stream/files.ts";
import { checkLimit } from "../limits.ts";

export interface ZipEntry {
  /** Where its local header is. */
  readonly offset: number;
  readonly storedSize: number;
  readonly size: number;
  readonly method: number;
  readonly isEncrypted: boolean;
  readonly checksum: number;
  readonly name: string;
}

const SIGNATURES = { local: 0x04034b50, entry: 0x02014b50, end: 0x06054b50, end64: 0x06064b50, locator64: 0x07064b50 };
const [LOCAL_BYTES, ENTRY_BYTES, END_BYTES, LOCATOR_BYTES] = [30, 46, 22, 20];
/** Stands for a number that is given with 64 bits elsewhere. */
const SEE_ZIP64 = 0xffffffff;

function readAt(file: OpenFile, label: string, position: number, length: number): Buffer {
  if (position + length > file.size) throw damagedError(label, "its zip directory points past the end of the file");
  return file.read(Buffer.allocUnsafe(length), position);
}

function findDirectory(file: OpenFile, label: string): { offset: number; size: number; count: number } {
  const length = Math.min(file.size, LOCATOR_BYTES + END_BYTES + 0xffff);
  const tail = readAt(file, label, file.size - length, length);
  let at = length - END_BYTES;
  const isEnd = () => tail.readUInt32LE(at) === SIGNATURES.end && at + END_BYTES + tail.readUInt16LE(at + 20) <= length;
  while (at >= 0 && !isEnd()) at--;
  if (at < 0) throw damagedError(label, "it is a zip file without its closing directory");
  if (at < LOCATOR_BYTES || tail.readUInt32LE(at - LOCATOR_BYTES) !== SIGNATURES.locator64)
    return { count: tail.readUInt16LE(at + 10), size: tail.readUInt32LE(at + 12), offset: tail.readUInt32LE(at + 16) };
  const end = readAt(file, label, Number(tail.readBigUInt64LE(at - 12)), 56);
  if (end.readUInt32LE(0) !== SIGNATURES.end64) throw damagedError(label, "its zip directory is malformed");
  const [count, size, offset] = [32, 40, 48].map((field) => Number(end.readBigUInt64LE(field)));
  return { count, size, offset };
}

/** Replaces the numbers that did not fit with those of the zip64 field. NaN where it lacks one. */
function widen(numbers: readonly number[], extra: Buffer): number[] {
  let at = 0;
  while (at + 4 <= extra.length && extra.readUInt16LE(at) !== 1) at += 4 + extra.readUInt16LE(at + 2);
  at += 4;
  return numbers.map((number) => {
    if (number !== SEE_ZIP64) return number;
    at += 8;
    return at <= extra.length ? Number(extra.readBigUInt64LE(at - 8)) : Number.NaN;
  });
}

/** Some programs on Windows write backslashes. */
function nameOf(bytes: Buffer): string {
  return bytes
    .toString()
    .replaceAll("\\", "/")
    .replace(/^(\.?\/)+/, "");
}

export function isZip(start: Buffer): boolean {
  return start.length >= 4 && start.readUInt32LE(0) === SIGNATURES.local;
}

/** The files by name. Of a repeated name the last counts. */
export function readZipDirectory(file: OpenFile, label: string): Map<string, ZipEntry> {
  const { offset: start, size: length, count } = findDirectory(file, label);
  checkLimit(label, "entries in one zip file", count);
  checkLimit(label, "bytes of metadata", length);
  const bytes = readAt(file, label, start, length);
  const malformed = () => damagedError(label, "its zip directory is malformed");
  const entries = new Map<string, ZipEntry>();
  let found = 0;
  for (let at = 0; at < length; ) {
    if (at + ENTRY_BYTES > length || bytes.readUInt32LE(at) !== SIGNATURES.entry) throw malformed();
    const extraAt = at + ENTRY_BYTES + bytes.readUInt16LE(at + 28);
    const commentAt = extraAt + bytes.readUInt16LE(at + 30);
    const narrow = [24, 20, 42].map((field) => bytes.readUInt32LE(at + field));
    const [size, storedSize, offset] = widen(narrow, bytes.subarray(extraAt, commentAt));
    const name = nameOf(bytes.subarray(at + ENTRY_BYTES, extraAt));
    const [method, checksum] = [bytes.readUInt16LE(at + 10), bytes.readUInt32LE(at + 16)];
    const entry = { name, offset, storedSize, size, method, checksum, isEncrypted: (bytes[at + 8] & 1) === 1 };
    at = commentAt + bytes.readUInt16LE(at + 32);
    if (at > length || !(offset + storedSize <= start && size >= 0)) throw malformed();
    entries.set(name, entry);
    checkLimit(label, "entries in one zip file", ++found);
  }
  // Writers without zip64 let the count wrap round.
  if (found % 0x10000 !== count % 0x10000) throw malformed();
  return entries;
}

/** Where an entry's bytes start. Its local header must agree on the name, which no checksum covers. */
export function findEntryBytes(file: OpenFile, label: string, { name, offset }: ZipEntry): number {
  const header = readAt(file, label, offset, LOCAL_BYTES);
  const nameBytes = header.readUInt16LE(26);
  if (!isZip(header) || nameOf(readAt(file, label, offset + LOCAL_BYTES, nameBytes)) !== name)
    throw damagedError(label, `its entry ${JSON.stringify(name)} is not where its zip directory says`);
  return offset + LOCAL_BYTES + nameBytes + header.readUInt16LE(28);
}
