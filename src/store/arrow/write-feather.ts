// One Feather file that holds everything: a row for each cell, and the rest in the schema's metadata.

import { CELL_NAME } from "../../stream/columns.ts";
import { dataError } from "../../stream/errors.ts";
import { OpenFile } from "../../stream/files.ts";
import { FORMAT_VERSION } from "../format-version.ts";
import { limitOf } from "../limits.ts";
import type { Export } from "../output/contracts.ts";
import { countArrays, matrixArray, textArray } from "./arrays.ts";
import { GENES_KEY, SAVED_KEY, VERSION_KEY } from "./format.ts";
import { IpcWriter } from "./ipc-writer.ts";
import { columnField, countFields, matrixField, ownField, TYPES, writtenFields } from "./write-fields.ts";
import { genesTable, savedTable, type WholeTable } from "./write-gene-data.ts";

/** Base64 adds a third, and the footer needs room for the list of batches. */
const MOST_EMBEDDED_BYTES = limitOf("bytes of metadata") / 2;

function embed(fileName: string, tables: readonly WholeTable[]): string[] {
  let length = 0;
  return tables.map(({ fields, batches }) => {
    const pieces: Buffer[] = [];
    const writer = new IpcWriter((bytes) => {
      length += bytes.length;
      if (length > MOST_EMBEDDED_BYTES)
        throw dataError(
          fileName,
          "the genes and saved arrays are too large for a Feather file",
          "write an Arrow store",
        );
      pieces.push(Buffer.from(bytes));
    }, writtenFields(fields));
    for (const batch of batches) writer.add(batch);
    writer.finish();
    return Buffer.concat(pieces).toString("base64");
  });
}

export const writeFeather: Export = async (path, contents) => {
  const { valueType } = contents.plan;
  const columns = contents.columns.map(columnField);
  const embeddings = [...contents.embeddings];
  const fields = writtenFields([
    ownField("_index", TYPES.text),
    ...columns,
    ...countFields(contents.genes.ids.length, valueType),
    ...embeddings.map(([name, width]) => matrixField(name, width)),
  ]);
  const [genes, saved] = embed(contents.fileName, [genesTable(contents), savedTable(contents.saved)]);
  const metadata = new Map([
    [VERSION_KEY, String(FORMAT_VERSION)],
    [GENES_KEY, genes],
    [SAVED_KEY, saved],
  ]);
  const file = new OpenFile(path, "w");
  try {
    const writer = new IpcWriter((bytes) => file.write(bytes), fields, { metadata });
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
