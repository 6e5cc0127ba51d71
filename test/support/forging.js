// Changes to a store that leave every checksum valid.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { withArena } from "../../src/kernels/memory.ts";
import { encodeManifest, readManifest } from "../../src/store/arrow/manifest.ts";
import { StoreFile } from "../../src/store/arrow/store-file.ts";
import { ChunkWriter } from "../../src/store/zarr/chunk-writer.ts";
import { encodeRoot } from "../../src/store/zarr/root-checksum.ts";
import { readArray } from "./reading.js";

/** `edit` gets the commit record and the nodes. Their own files follow. */
export function forgeRoot(store, edit) {
  const root = JSON.parse(readFileSync(join(store, "zarr.json")));
  const nodes = root.consolidated_metadata.metadata;
  const before = structuredClone(nodes);
  delete root.attributes.cellbrook.checksum;
  edit(root.attributes.cellbrook, nodes);
  writeFileSync(join(store, "zarr.json"), encodeRoot(root));
  for (const [path, node] of Object.entries(nodes)) {
    if (JSON.stringify(node) === JSON.stringify(before[path])) continue;
    writeFileSync(join(store, path, "zarr.json"), JSON.stringify({ ...node, consolidated_metadata: undefined }));
  }
}

/** Writes the chunks of a vector or a scalar again, with the values that `edit` returns. */
export async function forgeArray(store, path, edit, chunkLength = undefined) {
  const { data_type: type, shape, chunk_grid: grid } = JSON.parse(readFileSync(join(store, path, "zarr.json")));
  const values = edit(shape.length > 0 ? await readArray(store, path) : undefined);
  chunkLength ??= grid.configuration.chunk_shape[0] ?? 1;
  withArena((arena) => {
    const layout = { staging: store, path, keys: "default", type, chunkLength, dimensions: shape.length };
    const writer = new ChunkWriter(layout, arena);
    writer.append(type === "string" ? values : Float64Array.from(values));
    writer.finish();
  });
}

export async function forgeManifest(store, edit) {
  const manifest = await readManifest(store);
  edit(manifest);
  writeFileSync(join(store, "manifest.json"), encodeManifest(manifest));
}

/** Puts one batch in the place of a table's files. */
export function forgeTable(store, role, fields, columns) {
  const file = new StoreFile(store, `${role}/1-000000.arrow`, fields);
  file.add(columns);
  return forgeManifest(store, ({ tables }) => {
    tables.find((table) => table.role === role).files = [file.finish()];
  });
}
