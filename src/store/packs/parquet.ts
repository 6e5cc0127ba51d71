// A Parquet file becomes text. It is stored by column, so a few columns at a time are spelled into a spill file, from
// which a few rows at a time are put together.

import { rmSync } from "node:fs";
import { brotliDecompressSync, gunzipSync } from "node:zlib";
import type {
  AsyncBuffer,
  ColumnChunk,
  Compressors,
  FileMetaData,
  RowGroup,
  SchemaElement,
  SchemaTree,
} from "hyparquet";
import { parquetMetadataAsync, parquetRead, parquetSchema } from "hyparquet";
import { kernels } from "../../kernels/index.ts";
import { withArena } from "../../kernels/memory.ts";
import { dataError, listNames } from "../../stream/errors.ts";
import { type OpenFile, withFile } from "../../stream/files.ts";
import { decodeZstdNow, loadZstd } from "../codecs/zstd.ts";
import { checkLimit } from "../limits.ts";
import { recognize } from "../tables/roles.ts";
import type { Room } from "./room.ts";
import { fieldOf, TEXT_START } from "./table-text.ts";

const VALUES_AT_ONCE = 1 << 19;
/** The library's time grows with the square of the columns that it is shown. */
const COLUMNS_AT_ONCE = 64;
const MANY_ROWS = 1 << 21;
/** What pandas calls an index that has no name. */
const UNNAMED_INDEX = /^__index_level_\d+__$/;

const COMPRESSORS: Compressors = {
  GZIP: (stored, size) => gunzipSync(stored, { maxOutputLength: Math.max(1, size) }),
  BROTLI: (stored, size) => brotliDecompressSync(stored, { maxOutputLength: Math.max(1, size) }),
  ZSTD: decodeZstdNow,
  LZ4_RAW: (stored, size) =>
    withArena((arena) => {
      const bytes = arena.bytes(size);
      return bytes.slice(0, Math.max(0, kernels.lz4Decode(arena.copyBytes(stored), stored.length, bytes, size, 0)));
    }),
};

const nameOf = ({ element }: SchemaTree) => element.name;
const startOf = ({ meta_data }: ColumnChunk) => Number(meta_data?.data_page_offset);
const elementsOf = ({ element, children }: SchemaTree): SchemaElement[] => [element, ...children.flatMap(elementsOf)];

/** pandas writes a data frame's index last. It goes first, unless it is what is left of the row numbers. */
function columnsOf(metadata: FileMetaData): SchemaTree[] {
  const { children } = parquetSchema(metadata);
  const pandas = metadata.key_value_metadata?.find(({ key }) => key === "pandas")?.value;
  const index: unknown[] = JSON.parse(pandas ?? "{}").index_columns ?? [];
  const isIndex = (column: SchemaTree) => UNNAMED_INDEX.test(nameOf(column)) || index.includes(nameOf(column));
  const others = children.filter((column) => !isIndex(column));
  const hasNames = others.some(({ element }) => element.type === "BYTE_ARRAY");
  const isNumbering = ({ element }: SchemaTree) =>
    hasNames && UNNAMED_INDEX.test(element.name) && element.type === "INT64";
  return [...children.filter((column) => isIndex(column) && !isNumbering(column)), ...others];
}

/** Returns a function that gives the next value. */
function cursorOn(pages: readonly ArrayLike<unknown>[]): () => unknown {
  let [page, at] = [0, 0];
  return () => {
    while (at === pages[page].length) [page, at] = [page + 1, 0];
    return pages[page][at++];
  };
}

/** Gives a function for the fields of these columns in the next rows of one group. */
async function readColumns(file: AsyncBuffer, whole: FileMetaData, group: RowGroup, columns: readonly SchemaTree[]) {
  const schema = [{ ...whole.schema[0], num_children: columns.length }, ...columns.flatMap(elementsOf)];
  const metadata = { ...whole, schema, num_rows: group.num_rows, row_groups: [group] };
  const pages = new Map(columns.map((column) => [nameOf(column), [] as ArrayLike<unknown>[]]));
  const onChunk = ({ columnName, columnData }: { columnName: string; columnData: ArrayLike<unknown> }) =>
    pages.get(columnName)?.push(columnData);
  await parquetRead({ file, metadata, compressors: COMPRESSORS, utf8: false, onChunk });
  const lengths = [...pages.values()].map((own) => own.reduce((total, { length }) => total + length, 0));
  if (lengths.some((length) => length !== Number(group.num_rows))) throw new Error("its columns differ in length");
  const cursors = [...pages.values()].map(cursorOn);
  return (length: number) => Array.from({ length }, () => cursors.map((next) => fieldOf(next())).join("\t"));
}

export async function writeParquetText(stored: OpenFile, target: string, room: Room): Promise<void> {
  const { path, size } = stored;
  const slice = (start: number, end = size) => {
    checkLimit(path, "bytes in one chunk", end - start);
    return stored.read(new Uint8Array(end - start), start).buffer;
  };
  const file = { byteLength: size, slice };
  const metadata = await parquetMetadataAsync(file, { geoparquet: false });
  const columns = columnsOf(metadata);
  const names = columns.map(nameOf);
  const seen = new Set<string>();
  const repeated = names.filter((name) => seen.size === seen.add(name).size);
  if (repeated.length > 0)
    throw dataError(path, `it has several columns named ${listNames(repeated)}`, "give each a name of its own");
  const groupRows = metadata.row_groups.map(({ num_rows }) => Number(num_rows));
  if (groupRows.reduce((total, rows) => total + rows, 0) !== Number(metadata.num_rows) || groupRows.some((n) => n < 0))
    throw new Error("its row groups do not add up");
  // A list of molecules is refused by its headings, without the minutes that spelling it would take.
  if (metadata.num_rows > MANY_ROWS)
    recognize({ path, headings: names, isHeaded: true, isOwn: false, valuesOf: () => [], holdsText: () => false });
  room.expect(Number(metadata.num_rows) * columns.length);
  await loadZstd();

  const header = names.map((name) => (UNNAMED_INDEX.test(name) ? "" : fieldOf(name))).join("\t");
  withFile(target, "w", (out) => out.write(Buffer.from(`${TEXT_START}${header}\n`)));
  const spill = `${target}.columns`;
  const slabRows = Math.ceil(VALUES_AT_ONCE / columns.length);
  for (const [i, group] of metadata.row_groups.entries()) {
    const rows = groupRows[i];
    if (rows === 0) continue;
    checkLimit(path, "rows in one row group", rows);
    const chunks = new Map(names.map((name) => [name, [] as ColumnChunk[]]));
    for (const chunk of group.columns) {
      checkLimit(path, "bytes in one chunk", Number(chunk.meta_data?.total_uncompressed_size));
      chunks.get(chunk.meta_data?.path_in_schema[0] ?? "")?.push(chunk);
    }
    const width = Math.min(COLUMNS_AT_ONCE, Math.ceil(VALUES_AT_ONCE / rows));
    // For each slab of rows, where its parts lie in the spill file.
    const slabs = Array.from({ length: Math.ceil(rows / slabRows) }, () => [] as [start: number, length: number][]);
    let end = 0;
    for (let first = 0; first < columns.length; first += width) {
      const some = columns.slice(first, first + width);
      const wanted = some.flatMap((column) => chunks.get(nameOf(column)) ?? []);
      // The library expects them in the order of the file.
      const own = { ...group, columns: wanted.sort((a, b) => startOf(a) - startOf(b)) };
      const spell = await readColumns(file, metadata, own, some);
      withFile(spill, first === 0 ? "w" : "a", (out) => {
        for (const [slab, parts] of slabs.entries()) {
          const lines = spell(Math.min(slabRows, rows - slab * slabRows));
          room.take(lines.reduce((total, { length }) => total + length + 1, 0));
          const bytes = Buffer.from(JSON.stringify(lines));
          out.write(bytes);
          parts.push([end, bytes.length]);
          end += bytes.length;
        }
      });
    }
    for (const slab of slabs) {
      const parts = withFile(spill, "r", (spilt): string[][] =>
        slab.map(([start, length]) => JSON.parse(spilt.read(Buffer.alloc(length), start).toString())),
      );
      const lines = parts[0].map((_, row) => `${parts.map((part) => part[row]).join("\t")}\n`);
      withFile(target, "a", (out) => out.write(Buffer.from(lines.join(""))));
    }
  }
  rmSync(spill, { force: true });
}
