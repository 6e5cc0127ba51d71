// Makes sense of an answer to a GET.
import type { RemoteFacts } from "../../stream/remote/protocol.ts";
import { codingsOf } from "./codings.ts";
import { type Attempt, type Download, RequestFailure } from "./service.ts";

interface Extent {
  readonly first: number;
  /** Of this answer, and of the object. A server that sends the whole need not tell them. */
  readonly length?: number;
  readonly size?: number;
  readonly isWhole: boolean;
}

export function extentOf({ headers }: Download): Extent {
  const range = headers["content-range"];
  if (range === undefined) {
    const length = headers["content-length"] === undefined ? undefined : Number(headers["content-length"]);
    return { first: 0, length, size: length, isWhole: true };
  }
  const [, first, last, size] = (/^bytes (\d+)-(-1|\d+)\/(\d+)$/.exec(range) ?? []).map(Number);
  if (size === undefined) throw new RequestFailure(206, "with no size");
  return { first, length: Math.min(last + 1, size) - first, size, isWhole: false };
}

/** Some servers quote an ETag in one answer and not in another. The size of what comes packed is not that of its content. */
export function pinOf(version: string | undefined, size: number, isPacked = false): string {
  return `${version?.replaceAll('"', "") ?? ""} ${isPacked ? "packed" : size}`;
}

export function factsOf(download: Download, size: number, isPacked = codingsOf(download).length > 0): ObjectFacts {
  const { headers, version, isPage } = download;
  const pin = pinOf(version ?? headers["last-modified"], size, isPacked);
  // A date or a weak ETag may stay the same through a change.
  return { kind: "file", size, pin, version: version && !version.startsWith("W/") ? pin : undefined, isPage, isPacked };
}

/** Reads a short body to its end, which keeps the connection, and breaks off any other. */
export async function passOver(download: Download): Promise<void> {
  for await (const _ of download.body) if (extentOf(download).length !== 1) break;
}

/** Yields the body as pages, each in pieces. Only the last may be short. */
export async function* pagesOf(
  body: Download["body"],
  pageBytes: number,
  attempt: Attempt,
): AsyncGenerator<Uint8Array[]> {
  let [pieces, room]: [Uint8Array[], number] = [[], pageBytes];
  for await (let piece of body) {
    attempt.signal.throwIfAborted();
    attempt.progress();
    while (piece.length >= room) {
      yield [...pieces, piece.subarray(0, room)];
      [piece, pieces, room] = [piece.subarray(room), [], pageBytes];
    }
    if (piece.length > 0) pieces.push(piece);
    room -= piece.length;
  }
  attempt.signal.throwIfAborted();
  if (pieces.length > 0) yield pieces;
}

export interface ObjectFacts extends RemoteFacts {
  readonly isPage?: boolean;
  /** Set if it comes with a Content-Encoding. Its size is then that of its content. */
  readonly isPacked?: boolean;
}
