import { expect, test } from "vitest";
import { convert, deconvolve, pseudobulk } from "../../src/index.ts";
import { inThread, KINDS } from "../support/atlas.js";
import { contentsOf, temporaryPath } from "../support/files.js";
import { range, simulate } from "../support/matrices.js";
import { newBucket } from "./support/servers.js";

const columns = { type: range(120).map((cell) => `t${cell % 4}`), donor: range(120).map((cell) => `d${cell % 3}`) };

test.each(KINDS)("pseudobulk and deconvolve read a store in a bucket, and write there: %s", async (kind) => {
  const bucket = await newBucket("s3");
  const store = (await convert({ ...simulate(), columns }, { ...inThread, output: temporaryPath(`cells.${kind}`) }))
    .output;
  async function both(reference, at, options) {
    const { output } = await pseudobulk(reference, { ...options, by: "donor", output: at("bulk.tsv") });
    return deconvolve(output, { ...options, reference, labels: "type", weights: true, output: at("fractions") });
  }
  const local = await both(store, temporaryPath, inThread);
  await both(await bucket.upload(store, `cells.${kind}`), bucket.at, bucket.options);
  expect(await bucket.contents("fractions")).toEqual(contentsOf(local.output));
});
