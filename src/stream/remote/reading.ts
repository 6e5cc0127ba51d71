// Remote files as the readers see them. Each thread keeps the few facts and bytes that it had last.

import { discard } from "../buffers.ts";
import { isRemote, isWithinAddress } from "../paths.ts";
import { placeOf } from "../places.ts";
import { askGateway, requireRemoteSession } from "./context.ts";
import { ChangedError, type Link } from "./link.ts";
import type { ExpectedPart, Listing, ReadCalls, RemoteFacts } from "./protocol.ts";

const BLOCK_BYTES = 1 << 17;
const MOST_SPAN_BYTES = 1 << 20;
const BYTES_KEPT = 1 << 22;
const FACTS_KEPT = 1000;
const SPANS_KEPT = 64;
const MOST_REREADS = 5;

interface Span {
  readonly address: string;
  readonly pin?: string;
  readonly start: number;
  readonly bytes: Uint8Array;
}

interface Kept {
  readonly files: Map<string, RemoteFacts | undefined>;
  /** The last used comes last. */
  readonly spans: Set<Span>;
  readonly expected: Set<string>;
  bytes: number;
}

const keptByLink = new WeakMap<Link, Kept>();

function kept(): Kept {
  const link = requireRemoteSession().link();
  const known = keptByLink.get(link) ?? { files: new Map(), spans: new Set(), expected: new Set(), bytes: 0 };
  keptByLink.set(link, known);
  return known;
}

/** Frees the bytes that were kept for a line. */
export function releaseKept(link: Link): void {
  discard(Array.from(keptByLink.get(link)?.spans ?? [], ({ bytes }) => bytes.buffer));
  keptByLink.delete(link);
}

function ask<Name extends keyof ReadCalls>(name: Name, ...args: Parameters<ReadCalls[Name]>) {
  return askGateway(name, args) as ReturnType<ReadCalls[Name]>;
}

function tell<Name extends keyof ReadCalls>(name: Name, ...args: Parameters<ReadCalls[Name]>): void {
  requireRemoteSession().link().tell(name, args);
}

/** A `witness` is a file near it that must be there, by which a denial is told from an absence. */
export function describeRemoteFile(address: string, witness?: string): RemoteFacts | undefined {
  const { files } = kept();
  if (files.size > FACTS_KEPT) files.clear();
  if (!files.has(address)) files.set(address, ask("describeFile", address, witness));
  return files.get(address);
}

export function describeRemote(address: string): RemoteFacts | undefined {
  return ask("describe", address);
}

export function listRemote(folder: string, guesses: readonly string[] = []): Listing {
  return ask("list", folder, guesses);
}

/** Infinity where folders cannot be listed. */
export function remoteSizeUpTo(folder: string, enough: number): number {
  return ask("sizeUpTo", folder, enough);
}

export function remoteFolderVersion(folder: string, isRecursive: boolean): string | undefined {
  return ask("folderVersion", folder, isRecursive);
}

/** As it is now, and not as it was first seen. */
export function remoteLockState(address: string): ReturnType<ReadCalls["lockState"]> {
  return ask("lockState", address);
}

function fetchSpan(address: string, { pin, size }: RemoteFacts, position: number, length: number): Span {
  const start = position - (position % BLOCK_BYTES);
  const end = Math.min(size, start + MOST_SPAN_BYTES, BLOCK_BYTES * Math.ceil((position + length) / BLOCK_BYTES));
  return { address, pin, start, bytes: ask("read", address, pin, start, end - start) };
}

/** Like `readSync`: it may fill only the start of `target`, and returns 0 at the end of the file. */
export function readRemote(address: string, facts: RemoteFacts, target: Uint8Array, position: number): number {
  if (position >= facts.size) return 0;
  const own = kept();
  const holds = ({ start, bytes, ...span }: Span) =>
    position >= start && position < start + bytes.length && span.address === address && span.pin === facts.pin;
  const span = [...own.spans].findLast(holds) ?? fetchSpan(address, facts, position, target.length);
  if (!own.spans.delete(span)) own.bytes += span.bytes.length;
  own.spans.add(span);
  for (const oldest of own.spans) {
    if (own.bytes <= BYTES_KEPT && own.spans.size <= SPANS_KEPT) break;
    own.spans.delete(oldest);
    own.bytes -= oldest.bytes.length;
    discard([oldest.bytes.buffer]);
  }
  const part = span.bytes.subarray(position - span.start, position - span.start + target.length);
  target.set(part);
  return part.length;
}

/** Says that these files will probably be read, in this order. Local ones are ignored. */
export function expectFiles(paths: readonly string[], part: ExpectedPart = "all"): void {
  if (!paths.some(isRemote)) return;
  const { expected } = kept();
  if (expected.size > FACTS_KEPT) expected.clear();
  const fresh = paths.filter((path) => isRemote(placeOf(path)) && expected.size < expected.add(`${part} ${path}`).size);
  if (fresh.length > 0) tell("expect", fresh, part);
}

/** Makes the next read see what is now at a remote path, or under it. */
export function forgetPath(path: string): void {
  if (!isRemote(path)) return;
  const { files, expected } = kept();
  for (const address of files.keys()) if (isWithinAddress(address, path)) files.delete(address);
  expected.clear();
  tell("forget", path);
}

/** For a file that a writer may replace while it is being read. `read` then starts again, and sees one state of it. */
export function readReplaceable<T>(path: string, read: () => T): T {
  if (!isRemote(path)) return read();
  for (let rereads = 0; ; rereads++) {
    tell("allowChange", path);
    try {
      return read();
    } catch (error) {
      if (!(error instanceof ChangedError) || rereads === MOST_REREADS) throw error;
      forgetPath(path);
    }
  }
}
