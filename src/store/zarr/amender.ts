// Changes some parts of an AnnData store, and leaves its cells and genes as they are.

import { Arena } from "../../kernels/memory.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { arrayEncoding } from "../anndata/elements.ts";
import { SCORE_ROWS_IN_A_CHUNK, writeGraphs, writeSaved } from "../anndata/layout.ts";
import type { AmendStore } from "../output/contracts.ts";
import { ChunkWriter } from "./chunk-writer.ts";
import { type OpenCommit, readCommit } from "./commit.ts";
import { commitNodes, recover } from "./committing.ts";
import { refuseUnknownChanges } from "./foreign-changes.ts";
import { ZarrWriter } from "./zarr-writer.ts";

export const amendZarrStore: AmendStore = async (transaction, session, path) => {
  const previous = (await interruptibly(() => readCommit(path))) as OpenCommit;
  await interruptibly(() => refuseUnknownChanges(path, previous));
  if (transaction.followsCrash) await recover(transaction, previous);
  const [store, arena] = [new ZarrWriter(transaction, previous), new Arena()];
  const replaced: string[] = [];
  return {
    async writeEmbedding(name, width, runs) {
      replaced.push(`obsm/${name}`);
      const layout = store.declare(
        `obsm/${name}`,
        "float64",
        [previous.cells, width],
        SCORE_ROWS_IN_A_CHUNK,
        arrayEncoding("float64"),
      );
      const writer = new ChunkWriter(layout, arena);
      for await (const run of runs) {
        writer.append(run);
        store.send(writer.written.splice(0));
        await transaction.ready?.();
      }
      writer.finish();
      store.send(writer.written);
    },
    commit({ graphs, saved }) {
      replaced.push(
        ...[...graphs.keys()].map((name) => `obsp/${name}`),
        ...[...saved.keys()].map((key) => `uns/${key.split("/")[0]}`),
      );
      writeGraphs(store, graphs);
      writeSaved(store, "uns", saved, session.notice);
      store.keepAllBut([...new Set(replaced)]);
      const { cells, genes, tree } = previous;
      return commitNodes(transaction, store, {
        cells,
        genes,
        attributes: tree.rootAttributes,
        change: "append",
        previous,
      });
    },
    close: () => arena.release(),
  };
};
