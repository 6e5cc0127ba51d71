// The messages that Arrow's files and streams are made of. The library decodes their metadata.

import { MessageHeader, MetadataVersion } from "apache-arrow/enum";
import { DictionaryBatch as RawDictionary } from "apache-arrow/fb/dictionary-batch";
import { Endianness } from "apache-arrow/fb/endianness";
import { Footer as RawFooter } from "apache-arrow/fb/footer";
import { Message as RawMessage } from "apache-arrow/fb/message";
import { RecordBatch as RawBatch } from "apache-arrow/fb/record-batch";
import { Schema as RawSchema } from "apache-arrow/fb/schema";
import { FileBlock } from "apache-arrow/ipc/metadata/file";
import { DictionaryBatch, RecordBatch } from "apache-arrow/ipc/metadata/message";
import { Schema } from "apache-arrow/schema";
import { CellbrookError, damagedError, dataError, formatCount, messageOf } from "../../stream/errors.ts";
import { checksumOf } from "../codecs/crc32c.ts";
import { checkLimit } from "../limits.ts";
import { pointersIn } from "./embedded.ts";
import { type FieldLayout, layOutFields } from "./fields.ts";
import { checkedBuffer } from "./flatbuffer.ts";
import { type Base64Span, CONTINUATION, type IpcBytes } from "./ipc-bytes.ts";

/** The key of a batch's own metadata that lists the checksums of its buffers. */
export const BUFFER_CHECKSUMS = "cellbrook:crc32";

export interface TableSchema {
  readonly fields: readonly FieldLayout[];
  readonly metadata: ReadonlyMap<string, string>;
  /** The values of the metadata that were too long to read, and count as empty there. */
  readonly embedded?: ReadonlyMap<string, Base64Span>;
}

export interface MessagePlace {
  readonly offset: number;
  /** In a store, that of the message's header, which holds those of its buffers. */
  readonly checksum?: number;
}

/** One of `schema` and `batch` is set. */
export interface Message {
  readonly bodyStart: number;
  readonly end: number;
  readonly schema?: TableSchema;
  readonly batch?: RecordBatch;
  /** Set if the batch holds the levels of a dictionary. */
  readonly dictionary?: { readonly id: number; readonly isDelta: boolean };
  readonly checksums?: readonly number[];
}

function decoding<T>(label: string, what: string, decode: () => T): T {
  try {
    return decode();
  } catch (error) {
    if (error instanceof CellbrookError) throw error;
    const [, type] = /^Unrecognized type: "([A-Z]\w+)"/.exec(messageOf(error)) ?? [];
    if (!type) throw damagedError(label, `${what} is malformed`);
    throw dataError(label, `it has a column of the Arrow type ${type}`, "drop that column or cast it to a plain type");
  }
}

function decodeSchema(label: string, raw: RawSchema | null, version: number): TableSchema {
  if (!raw) throw new Error("There is no schema.");
  if (version < MetadataVersion.V4 || version > MetadataVersion.V5 || raw.endianness() !== Endianness.Little)
    throw dataError(
      label,
      "it is big-endian, or in an unknown version of the Arrow format",
      "read it with pyarrow and write it again",
    );
  const { fields, metadata } = Schema.decode(raw, new Map(), version);
  return { fields: layOutFields(label, fields), metadata };
}

function decodeContent(label: string, raw: RawMessage): Pick<Message, "schema" | "batch" | "dictionary"> {
  const type: number = raw.headerType();
  if (type === MessageHeader.Schema) return { schema: decodeSchema(label, raw.header(new RawSchema()), raw.version()) };
  if (type === MessageHeader.RecordBatch) return { batch: RecordBatch.decode(raw.header(new RawBatch())) };
  if (type !== MessageHeader.DictionaryBatch) throw new Error("It is no part of a table.");
  const { data, id, isDelta } = DictionaryBatch.decode(raw.header(new RawDictionary()));
  return { batch: data, dictionary: { id, isDelta } };
}

function decodeChecksums(raw: RawMessage): number[] {
  const entries = Array.from({ length: raw.customMetadataLength() }, (_, i) => raw.customMetadata(i));
  return (entries.find((entry) => entry?.key() === BUFFER_CHECKSUMS)?.value() ?? "").split(",").map(Number);
}

/** Undefined at the mark that ends a stream. */
export function readMessage(bytes: IpcBytes, { offset, checksum }: MessagePlace): Message | undefined {
  const { label } = bytes;
  const what = `the message at byte ${formatCount(offset)}`;
  // A writer may end a stream by closing it.
  if (offset === bytes.size && checksum === undefined) return undefined;
  const prefix = bytes.at(offset, 8);
  // Before Arrow 0.15 the length came first.
  const prefixLength = prefix.readUInt32LE(0) === CONTINUATION ? 8 : 4;
  const length = prefix.readUInt32LE(prefixLength - 4);
  if (length === 0 && checksum === undefined) return undefined;
  bytes.checkReaches(offset + prefixLength + length);
  checkLimit(label, "bytes of metadata", length);
  const header = bytes.at(offset, prefixLength + length);
  if (checksum !== undefined && checksumOf(header, 0, "crc32") !== checksum)
    throw damagedError(label, `the checksum of ${what} does not match`);
  return decoding(label, what, () => {
    const raw = RawMessage.getRootAsMessage(checkedBuffer(header.subarray(prefixLength)));
    const [bodyStart, content] = [offset + header.length, decodeContent(label, raw)];
    const end = bodyStart + Number(raw.bodyLength());
    if (end < bodyStart || (content.batch?.length ?? 0) < 0) throw new Error("A length is negative.");
    bytes.checkReaches(end);
    return { bodyStart, end, ...content, checksums: checksum === undefined ? undefined : decodeChecksums(raw) };
  });
}

export interface Footer extends TableSchema {
  readonly dictionaries: readonly FileBlock[];
  readonly batches: readonly FileBlock[];
}

/** Shorter texts are read with the footer. */
const LONGEST_READ = 1 << 22;

export function decodeFooter(bytes: IpcBytes, start: number, length: number): Footer {
  const [{ label }, skipped] = [bytes, new Set<number>()];
  const paged = { length, skipped, fill: (page: Uint8Array, at: number) => bytes.fill(page, start + at) };
  const buffer = checkedBuffer(length > LONGEST_READ ? paged : bytes.at(start, length));
  return decoding(label, "its footer", () => {
    const raw = RawFooter.getRootAsFooter(buffer);
    const [schema, embedded] = [raw.schema(), new Map<string, Base64Span>()];
    for (const [key, pointer] of schema ? pointersIn(schema) : []) {
      const span = { start: start + buffer.__vector(pointer), length: buffer.__vector_len(pointer) };
      if (span.length <= LONGEST_READ) continue;
      skipped.add(pointer);
      embedded.set(key, span);
    }
    const blocks = (count: number, blockAt: RawFooter["dictionaries"]) => {
      const found: FileBlock[] = [];
      for (let i = 0; i < count; i++)
        found.push(FileBlock.decode(blockAt(i) as Parameters<typeof FileBlock.decode>[0]));
      return found;
    };
    return {
      ...decodeSchema(label, schema, raw.version()),
      embedded,
      dictionaries: blocks(raw.dictionariesLength(), (i) => raw.dictionaries(i)),
      batches: blocks(raw.recordBatchesLength(), (i) => raw.recordBatches(i)),
    };
  });
}
