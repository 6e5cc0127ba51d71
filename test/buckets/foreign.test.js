// What other programs leave in a bucket.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { python } from "../../scripts/python.js";
import { convert } from "../../src/index.ts";
import { first, inThread, second } from "../support/atlas.js";
import { temporaryFolder, temporaryPath } from "../support/files.js";
import { readAll } from "../support/reading.js";
import { newBucket, SCHEMES, servers } from "./support/servers.js";

const WRITE_STORES = `
import json, sys, anndata, numpy, scipy.sparse
cells = anndata.AnnData(scipy.sparse.csr_matrix(numpy.array(json.load(sys.stdin), "float32")))
cells.obs["zero"] = 0
for version in 2, 3:
    anndata.settings.zarr_write_format = version
    cells.write_zarr(f"v{version}.zarr")
`;

test("anndata's stores are read from a server that denies listings and absent keys", async () => {
  const [bucket, cwd] = [await newBucket(), temporaryFolder()];
  execFileSync(python, ["-W", "ignore", "-c", WRITE_STORES], { cwd, input: JSON.stringify(first.counts) });
  for (const name of ["v2.zarr", "v3.zarr"]) {
    await bucket.upload(join(cwd, name), name);
    for (const input of [bucket.at(name), bucket.web(name)]) {
      await bucket.proxy.use({ quirk: "noListing" });
      const output = temporaryPath("out.arrow");
      await convert(input, { ...bucket.options, output });
      const { rows, columns } = await readAll(output, { columns: ["zero"] });
      expect([rows, columns.zero]).toEqual([first.counts, first.counts.map(() => 0)]);
      // The chunk of that column is left out.
      expect((await bucket.proxy.log()).some(({ url, status }) => url.includes("obs/zero/") && status === 403)).toBe(
        true,
      );
    }
  }
});

test.each(SCHEMES)("in %s, an object that was stored with Content-Encoding: gzip is read", async (scheme) => {
  const [bucket, path] = [await newBucket(scheme), temporaryPath("a.h5ad")];
  await convert(first, { ...inThread, output: path });
  const body = gzipSync(readFileSync(path));
  if (scheme === "s3") await bucket.put("a.h5ad", body, { "content-encoding": "gzip" });
  else
    await fetch(
      `${servers.gs}/upload/storage/v1/b/${bucket.name}/o?uploadType=media&name=a.h5ad&contentEncoding=gzip`,
      { method: "POST", body },
    );
  const output = temporaryPath("out.arrow");
  await convert(bucket.at("a.h5ad"), { ...bucket.options, output });
  expect((await readAll(output)).rows).toEqual(first.counts);
});

test("a store whose files were deleted is no longer there, though its folders may still be listed", async () => {
  const bucket = await newBucket();
  const options = { ...bucket.direct, output: bucket.at("a.arrow") };
  await convert(first, options);
  for (const key of await bucket.keys()) await bucket.remove(key);
  await convert(second, options);
  expect((await readAll(options.output, bucket.direct)).rows).toEqual(second.counts);
});
