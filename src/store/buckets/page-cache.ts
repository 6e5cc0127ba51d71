// Fetched bytes on scratch disk. Its files lose their names at once, so not even a killed process leaves them behind.

import { randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, unlinkSync, writevSync } from "node:fs";
import { join } from "node:path";
import { CellbrookError, onFile } from "../../stream/errors.ts";
import { freeBytes } from "../scratch.ts";

const LEAST_SEGMENT_BYTES = 1 << 25;
const [LEAST_SEGMENTS, MOST_SEGMENTS] = [3, 32];
/** Each page takes some memory too, which this bounds. */
const MOST_BYTES = 2 ** 37;
/** Of the space that was free at first: the most that it takes, and what it leaves to the passes. */
const [MOST_SHARE, SPARED_SHARE] = [0.5, 0.15];

interface Segment {
  /** Absent once it has been dropped. */
  descriptor?: number;
  length: number;
  readonly onDrop: (() => void)[];
}

export interface CachedPage {
  readonly segment: Segment;
  readonly offset: number;
}

function drop(segment: Segment | undefined): void {
  if (segment?.descriptor === undefined) return;
  closeSync(segment.descriptor);
  segment.descriptor = undefined;
  for (const forget of segment.onDrop.splice(0)) forget();
}

export function isCached(page: CachedPage | undefined): boolean {
  return page?.segment.descriptor !== undefined;
}

/** When it is full, the oldest segment goes. */
export class PageCache {
  readonly #folder: string;
  readonly #segments: Segment[] = [];
  #lasting?: Segment;
  #firstFree?: number;

  /** `firstFree` is the free space to reckon with, if not that of the disk. */
  constructor(folder: string, firstFree?: number) {
    this.#folder = folder;
    this.#firstFree = firstFree;
  }

  #newSegment(): Segment {
    const path = join(this.#folder, `.cellbrook-fetched-${randomUUID()}`);
    const descriptor = openSync(path, "wx+", 0o600);
    unlinkSync(path);
    return { descriptor, length: 0, onDrop: [] };
  }

  #segmentWithRoom(): Segment {
    const segments = this.#segments;
    const free = freeBytes(this.#folder);
    this.#firstFree ??= free;
    const budget = Math.min(MOST_BYTES, MOST_SHARE * this.#firstFree);
    const segmentBytes = Math.max(LEAST_SEGMENT_BYTES, budget / MOST_SEGMENTS);
    const isFull = segments.length * segmentBytes > budget || free < SPARED_SHARE * this.#firstFree;
    if (isFull && segments.length > LEAST_SEGMENTS) drop(segments.shift());
    if ((segments.at(-1)?.length ?? Infinity) >= segmentBytes) segments.push(this.#newSegment());
    return segments[segments.length - 1];
  }

  /** Without `onDrop` the page stays for good. */
  add(pieces: readonly Uint8Array[], onDrop?: () => void): CachedPage {
    return onFile(this.#folder, () => {
      if (!onDrop) this.#lasting ??= this.#newSegment();
      const segment = onDrop ? this.#segmentWithRoom() : (this.#lasting as Segment);
      const [offset, length] = [segment.length, pieces.reduce((sum, piece) => sum + piece.length, 0)];
      if (length > 0 && writevSync(segment.descriptor as number, pieces, offset) < length)
        throw new CellbrookError(
          "io",
          `${this.#folder}: the disk is full; free some space, or give \`scratch\` another.`,
        );
      segment.length += length;
      if (onDrop) segment.onDrop.push(onDrop);
      return { segment, offset };
    });
  }

  /** False if the page has been dropped. */
  read({ segment: { descriptor }, offset }: CachedPage, start: number, target: Uint8Array): boolean {
    if (descriptor === undefined) return false;
    return onFile(this.#folder, () => readSync(descriptor, target, 0, target.length, offset + start)) === target.length;
  }

  /** It can be filled again. */
  close(): void {
    for (const segment of [...this.#segments.splice(0), this.#lasting]) drop(segment);
    this.#lasting = undefined;
  }
}
