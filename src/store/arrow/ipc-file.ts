// Finds the schema and the batches of an Arrow file or stream, without reading their data.
import { damagedError, formatCount } from "../../stream/errors.ts";
import { checksumOf } from "../codecs/crc32c.ts";
import { checkLimit } from "../limits.ts";
import { IpcBytes, type IpcLocation, MAGIC } from "./ipc-bytes.ts";
import {
  decodeFooter,
  type Footer,
  type Message,
  type MessagePlace,
  readMessage,
  type TableSchema,
} from "./messages.ts";

/** A batch's buffers, decompressed into a scratch file. */
export interface Expansion {
  readonly path: string;
  readonly buffers: readonly { readonly offset: number; readonly length: number }[];
}

/** The messages that hold a dictionary's levels, as a list that runs backwards so that batches can share it. */
export interface DictionaryPlace extends MessagePlace {
  readonly earlier?: DictionaryPlace;
}

/** Plain data that finds a record batch. */
export interface BatchPlace extends MessagePlace {
  readonly file: IpcLocation;
  readonly fileSize: number;
  readonly rows: number;
  /** By id. */
  readonly dictionaries: ReadonlyMap<number, DictionaryPlace>;
  readonly expansion?: Expansion;
}

export interface IpcFile extends TableSchema {
  readonly label: string;
  readonly batches: readonly BatchPlace[];
  /** For each array of the schema, whether any batch has a null in it. Not known in a store. */
  readonly hasNulls: readonly boolean[];
}

/** What a store records of a file. The parts cover every byte; checksums are CRC-32. */
export interface FileRecord {
  readonly bytes: number;
  /** Up to the first dictionary or batch. */
  readonly head: readonly [length: number, checksum: number];
  readonly dictionaries: readonly number[];
  readonly batches: readonly (readonly [rows: number, checksum: number])[];
  /** From the end of the last batch. */
  readonly tail: readonly [length: number, checksum: number];
}

/** The footer's length, and the magic word. */
const TRAILER_BYTES = 4 + MAGIC.length;
/** The mark that ends the stream, and padding. */
const WIDEST_GAP = 72;

/** Collects a file's batches, each with the dictionaries that hold at that point. */
class BatchList {
  readonly batches: BatchPlace[] = [];
  readonly hasNulls: boolean[] = [];
  readonly #bytes: IpcBytes;
  readonly #schema: TableSchema;
  #dictionaries = new Map<number, DictionaryPlace>();
  #areDictionariesInUse = false;

  constructor(bytes: IpcBytes, schema: TableSchema) {
    this.#bytes = bytes;
    this.#schema = schema;
  }

  addBatch(place: MessagePlace, rows: number): void {
    const { location: file, size: fileSize } = this.#bytes;
    this.batches.push({ ...place, file, fileSize, rows, dictionaries: this.#dictionaries });
    this.#areDictionariesInUse = true;
  }

  add(place: MessagePlace, { batch, dictionary }: Partial<Message> = {}): void {
    if (!batch) throw damagedError(this.#bytes.label, `there is no batch at byte ${formatCount(place.offset)}`);
    if (dictionary) {
      if (this.#areDictionariesInUse) this.#dictionaries = new Map(this.#dictionaries);
      this.#areDictionariesInUse = false;
      const earlier = dictionary.isDelta ? this.#dictionaries.get(dictionary.id) : undefined;
      this.#dictionaries.set(dictionary.id, { ...place, earlier });
      return;
    }
    if (this.#schema.fields.some(({ node }) => batch.nodes[node]?.length !== batch.length))
      throw damagedError(this.#bytes.label, `the batch at byte ${formatCount(place.offset)} does not fit the schema`);
    for (const [i, { nullCount }] of batch.nodes.entries()) this.hasNulls[i] ||= nullCount !== 0;
    this.addBatch(place, batch.length);
  }

  file(): IpcFile {
    const { fields, metadata } = this.#schema;
    return { label: this.#bytes.label, fields, metadata, batches: this.batches, hasNulls: this.hasNulls };
  }
}

function readFooter(bytes: IpcBytes): Footer {
  const { label, size } = bytes;
  const trailer = bytes.at(Math.max(0, size - TRAILER_BYTES), TRAILER_BYTES);
  const length = trailer.readUInt32LE(0);
  const start = size - TRAILER_BYTES - length;
  if (trailer.toString("latin1", 4) !== MAGIC || start < 0) throw damagedError(label, "it does not end with a footer");
  checkLimit(label, "bytes of metadata", length);
  const footer = decodeFooter(label, bytes.at(start, length));
  // Otherwise a damaged footer could drop or repeat batches unseen.
  const blocks = [...footer.dictionaries, ...footer.batches].sort((a, b) => a.offset - b.offset);
  for (const [i, { offset, metaDataLength, bodyLength }] of blocks.entries()) {
    const gap = (blocks[i + 1]?.offset ?? start) - (offset + metaDataLength + bodyLength);
    if (offset < 0 || metaDataLength < 8 || bodyLength < 0 || gap < 0 || gap > WIDEST_GAP)
      throw damagedError(label, "its footer does not agree with its batches");
  }
  return footer;
}

function scanStream(bytes: IpcBytes): IpcFile {
  const first = readMessage(bytes, { offset: 0 });
  if (!first?.schema) throw damagedError(bytes.label, "it does not start with a schema");
  const list = new BatchList(bytes, first.schema);
  for (let offset = first.end; ; ) {
    const message = readMessage(bytes, { offset });
    if (!message && offset + 8 < bytes.size) throw damagedError(bytes.label, "it goes on after the end of its stream");
    if (!message) return list.file();
    list.add({ offset }, message);
    offset = message.end;
  }
}

/** Reads the header of every batch. */
export function scanIpc(location: IpcLocation): IpcFile {
  const bytes = new IpcBytes(location);
  if (bytes.at(0, MAGIC.length).toString("latin1") !== MAGIC) return scanStream(bytes);
  const footer = readFooter(bytes);
  const list = new BatchList(bytes, footer);
  for (const { offset } of [...footer.dictionaries, ...footer.batches])
    list.add({ offset }, readMessage(bytes, { offset }));
  return list.file();
}

/** Opens a file of a store, and verifies all of it but the batches, which are verified as they are read. */
export function openRecorded(location: IpcLocation, record: FileRecord): IpcFile {
  const { label } = location;
  const bytes = new IpcBytes(location, record.bytes);
  const verify = (part: string, start: number, [length, checksum]: FileRecord["head"]) => {
    checkLimit(label, "bytes of metadata", length);
    if (checksumOf(bytes.at(start, length), 0, "crc32") !== checksum)
      throw damagedError(label, `the checksum of its ${part} does not match`);
  };
  verify("schema", 0, record.head);
  verify("footer", record.bytes - record.tail[0], record.tail);
  const footer = readFooter(bytes);
  if (footer.batches.length !== record.batches.length || footer.dictionaries.length !== record.dictionaries.length)
    throw damagedError(label, "it does not have the batches that the manifest lists");
  const list = new BatchList(bytes, footer);
  for (const [i, checksum] of record.dictionaries.entries()) {
    const place = { offset: footer.dictionaries[i].offset, checksum };
    list.add(place, readMessage(bytes, place));
  }
  for (const [i, [rows, checksum]] of record.batches.entries())
    list.addBatch({ offset: footer.batches[i].offset, checksum }, rows);
  return list.file();
}
