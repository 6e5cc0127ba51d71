// A Feather file of ours holds two more Arrow files in its schema's metadata, as base64. With a million genes those take
// a hundred megabytes, so they go to and from the disk in pieces, and never through the library.

import type { Schema as RawSchema } from "apache-arrow/fb/schema";
import { bytesOf, discard } from "../../stream/buffers.ts";
import { withFile } from "../../stream/files.ts";
import { GENES_KEY, SAVED_KEY } from "./format.ts";
import { padded } from "./ipc-bytes.ts";

/** In a flatbuffer's table of a key and a value. */
const VALUE_SLOT = 6;
const PIECE_BYTES = 3 << 18;

/** For each of the two keys, the place in the flatbuffer that points to its value. */
export function pointersIn(schema: RawSchema): Map<string, number> {
  const pointers = new Map<string, number>();
  for (let i = 0; i < schema.customMetadataLength(); i++) {
    const entry = schema.customMetadata(i);
    const [key, slot] = [entry?.key(), entry?.bb?.__offset(entry.bb_pos, VALUE_SLOT)];
    if (entry && slot && (key === GENES_KEY || key === SAVED_KEY)) pointers.set(key, entry.bb_pos + slot);
  }
  return pointers;
}

function* base64Of(path: string, size: number): Generator<Uint8Array> {
  const piece = Buffer.alloc(PIECE_BYTES);
  for (let at = 0; at < size; at += PIECE_BYTES) {
    const bytes = withFile(path, "r", (file) => file.read(piece.subarray(0, size - at), at));
    const text = Buffer.from(bytes.toString("base64"), "latin1");
    yield text;
    discard([text.buffer]);
  }
}

/**
 * The flatbuffer `encoded`, followed by the base64 of `files`, to which the values of their keys then point. Its length is
 * a multiple of 8, and each of its parts lasts until the next.
 */
export function withEmbedded(encoded: Uint8Array, schema: RawSchema, files: ReadonlyMap<string, string>) {
  const head = Buffer.concat([encoded], padded(encoded.length));
  let { length } = head;
  const texts = Array.from(pointersIn(schema), ([key, pointer]) => {
    const path = files.get(key) as string;
    const size = withFile(path, "r", (file) => file.size);
    const characters = 4 * Math.ceil(size / 3);
    head.writeUInt32LE(length - pointer, pointer);
    // A string is its length, its characters and a zero.
    const room = padded(4 + characters + 1);
    length += room;
    return { path, size, characters, room };
  });
  function* parts(): Generator<Uint8Array> {
    yield head;
    for (const { path, size, characters, room } of texts) {
      yield bytesOf(Uint32Array.of(characters));
      yield* base64Of(path, size);
      yield new Uint8Array(room - 4 - characters);
    }
  }
  return { length, parts: parts() };
}
