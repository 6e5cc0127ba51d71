// Changes some tables of an Arrow store, and leaves its cells and genes as they are.
import type { AmendStore } from "../output/contracts.ts";
import { matrixArray } from "./arrays.ts";
import { ArrowCommit } from "./committing.ts";
import type { Manifest } from "./manifest.ts";
import { readStoredSaved } from "./open-store.ts";
import type { StoreFile } from "./store-file.ts";
import { matrixField } from "./write-fields.ts";
import { graphTable, savedTable } from "./write-gene-data.ts";

export const amendArrowStore: AmendStore = async (transaction, _, path) => {
  const commit = await ArrowCommit.begin(transaction, path, "append");
  const previous = commit.previous as Manifest;
  let tableCount = previous.tables.length;
  let open: StoreFile | undefined;
  return {
    async writeEmbedding(name, width, runs) {
      const table = commit.addTable("embedding", `embedding-${tableCount++}`, name);
      open = commit.newFile(table, [matrixField(name, width)]);
      for await (const run of runs) open.add([matrixArray(run, width)]);
      commit.addFiles([table], [open.finish()]);
    },
    async commit({ graphs, saved }) {
      const groups = new Set([...saved.keys()].map((key) => key.split("/")[0]));
      const others = [...(await readStoredSaved(path, previous))].filter(([key]) => !groups.has(key.split("/")[0]));
      commit.writeWhole("saved", savedTable(new Map([...others, ...saved])));
      for (const [name, graph] of graphs) commit.writeWhole("graph", graphTable(graph), name);
      return commit.finish(previous.commit, () => true);
    },
    close: () => open?.close(),
  };
};
