// Writes an IPC file a batch at a time. The library encodes the metadata; its own writer cannot tell where a batch lies.

import { MetadataVersion } from "apache-arrow/enum";
import { Footer as RawFooter } from "apache-arrow/fb/footer";
import { Message as RawMessage } from "apache-arrow/fb/message";
import { Schema as RawSchema } from "apache-arrow/fb/schema";
import { FileBlock, Footer } from "apache-arrow/ipc/metadata/file";
import { BufferRegion, DictionaryBatch, FieldNode, Message, RecordBatch } from "apache-arrow/ipc/metadata/message";
import { type Field, Schema } from "apache-arrow/schema";
import { kernels } from "../../kernels/index.ts";
import { copyInto, withArena } from "../../kernels/memory.ts";
import { checksumOf } from "../codecs/crc32c.ts";
import type { ArrayData } from "./arrays.ts";
import { withEmbedded } from "./embedded.ts";
import { checkedBuffer } from "./flatbuffer.ts";
import { CONTINUATION, MAGIC, padded } from "./ipc-bytes.ts";
import type { FileRecord } from "./ipc-file.ts";
import { BUFFER_CHECKSUMS } from "./messages.ts";

export interface WrittenField {
  readonly field: Field;
  /** The levels of a dictionary, whose id is the field's position. */
  readonly levels?: ArrayData;
}

export interface IpcOptions {
  readonly metadata?: Map<string, string>;
  /** For the keys of embedded tables, which have an empty value there: the files that hold them. */
  readonly embedded?: ReadonlyMap<string, string>;
  /** Whether each batch lists the checksums of its buffers. */
  readonly hasChecksums?: boolean;
}

const words = (...values: number[]) => new Uint8Array(Uint32Array.from(values).buffer);
const crc32 = (bytes: Uint8Array) => checksumOf(bytes, 0, "crc32");

function framed(message: Message): Uint8Array {
  const encoded = Message.encode(message);
  const length = padded(encoded.length);
  return Buffer.concat([words(CONTINUATION, length), encoded], 8 + length);
}

function flatten(array: ArrayData): ArrayData[] {
  return array.item ? [array, ...flatten(array.item)] : [array];
}

export class IpcWriter {
  readonly #sink: (bytes: Uint8Array) => void;
  readonly #schema: Schema;
  readonly #hasChecksums: boolean;
  readonly #embedded: IpcOptions["embedded"];
  readonly #head: FileRecord["head"];
  readonly #dictionaries: { block: FileBlock; checksum: number }[] = [];
  readonly #batches: { block: FileBlock; checksum: number; rows: number }[] = [];
  #position = 0;

  /** `sink` must not keep the bytes that it gets. */
  constructor(sink: (bytes: Uint8Array) => void, fields: readonly WrittenField[], options: IpcOptions = {}) {
    this.#sink = sink;
    this.#hasChecksums = options.hasChecksums ?? false;
    this.#schema = new Schema(
      fields.map(({ field }) => field),
      options.metadata,
    );
    this.#embedded = options.embedded;
    const encoded = Message.encode(Message.from(this.#schema));
    const { length, parts } = this.#complete(encoded, (buffer) =>
      RawMessage.getRootAsMessage(buffer).header(new RawSchema()),
    );
    const start = [Buffer.from(`${MAGIC}\0\0`), words(CONTINUATION, padded(length))];
    this.#head = this.#writeWhole(start, parts, [new Uint8Array(padded(length) - length)]);
    for (const [id, { levels }] of fields.entries())
      if (levels) this.#dictionaries.push(this.#writeBatch([levels], id));
  }

  #write(bytes: Uint8Array): void {
    this.#sink(bytes);
    this.#position += bytes.length;
  }

  /** A flatbuffer that holds the schema, with any embedded tables. */
  #complete(encoded: Uint8Array, schemaIn: (buffer: ReturnType<typeof checkedBuffer>) => RawSchema | null) {
    if (!this.#embedded) return { length: encoded.length, parts: [encoded] };
    return withEmbedded(encoded, schemaIn(checkedBuffer(encoded)) as RawSchema, this.#embedded);
  }

  #writeWhole(...lists: Iterable<Uint8Array>[]): [length: number, checksum: number] {
    const start = this.#position;
    let checksum = 0;
    for (const parts of lists) {
      for (const part of parts) {
        checksum = checksumOf(part, checksum, "crc32");
        this.#write(part);
      }
    }
    return [this.#position - start, checksum];
  }

  #writeBatch(columns: readonly ArrayData[], dictionaryId?: number): { block: FileBlock; checksum: number } {
    const arrays = columns.flatMap(flatten);
    const buffers = arrays.flatMap((array) => array.buffers);
    return withArena((arena) => {
      const body = arena.bytes(buffers.reduce((length, { byteLength }) => length + padded(byteLength), 0));
      const checksums: number[] = [];
      let end = 0;
      const regions = buffers.map((buffer) => {
        const start = end;
        end += padded(buffer.byteLength);
        const stored = copyInto(body.subarray(start, end), buffer).fill(0, buffer.byteLength);
        if (this.#hasChecksums) checksums.push(kernels.crc32(stored, stored.length, 0) >>> 0);
        return new BufferRegion(start, buffer.byteLength);
      });
      const nodes = arrays.map(({ length, nullCount }) => new FieldNode(length, nullCount));
      const batch = new RecordBatch(columns[0].length, nodes, regions, null);
      const message = Message.from(dictionaryId === undefined ? batch : new DictionaryBatch(batch, dictionaryId), end);
      if (this.#hasChecksums) message.metadata.set(BUFFER_CHECKSUMS, checksums.join(","));
      const header = framed(message);
      const block = new FileBlock(header.length, end, this.#position);
      this.#write(header);
      this.#write(body);
      return { block, checksum: crc32(header) };
    });
  }

  /** Takes an array for each field. */
  add(columns: readonly ArrayData[]): void {
    if (columns[0].length > 0) this.#batches.push({ ...this.#writeBatch(columns), rows: columns[0].length });
  }

  finish(): FileRecord {
    const [batches, dictionaries] = [this.#batches, this.#dictionaries].map((all) => all.map(({ block }) => block));
    const footer = Footer.encode(new Footer(this.#schema, MetadataVersion.V5, batches, dictionaries));
    const { length, parts } = this.#complete(footer, (buffer) => RawFooter.getRootAsFooter(buffer).schema());
    const tail = this.#writeWhole([words(CONTINUATION, 0)], parts, [words(length), Buffer.from(MAGIC)]);
    return {
      bytes: this.#position,
      head: this.#head,
      dictionaries: this.#dictionaries.map(({ checksum }) => checksum),
      batches: this.#batches.map(({ rows, checksum }) => [rows, checksum]),
      tail,
    };
  }
}
