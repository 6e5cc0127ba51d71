// A Feather file in our own schema, as we wrote it or as pyarrow wrote it again.

import { join } from "node:path";
import { CELL_NAME, embeddingKey, isTextual } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import { damagedError, dataError } from "../../stream/errors.ts";
import type { Input, InputCells } from "../../stream/input.ts";
import { absolutePath } from "../../stream/paths.ts";
import { refuseNewerFormat } from "../format-version.ts";
import { limitOf } from "../limits.ts";
import { describeSkipped } from "../stored-columns.ts";
import { batchesOf } from "./batch.ts";
import { boundsFromSizes, countFieldsOf, locateCells } from "./cell-tables.ts";
import { isScalar } from "./fields.ts";
import { GENES_KEY, SAVED_KEY, VERSION_KEY } from "./format.ts";
import { type BatchPlace, type IpcFile, scanIpc } from "./ipc-file.ts";
import { expandArrowBatch } from "./jobs.ts";
import { readRowSizes } from "./read-counts.ts";
import { asCellColumns, findOwn, isListOf, matrixName, requireOwn, sortFields } from "./read-fields.ts";
import { hasMeasured, readGeneMatrices, readGenes, readSaved } from "./read-gene-data.ts";
import type { FieldSource } from "./table.ts";
import { Table } from "./table.ts";

/** A compressed batch with more entries is decompressed once to disk, rather than into memory by every range. */
const MOST_ENTRIES_IN_MEMORY = 1 << 21;

export function hasOwnSchema(file: IpcFile): boolean {
  const indices = findOwn(file, "gene_indices");
  return file.metadata.has(VERSION_KEY) || (indices !== undefined && isListOf(() => true)(indices));
}

function embedded({ label, metadata, embedded: spans }: IpcFile, key: string): IpcFile {
  const [text, within] = [metadata.get(key), spans?.get(key)];
  if (within) return scanIpc({ label: `${label} (${key})`, path: absolutePath(label), within });
  if (text !== undefined) return scanIpc({ label: `${label} (${key})`, content: Buffer.from(text, "base64") });
  throw dataError(
    label,
    `its schema has lost the metadata "${key}", as happens in pandas and polars`,
    "copy the original's metadata with pyarrow's replace_schema_metadata",
  );
}

/** The number of entries in each batch, and whether it is compressed. */
function measureBatches(file: IpcFile): { entries: number; isCompressed: boolean }[] {
  const [genes] = countFieldsOf(file);
  return Array.from(batchesOf(file), ({ batch, rows }) => {
    if (rows === 0) return { entries: 0, isCompressed: false };
    const [[start], [, end]] = [0, rows - 1].map((row) => batch.offsets(genes, row, 1));
    if (end < start) throw batch.body.damage("the offsets go backwards");
    return { entries: end - start, isCompressed: batch.body.isCompressed };
  });
}

function expand(place: BatchPlace, { scratch, executor, signal }: Session) {
  return executor.run(expandArrowBatch, { place, path: join(scratch.folder("batch"), "buffers") }, { signal });
}

export async function openOwnFeather(whole: IpcFile, reopen: () => IpcFile): Promise<Input> {
  const { label } = whole;
  const formatVersion = Number(whole.metadata.get(VERSION_KEY));
  refuseNewerFormat(label, formatVersion);
  const genesFile = embedded(whole, GENES_KEY);
  const [geneData, isMerged] = [await readGenes(genesFile, "own"), hasMeasured(genesFile)];
  if (!(formatVersion >= 1)) throw damagedError(label, `its metadata "${VERSION_KEY}" is missing or not valid`);
  // The metadata is megabytes, and a merge keeps every input open.
  const file: IpcFile = { ...whole, metadata: new Map() };
  const names = requireOwn(file, CELL_NAME, isScalar);
  const sorted = sortFields(file, [names, ...countFieldsOf(file)], "own");
  const columns = await asCellColumns(file, sorted.columns);
  const embeddings = sorted.matrices.filter(({ width = 0 }) => width <= limitOf("columns in one embedding"));
  const sizes = measureBatches(file);
  const entryCount = sizes.reduce((sum, { entries }) => sum + entries, 0);

  const cells: InputCells = {
    label,
    format: "cellbrook Feather",
    formatVersion,
    isOwn: true,
    isMerged,
    cellCount: file.rows,
    entryCount,
    columns: columns.map(({ schema }) => schema).filter(({ name }) => name !== CELL_NAME),
    embeddings: new Map(embeddings.map((field) => [matrixName(field), field.width ?? 1])),
    async readExtras() {
      const again = reopen();
      const [genes, saved] = [GENES_KEY, SAVED_KEY].map((key) => embedded(again, key));
      return { ...(await readGeneMatrices(genes)), saved: await readSaved(saved) };
    },
    async load(session) {
      const batches: BatchPlace[] = [];
      for (const [i, place] of file.batches.entries()) {
        const isLarge = sizes[i].isCompressed && sizes[i].entries > MOST_ENTRIES_IN_MEMORY;
        batches.push(isLarge ? { ...place, expansion: await expand(place, session) } : place);
      }
      const table = new Table([{ ...file, batches }]);
      function* rowSizes() {
        for (const part of table.parts(countFieldsOf)) yield* readRowSizes(part);
      }
      const fields = new Map<string, FieldSource>();
      for (const { field, schema } of columns)
        fields.set(schema.name, { table, pick: () => field, asText: isTextual(schema.type) });
      for (const field of embeddings)
        fields.set(embeddingKey(matrixName(field)), { table, pick: () => field, asText: false, width: field.width });
      fields.set(CELL_NAME, { table, pick: () => names, asText: true });
      return locateCells(table, fields, boundsFromSizes(label, entryCount, rowSizes()));
    },
  };
  const tooWide = sorted.matrices.filter((field) => !embeddings.includes(field)).map(({ name }) => name);
  return { cells, ...geneData, notices: describeSkipped(label, [...sorted.others, ...tooWide]) };
}
