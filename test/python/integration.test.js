import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { python } from "../../scripts/python.js";
import { append, convert } from "../../src/index.ts";
import { add, atlasOf, inThread } from "../support/atlas.js";
import { temporaryPath } from "../support/files.js";
import { batchOf } from "../support/integration.js";
import { expectRefusal } from "../support/reading.js";
import { env } from "./peer.js";

test("integrated scores may be saved again by anndata, but not be replaced", async () => {
  const store = await atlasOf("zarr", [batchOf(1), batchOf(2)], { integrate: "sample" });
  const rewrite = (share) => {
    const code = `import anndata, zarr, sys
obsm = zarr.open_group(sys.argv[1] + "/obsm", mode="r+", use_consolidated=False)
scores = anndata.io.read_elem(obsm)
other = scores["X_pca_harmony"] + ${share} * (scores["X_pca"] - scores["X_pca_harmony"])
anndata.io.write_elem(obsm, "X_pca_harmony", other.astype("float32"))
zarr.consolidate_metadata(sys.argv[1])`;
    expect(spawnSync(python, ["-c", code, store], { env }).status).toBe(0);
  };
  rewrite(0);
  await add(store, batchOf(3), "third", { transfer: "type" });
  rewrite(0.2);
  await expectRefusal(add(store, batchOf(4), "fourth"), "another program has replaced its X_pca_harmony", "`refit`");
  expect((await append(store, [], { ...inThread, refit: true })).notices.join()).toContain("the refit replaces");
  expect((await add(store, batchOf(4), "fourth")).mapped).toHaveLength(1);
});

test.each([
  ["nothing", undefined],
  ["X_pca", "X_pca"],
  ["X_pca_harmony", "X_pca_harmony"],
])("with %s replaced on the way through h5ad, a store knows whether its models still fit", async (_, name) => {
  const [file, store] = ["edited.h5ad", "back.arrow"].map(temporaryPath);
  await convert(await atlasOf("zarr", [batchOf(1), batchOf(2)], { integrate: "sample" }), {
    ...inThread,
    output: file,
  });
  const code = `import anndata, sys
cells = anndata.read_h5ad(sys.argv[1])
${name ? `cells.obsm["${name}"] = cells.obsm["${name}"][:, ::-1] + 1` : "cells = cells[20:].copy()"}
cells.write_h5ad(sys.argv[1])`;
  expect(spawnSync(python, ["-c", code, file], { env }).status).toBe(0);
  await convert(file, { ...inThread, output: store });
  if (name) {
    await expectRefusal(add(store, batchOf(3), "third"), `another program has replaced its ${name},`);
    await append(store, [], { ...inThread, refit: true });
  }
  expect((await add(store, batchOf(3), "third")).mapped).toHaveLength(1);
});
