import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { annotate, append, convert, doublets, embed, leiden, normalize, run, runProjection } from "../../src/index.ts";
import { first, inThread, KINDS, second, smallRun } from "../support/atlas.js";
import { contentsOf, temporaryFolder, temporaryPath, writeFile } from "../support/files.js";
import { writeLayered } from "../support/layered.js";
import { simulate, writeMatrixMarket, writeTenx } from "../support/matrices.js";
import { hurry, newBucket, SCHEMES } from "./support/servers.js";

const SPOILT = { action: "any", share: 0.1 };
const CASES = [
  ["s3", "zarr", "a faulty proxy", [SPOILT]],
  ["s3", "arrow", "a sound proxy", []],
  ["s3", "arrow", "a faulty proxy", [SPOILT]],
  ["gs", "arrow", "a faulty proxy", [SPOILT]],
];

describe.each(CASES)("in %s, with stores in %s, through %s", (scheme, kind, _, rules) => {
  test.skipIf(!SCHEMES.includes(scheme))(
    "the main job, projection and append give the same bits as on disk",
    async () => {
      hurry(0.2);
      const bucket = await newBucket(scheme);
      const inputs = [await writeTenx(first), writeMatrixMarket(second)];
      const addresses = [
        await bucket.upload(inputs[0], inputs[0].split(/[/\\]/).at(-1)),
        await bucket.upload(inputs[1], "sample"),
      ];
      async function work([training, arriving], output, query, options) {
        await run(training, { ...smallRun, ...options, samples: ["first"], output });
        await runProjection(arriving, { ...options, onto: output, output: query });
        await append(output, arriving, { ...options, samples: ["second"] });
      }
      const [atlas, query] = [temporaryPath(`atlas.${kind}`), temporaryPath("query.arrow")];
      await work(inputs, atlas, query, inThread);
      await bucket.proxy.use(...rules);
      // Real workers read and write in one of the cases.
      const options = {
        ...bucket.options,
        ...(scheme === "s3" && kind === "zarr" && { executor: undefined, threads: 2 }),
      };
      await work(addresses, bucket.at(`atlas.${kind}`), bucket.at("query.arrow"), options);

      const log = await bucket.proxy.log();
      if (rules.length > 0) expect(log.filter(({ action }) => action).length).toBeGreaterThan(0.05 * log.length);
      expect(await bucket.contents(`atlas.${kind}`)).toEqual(contentsOf(atlas));
      expect(await bucket.contents("query.arrow")).toEqual(contentsOf(query));
    },
  );
});

test.skipIf(!SCHEMES.includes("s3"))(
  "leiden, embed, label transfer, normalize and the growth of a graph give the same bits in a bucket",
  async () => {
    const bucket = await newBucket("s3");
    async function work(at, options) {
      const onto = at("atlas.zarr");
      await run(first, { ...smallRun, ...options, output: onto });
      await leiden(onto, options);
      await embed(onto, { ...options, iterations: 5 });
      await runProjection(second, { ...options, onto, transfer: "sample", output: at("query.arrow") });
      await normalize("log", onto, { ...options, output: at("logged.arrow") });
      await append(onto, second, { ...options, samples: ["second"] });
      await append(onto, [], { ...options, refit: true });
    }
    const folder = temporaryFolder();
    await work((name) => join(folder, name), inThread);
    await work((name) => bucket.at(name), bucket.options);
    for (const name of ["atlas.zarr", "query.arrow", "logged.arrow"])
      expect(await bucket.contents(name)).toEqual(contentsOf(join(folder, name)));
  },
);

test.skipIf(!SCHEMES.includes("s3")).each(KINDS)(
  "layers and graphs give the same bits in a bucket: %s",
  async (kind) => {
    const [bucket, local] = [await newBucket("s3"), join(temporaryFolder(), `atlas.${kind}`)];
    const [a, b] = [await writeLayered(first), await writeLayered(second)];
    for (const [output, options] of [
      [local, inThread],
      [bucket.at(`atlas.${kind}`), bucket.options],
    ]) {
      await run(a, { ...smallRun, ...options, output });
      await append(output, b, { ...options, samples: ["second"] });
      await append(output, simulate({ seed: 5 }), { ...options, samples: ["bare"] });
    }
    expect(await bucket.contents(`atlas.${kind}`)).toEqual(contentsOf(local));
  },
);

test.skipIf(!SCHEMES.includes("s3")).each(KINDS)(
  "annotating, labelling and publishing give the same bits in a bucket: %s",
  async (kind) => {
    const bucket = await newBucket("s3");
    const clusters = first.barcodes.map((name, cell) => `${name},${cell % 3}`);
    const tables = [`barcode,leiden\n${clusters.join("\n")}\n`, "leiden,type\n0,T\n1,B\n"].map((text, i) =>
      writeFile(`${i}.csv`, text),
    );
    async function work(at, annotations, options) {
      const store = at(`atlas.${kind}`);
      await run(first, { ...smallRun, ...options, output: store });
      await annotate(store, { ...options, annotations, drop: "pct_counts_ribo" });
      await doublets(store, options);
      await convert(store, { ...options, modelsOnly: true, transfer: "leiden", output: at(`models.${kind}`) });
      await runProjection(second, {
        ...options,
        onto: at(`models.${kind}`),
        transfer: "leiden",
        output: at(`query.${kind}`),
      });
      await append(store, second, { ...options, samples: ["second"], transfer: "leiden" });
    }
    const folder = temporaryFolder();
    await work((name) => join(folder, name), tables, inThread);
    const addresses = await Promise.all(tables.map((path, i) => bucket.upload(path, `${i}.csv`)));
    await work((name) => bucket.at(name), addresses, bucket.options);
    for (const name of ["atlas", "models", "query"].map((stem) => `${stem}.${kind}`))
      expect(await bucket.contents(name)).toEqual(contentsOf(join(folder, name)));
  },
);
