// A shuffle of cells: each becomes a record with a random key, and the records are taken in the order of their keys.
// A key follows from the seed, the epoch and the cell's place alone, so threads, blocks and formats do not bear on it.
//
// After its head a record has the cell's place and its number of entries (uint32), and a byte that tells whether those
// are packed. Then come its columns (float64, or text after its length), its embeddings (float32) and its entries.
// Unless packed, those are the values (float32), and then the genes (uint32) unless it has them all.

import { join } from "node:path";
import { kernels } from "../../kernels/index.ts";
import { type Arena, bytesOf, copyInto, withArena } from "../../kernels/memory.ts";
import { asNarrow, type WorkBlock } from "../../stream/block.ts";
import { type ColumnValues, embeddingKey } from "../../stream/columns.ts";
import { HEAD_BYTES, writeHead } from "../../stream/disk/key-order.ts";
import { PartitionWriter } from "../../stream/disk/partitions.ts";
import { defineCollector } from "../../stream/registry.ts";
import { Random } from "../numerics/random.ts";

interface MiniBatch {
  readonly cellCount: number;
  readonly geneCount: number;
  /** Each cell's place in the source, from 0, before any filter. */
  readonly cells: Uint32Array;
  readonly columns: ReadonlyMap<string, ColumnValues>;
  /** Row-major. */
  readonly embeddings: ReadonlyMap<string, Float32Array>;
}

/** A mini-batch as sparse rows (CSR). */
export interface SparseBatch extends MiniBatch {
  /** Cell c holds entries offsets[c] up to offsets[c + 1]. */
  readonly offsets: Uint32Array;
  /** Ascending within each cell. */
  readonly genes: Uint32Array;
  readonly values: Float32Array;
}

/** A mini-batch with its zeros. */
export interface DenseBatch extends MiniBatch {
  /** Row-major, cells × genes. */
  readonly values: Float32Array;
}

/** What each record holds. */
export interface RecordLayout {
  readonly geneCount: number;
  readonly hasValues: boolean;
  readonly columns: readonly { readonly name: string; readonly isText: boolean }[];
  readonly embeddings: readonly { readonly name: string; readonly width: number }[];
}

interface ShuffleSettings extends RecordLayout {
  readonly folder: string;
  readonly seed: number;
  readonly epoch: number;
  /** The place of each input's first cell. */
  readonly starts: readonly number[];
}

const [CELL_AT, COUNT_AT, IS_PACKED_AT, COLUMNS_AT] = [0, 4, 8, 9].map((offset) => HEAD_BYTES + offset);
const NO_TEXT = -1;
/** `packEntries` takes at most this for each group of 8 entries. */
const GROUP_BYTES = 34;

/** Each cell's columns and embeddings, as they stand in its record. */
function annotationsOf({ cellCount, columns, embeddings }: WorkBlock, layout: RecordLayout): Buffer[] {
  const lists = layout.columns.map(({ name }) => columns.get(name) ?? []);
  const scores = layout.embeddings.map(({ name, width }) => ({
    bytes: bytesOf(new Float32Array(embeddings.get(name) ?? [])),
    size: 4 * width,
  }));
  const fixedBytes = scores.reduce((sum, { size }) => sum + size, 8 * lists.length);
  return Array.from({ length: cellCount }, (_, cell) => {
    const values = lists.map((list) => list[cell]);
    const textLength = values.reduce<number>((sum, value) => sum + (typeof value === "string" ? value.length : 0), 0);
    const out = Buffer.allocUnsafe(fixedBytes + 3 * textLength);
    let at = 0;
    for (const value of values) {
      if (typeof value === "number") at = out.writeDoubleLE(value, at);
      else {
        const length = value ? out.write(value, at + 4) : 0;
        at = out.writeInt32LE(value === null ? NO_TEXT : length, at) + length;
      }
    }
    for (const { bytes, size } of scores) {
      out.set(bytes.subarray(cell * size, (cell + 1) * size), at);
      at += size;
    }
    return out.subarray(0, at);
  });
}

function encodeBlock(block: WorkBlock, settings: ShuffleSettings): Uint8Array {
  const { range, rows, offsets, genes, values, arena, geneCount } = block;
  const { seed, epoch, starts, hasValues } = settings;
  const narrow = hasValues ? asNarrow(block) : undefined;
  const floats = arena.float32(hasValues && !narrow ? values.length : 0);
  for (let i = 0; i < floats.length; i++) floats[i] = values[i];
  const annotations = annotationsOf(block, settings);
  const room = arena.bytes(
    annotations.reduce((sum, { length }) => sum + length + COLUMNS_AT + GROUP_BYTES, 8 * values.length),
  );
  const out = Buffer.from(room.buffer, room.byteOffset, room.length);
  let at = 0;
  const put = (part: ArrayBufferView) => {
    copyInto(room.subarray(at), part);
    at += part.byteLength;
  };
  for (const [cell, annotation] of annotations.entries()) {
    const [start, from] = [at, offsets[cell]];
    const count = hasValues ? offsets[cell + 1] - from : 0;
    const place = starts[range.input] + range.first + rows[cell];
    out.writeUInt32LE(place, start + CELL_AT);
    out.writeUInt32LE(count, start + COUNT_AT);
    out[start + IS_PACKED_AT] = Number(narrow !== undefined);
    at += COLUMNS_AT;
    put(annotation);
    if (narrow)
      at += kernels.packEntries(narrow.genes.subarray(from), narrow.counts.subarray(from), count, room.subarray(at));
    else {
      put(floats.subarray(from, from + count));
      if (count < geneCount) put(genes.subarray(from, from + count));
    }
    writeHead(out, start, at - start, new Random(seed, epoch, place).uniform());
  }
  return room.subarray(0, at);
}

/** Gives the files of a task's records. */
export const cellRecords = defineCollector<ShuffleSettings, string[]>({
  name: "cellRecords",
  takesNarrow: "counts",
  writesFiles: true,
  needs: ({ columns, embeddings }) => [
    ...columns.map(({ name }) => name),
    ...embeddings.map(({ name }) => embeddingKey(name)),
  ],
  ignoresValues: ({ hasValues }) => !hasValues,
  start(settings) {
    const writer = new PartitionWriter(join(settings.folder, "records"));
    return {
      add: (block) => void writer.add(block.range.index, encodeBlock(block, settings)),
      finish: () => writer.files(),
    };
  },
});

const countOf = (record: Buffer) => record.readUInt32LE(COUNT_AT);

/** All of a batch but its values, and where the entries of each record start. */
function decodeAnnotations(records: readonly Buffer[], layout: RecordLayout): [MiniBatch, Uint32Array] {
  const cellCount = records.length;
  const next = new Uint32Array(cellCount).fill(COLUMNS_AT);
  const skip = (cell: number, bytes: number) => {
    next[cell] += bytes;
    return next[cell] - bytes;
  };
  const textOf = (record: Buffer, cell: number) => {
    const length = record.readInt32LE(skip(cell, 4));
    return length === NO_TEXT ? null : record.toString("utf8", skip(cell, length), next[cell]);
  };
  const numberOf = (record: Buffer, cell: number) => record.readDoubleLE(skip(cell, 8));
  const columns = new Map<string, ColumnValues>(
    layout.columns.map(({ name, isText }) => [
      name,
      isText ? records.map(textOf) : new Float64Array(records.map(numberOf)),
    ]),
  );
  const embeddings = new Map<string, Float32Array>();
  for (const { name, width } of layout.embeddings) {
    const scores = new Float32Array(cellCount * width);
    const bytes = bytesOf(scores);
    for (const [cell, record] of records.entries())
      record.copy(bytes, 4 * width * cell, skip(cell, 4 * width), next[cell]);
    embeddings.set(name, scores);
  }
  const cells = new Uint32Array(records.map((record) => record.readUInt32LE(CELL_AT)));
  return [{ cellCount, geneCount: layout.geneCount, cells, columns, embeddings }, next];
}

/** Returns a function that gives the entries of a record, which last until its next call. */
function entryDecoder(geneCount: number, mostEntries: number, arena: Arena) {
  const packed = arena.bytes(GROUP_BYTES * Math.ceil(mostEntries / 8));
  const [genes, values] = [arena.uint32(mostEntries), arena.float32(mostEntries)];
  const [shortGenes, counts] = [arena.uint16(mostEntries), arena.uint16(mostEntries)];
  return (record: Buffer, at: number) => {
    const count = countOf(record);
    if (record[IS_PACKED_AT]) {
      kernels.unpackEntries(copyInto(packed, record.subarray(at)), count, shortGenes, counts);
      for (let i = 0; i < count; i++) {
        genes[i] = shortGenes[i];
        values[i] = counts[i];
      }
    } else {
      copyInto(values, record.subarray(at, at + 4 * count));
      if (count < geneCount) copyInto(genes, record.subarray(at + 4 * count));
      else for (let gene = 0; gene < count; gene++) genes[gene] = gene;
    }
    return { genes: genes.subarray(0, count), values: values.subarray(0, count) };
  };
}

/** @internal */
export function decodeBatch(
  records: readonly Buffer[],
  layout: RecordLayout,
  isDense: boolean,
): SparseBatch | DenseBatch {
  const [batch, entriesAt] = decodeAnnotations(records, layout);
  const { cellCount, geneCount } = batch;
  const mostEntries = records.reduce((most, record) => Math.max(most, countOf(record)), 0);
  return withArena((arena) => {
    const decode = entryDecoder(geneCount, mostEntries, arena);
    if (isDense) {
      const all = new Float32Array(layout.hasValues ? cellCount * geneCount : 0);
      for (const [cell, record] of records.entries()) {
        const [{ genes, values }, row] = [decode(record, entriesAt[cell]), all.subarray(cell * geneCount)];
        for (let i = 0; i < genes.length; i++) row[genes[i]] = values[i];
      }
      return { ...batch, values: all };
    }
    const offsets = new Uint32Array(cellCount + 1);
    for (const [cell, record] of records.entries()) offsets[cell + 1] = offsets[cell] + countOf(record);
    const [genes, values] = [new Uint32Array(offsets[cellCount]), new Float32Array(offsets[cellCount])];
    for (const [cell, record] of records.entries()) {
      const entries = decode(record, entriesAt[cell]);
      copyInto(genes.subarray(offsets[cell]), entries.genes);
      copyInto(values.subarray(offsets[cell]), entries.values);
    }
    return { ...batch, offsets, genes, values };
  });
}
