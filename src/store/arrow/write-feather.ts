// One Feather file that holds everything: a row for each cell, and the rest in the schema's metadata.

import { join } from "node:path";
import { CELL_NAME } from "../../stream/columns.ts";
import { dataError } from "../../stream/errors.ts";
import { OpenFile } from "../../stream/files.ts";
import { takeTurn } from "../../stream/long-lists.ts";
import { FORMAT_VERSION } from "../format-version.ts";
import { limitOf } from "../limits.ts";
import type { Contents, Export } from "../output/contracts.ts";
import { countArrays, matrixArray, textArray } from "./arrays.ts";
import { GENES_KEY, SAVED_KEY, VERSION_KEY } from "./format.ts";
import { IpcWriter } from "./ipc-writer.ts";
import { columnField, countFields, matrixField, ownField, TYPES, writtenFields } from "./write-fields.ts";
import { genesTable, savedTable } from "./write-gene-data.ts";

/** Base64 adds a third, and the footer needs room for the list of batches. */
const MOST_EMBEDDED_BYTES = limitOf("bytes of metadata") / 2;

/** Writes the tables to scratch disk, and gives their files by their keys. */
async function stageTables(contents: Contents, folder: string): Promise<Map<string, string>> {
  const tables = { [GENES_KEY]: genesTable(contents), [SAVED_KEY]: savedTable(contents.saved) };
  const paths = new Map(Object.keys(tables).map((key, i) => [key, join(folder, String(i))]));
  let length = 0;
  for (const [key, { fields, batches }] of Object.entries(tables)) {
    const file = new OpenFile(paths.get(key) as string, "w");
    const sink = (bytes: Uint8Array) => {
      length += bytes.length;
      if (length <= MOST_EMBEDDED_BYTES) return file.write(bytes);
      throw dataError(
        contents.fileName,
        "the genes and saved arrays are too large for a Feather file",
        "write an Arrow store",
      );
    };
    try {
      const writer = new IpcWriter(sink, writtenFields(fields));
      for (const batch of batches) {
        writer.add(batch);
        await takeTurn(contents.genes.ids.length);
      }
      writer.finish();
    } finally {
      file.close();
    }
  }
  return paths;
}

export const writeFeather: Export = async (path, contents, session) => {
  const { valueType } = contents.plan;
  const columns = contents.columns.map(columnField);
  const embeddings = [...contents.embeddings];
  const fields = writtenFields([
    ownField("_index", TYPES.text),
    ...columns,
    ...countFields(contents.genes.ids.length, valueType),
    ...embeddings.map(([name, width]) => matrixField(name, width)),
  ]);
  const embedded = await stageTables(contents, session.scratch.folder("tables"));
  const metadata = new Map([
    [VERSION_KEY, String(FORMAT_VERSION)],
    [GENES_KEY, ""],
    [SAVED_KEY, ""],
  ]);
  const file = new OpenFile(path, "w");
  try {
    const writer = new IpcWriter((bytes) => file.write(bytes), fields, { metadata, embedded });
    for await (const block of contents.blocks()) {
      if (block.cellCount === 0) continue;
      writer.add([
        textArray(block.columns.get(CELL_NAME) as string[]),
        ...columns.map(({ name, encode }) => encode(block.columns.get(name) ?? [])),
        ...countArrays(block, valueType),
        ...embeddings.map(([name, width]) => matrixArray(block.embeddings.get(name) as Float64Array, width)),
      ]);
    }
    writer.finish();
  } finally {
    file.close();
  }
};
