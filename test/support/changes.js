// Changes that no command makes by itself yet, through changeStore.
import { changeStore } from "../../src/atlas/change-store.ts";
import { historyEntry } from "../../src/atlas/history.ts";

export function change(store, make, options = { threads: 1 }) {
  const entry = historyEntry("test", { inputs: [] }, {}, {});
  return changeStore(store, { command: "test", options, reads: [] }, async (atlas) => ({
    change: { entry, ...(await make(atlas)) },
    result: {},
  }));
}

/** In runs of seven cells. */
export function column(schema, values) {
  const all = typeof values[0] === "number" ? Float64Array.from(values) : values;
  const runs = Array.from({ length: Math.ceil(all.length / 7) }, (_, run) => all.slice(7 * run, 7 * run + 7));
  return { nullable: true, ...schema, runs };
}

export const clustersOf = (cellCount) => Array.from({ length: cellCount }, (_, cell) => ["a", "b", null][cell % 3]);

export const clusters = ({ input }) =>
  column({ name: "clusters", type: "category", levels: ["a", "b"] }, clustersOf(input.cells.cellCount));

/** Writes one column, replaces one and drops one. */
export const editColumns = (store) =>
  change(store, (atlas) => ({
    columns: [
      clusters(atlas),
      column({ name: "pct_counts_mt", type: "text" }, clustersOf(atlas.input.cells.cellCount)),
    ],
    drop: ["obs/pct_counts_ribo"].filter((path) =>
      atlas.input.cells.columns.some(({ name }) => path === `obs/${name}`),
    ),
  }));
