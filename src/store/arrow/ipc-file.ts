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
  readonly rows: number;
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

/** A message, or in a store the rows of a batch that is yet to be read. */
type Found = readonly [MessagePlace, Partial<Message> & { readonly rows?: number }];

function messageAt(bytes: IpcBytes, place: MessagePlace): Found {
  return [place, readMessage(bytes, place) ?? {}];
}

/** Gives each batch the dictionaries that hold at that point. */
function fileOf(bytes: IpcBytes, { fields, metadata, embedded }: TableSchema, messages: Iterable<Found>): IpcFile {
  const { label, location: file, size: fileSize } = bytes;
  const [batches, hasNulls]: [BatchPlace[], boolean[]] = [[], []];
  let dictionaries = new Map<number, DictionaryPlace>();
  for (const [place, { batch, dictionary, rows = batch?.length }] of messages) {
    if (rows === undefined) throw damagedError(label, `there is no batch at byte ${formatCount(place.offset)}`);
    if (dictionary) {
      if (batches.at(-1)?.dictionaries === dictionaries) dictionaries = new Map(dictionaries);
      dictionaries.set(dictionary.id, {
        ...place,
        earlier: dictionary.isDelta ? dictionaries.get(dictionary.id) : undefined,
      });
      continue;
    }
    if (batch && fields.some(({ node }) => batch.nodes[node]?.length !== rows))
      throw damagedError(label, `the batch at byte ${formatCount(place.offset)} does not fit the schema`);
    for (const [i, { nullCount }] of batch?.nodes.entries() ?? []) hasNulls[i] ||= nullCount !== 0;
    batches.push({ ...place, file, fileSize, rows, dictionaries });
  }
  return {
    label,
    fields,
    metadata,
    embedded,
    batches,
    hasNulls,
    rows: batches.reduce((sum, { rows }) => sum + rows, 0),
  };
}

function readFooter(bytes: IpcBytes): Footer {
  const { label, size } = bytes;
  const trailer = bytes.at(Math.max(0, size - TRAILER_BYTES), TRAILER_BYTES);
  const length = trailer.readUInt32LE(0);
  const start = size - TRAILER_BYTES - length;
  if (trailer.toString("latin1", 4) !== MAGIC || start < 0) throw damagedError(label, "it does not end with a footer");
  checkLimit(label, "bytes of metadata", length);
  const footer = decodeFooter(bytes, start, length);
  // Otherwise a damaged footer could drop or repeat batches unseen.
  const blocks = [...footer.dictionaries, ...footer.batches].sort((a, b) => a.offset - b.offset);
  for (const [i, { offset, metaDataLength, bodyLength }] of blocks.entries()) {
    const gap = (blocks[i + 1]?.offset ?? start) - (offset + metaDataLength + bodyLength);
    if (offset < 0 || metaDataLength < 8 || bodyLength < 0 || gap < 0 || gap > WIDEST_GAP)
      throw damagedError(label, "its footer does not agree with its batches");
  }
  return footer;
}

function* streamedFrom(bytes: IpcBytes, start: number): Generator<Found> {
  let offset = start;
  for (let message = readMessage(bytes, { offset }); message; message = readMessage(bytes, { offset })) {
    yield [{ offset }, message];
    offset = message.end;
  }
  if (offset + 8 < bytes.size) throw damagedError(bytes.label, "it goes on after the end of its stream");
}

/** Reads the header of every batch. */
export function scanIpc(location: IpcLocation): IpcFile {
  const bytes = new IpcBytes(location);
  if (bytes.at(0, MAGIC.length).toString("latin1") !== MAGIC) {
    const first = readMessage(bytes, { offset: 0 });
    if (!first?.schema) throw damagedError(bytes.label, "it does not start with a schema");
    return fileOf(bytes, first.schema, streamedFrom(bytes, first.end));
  }
  const footer = readFooter(bytes);
  // One at a time, since the header of a wide table's batch is large.
  function* listed(): Generator<Found> {
    for (const { offset } of [...footer.dictionaries, ...footer.batches]) yield messageAt(bytes, { offset });
  }
  return fileOf(bytes, footer, listed());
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
  return fileOf(bytes, footer, [
    ...record.dictionaries.map((checksum, i) => messageAt(bytes, { offset: footer.dictionaries[i].offset, checksum })),
    ...record.batches.map(([rows, checksum], i): Found => [{ offset: footer.batches[i].offset, checksum }, { rows }]),
  ]);
}
