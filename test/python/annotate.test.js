import { expect, test } from "vitest";
import { annotate, convert } from "../../src/index.ts";
import { add, atlasOf, first, inThread, KINDS, second } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { examplesIn } from "../support/examples.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { peer } from "./peer.js";

test("anndata and pyarrow read columns that were added, replaced, dropped and grown", async () => {
  const leiden = first.barcodes.map((_, cell) => String(cell % 4));
  const tables = ["leiden,cell_type\n0,T\n1,B\n2,T\n3,NK\n", "sample,age,note\nfirst,31,new\n"];
  const annotations = tables.map((text) => writeFile("table.csv", text));
  const stores = [];
  for (const kind of KINDS) {
    const store = await atlasOf(kind, { ...first, columns: { leiden, note: leiden } });
    await annotate(store, { ...inThread, annotations, overwrite: true, drop: "pct_counts_ribo" });
    await add(store, second, "second", { transfer: "leiden", unknown: false });
    await annotate(store, { ...inThread, drop: "pct_counts_ribo" });
    stores.push(store);
  }
  const { output: models } = await convert(stores[0], {
    ...inThread,
    modelsOnly: true,
    transfer: "leiden",
    output: temporaryPath("models.zarr"),
  });
  const [zarr, arrow, published] = peer("read_columns.py", examplesIn("docs/arrow.md", "python")[0], ...stores, models);
  const { columns } = await everythingIn(stores[0]);
  const isFirst = columns.sample.map((sample) => sample === "first");
  expect(zarr).toMatchObject({
    cell_type: columns.cell_type,
    cell_type_is_predicted: isFirst.map((own) => (own ? null : true)),
    age: isFirst.map((own) => (own ? 31 : null)),
    note: isFirst.map((own) => (own ? "new" : null)),
  });
  expect(Object.keys(zarr).sort()).toEqual(Object.keys(columns).sort());
  expect([arrow, published]).toEqual([zarr, {}]);
});
