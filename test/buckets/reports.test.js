import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { de, plot, qc, report, run } from "../../src/index.ts";
import { first, inThread, second, smallRun } from "../support/atlas.js";
import { temporaryPath } from "../support/files.js";
import { writeMatrixMarket } from "../support/matrices.js";
import { readReport } from "../support/reports.js";
import { newBucket } from "./support/servers.js";

test("qc, report and plot read and write a bucket", async () => {
  const bucket = await newBucket("s3");
  const [input, atlas] = [writeMatrixMarket(first), temporaryPath("atlas.zarr")];
  const { files } = await qc(await bucket.upload(input, "sample"), { ...bucket.options, output: bucket.at("qc") });
  expect(Object.keys(await bucket.contents("qc")).sort()).toEqual(files.toSorted());

  await run(input, { ...smallRun, ...inThread, output: atlas });
  const local = await report(atlas, { ...inThread, query: atlas, output: temporaryPath("report.html") });
  const address = await bucket.upload(atlas, "atlas.zarr");
  await report(address, { ...bucket.options, query: address, output: bucket.at("pages/report.html") });
  expect((await bucket.contents("pages"))["report.html"]).toBe(
    Buffer.from(readReport(local.output).html).toString("base64"),
  );

  const color = ["total_counts", "GENE9"];
  const { output } = await plot("embedding", atlas, { ...inThread, color, output: temporaryPath("a.png") });
  await plot("embedding", address, { ...bucket.options, color, output: bucket.at("figures/a.png") });
  expect((await bucket.contents("figures"))["a.png"]).toBe(readFileSync(output, "base64"));
});

test("plot takes markers from a bucket", async () => {
  const [bucket, inputs] = [await newBucket("s3"), [first, second]];
  const options = { ...bucket.options, samples: ["a", "b"] };
  const [local, remote] = [temporaryPath("de"), bucket.at("de")];
  const genesFrom = async (output) => {
    await de("t", inputs, { ...options, group: "sample", maxQ: 1, plots: false, output });
    return (await plot("dotplot", inputs, { ...options, markers: output, output: temporaryPath("a.svg") })).genes;
  };
  const expected = await genesFrom(local);
  expect(expected).toHaveLength(20);
  expect(await genesFrom(remote)).toEqual(expected);
});

test("overwriting a folder of results leaves none of the old ones", async () => {
  const bucket = await newBucket("s3");
  const options = { ...bucket.options, samples: ["a", "b"], group: "sample", output: bucket.at("de") };
  expect((await de("t", [first, second], options)).files).toContain("volcano.svg");
  const { files } = await de("t", [first, second], { ...options, plots: false, overwrite: true });
  expect(Object.keys(await bucket.contents("de")).sort()).toEqual(files.toSorted());
});
