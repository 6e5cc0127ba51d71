import { spawnSync } from "node:child_process";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { python } from "../../scripts/python.js";
import { annotate, append, convert, verify } from "../../src/index.ts";
import { add, atlasOf, first, inThread, KINDS, projected, second, third } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { examplesIn } from "../support/examples.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { expectRefusal } from "../support/reading.js";
import { env, peer } from "./peer.js";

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

test("the documented way to write a column works beside text with missing values", async () => {
  const grown = await atlasOf("zarr", first);
  const rows = first.barcodes.map((barcode) => `${barcode},seen as ${barcode}\n`);
  await annotate(grown, { ...inThread, annotations: writeFile("notes.csv", `barcode,note\n${rows.join("")}`) });
  await add(grown, second, "second");
  const { output } = await convert(grown, { ...inThread, output: temporaryPath("atlas.zarr") });
  const before = await everythingIn(output);
  expect(before.schemas).toContainEqual(expect.objectContaining({ name: "note", type: "text" }));
  const [code] = examplesIn("docs/growing.md", "python");
  const options = { cwd: dirname(output), env, encoding: "utf8" };
  expect(spawnSync(python, ["-c", code], options)).toMatchObject({ status: 0, stderr: "" });
  const is_deep = before.columns.total_counts.map((total) => Number(total > 2000));
  expect((await everythingIn(output)).columns).toEqual({ ...before.columns, is_deep });
  await add(output, third, "third");
  expect((await verify(output, inThread)).damage).toEqual([]);
});

test.each([{}, { reduce: "glm-pca" }])(
  "scores that Python wrote over stop an append, unless they are the same: %o",
  async (how) => {
    const store = await atlasOf(
      "zarr",
      { ...first, columns: { type: first.barcodes.map((_, cell) => "BT"[cell % 2]) } },
      how,
    );
    const rewrite = (factor) => {
      const code = `import anndata, zarr, sys
obsm = zarr.open_group(sys.argv[1] + "/obsm", mode="r+", use_consolidated=False)
for name, scores in anndata.io.read_elem(obsm).items():
    scores[:, 1] *= ${factor}
    anndata.io.write_elem(obsm, name, scores.astype("float32"))
zarr.consolidate_metadata(sys.argv[1])`;
      expect(spawnSync(python, ["-c", code, store], { env }).status).toBe(0);
    };
    rewrite(1);
    await add(store, second, "second", { transfer: "type" });
    rewrite(-1);
    await expectRefusal(add(store, third, "third"), "another program has replaced its X_", "`refit`");
    await expectRefusal(projected(third, store, "third", { transfer: "type" }), "another program has replaced");
    expect((await append(store, [], { ...inThread, refit: true })).notices.join()).toContain("the refit replaces");
    expect((await add(store, third, "third")).cellsAdded).toBeGreaterThan(0);
  },
);
