import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import {
  annotate,
  append,
  convert,
  embed,
  info,
  remove,
  report,
  run,
  runProjection,
  undo,
  verify,
} from "../../src/index.ts";
import { openPath } from "../../src/store/detect.ts";
import { add, atlasOf, inThread, KINDS, smallRun } from "../support/atlas.js";
import { cellbrook } from "../support/cli.js";
import { temporaryPath } from "../support/files.js";
import { batchOf, cellsOf, quality, votes } from "../support/integration.js";
import { range, writeMatrixMarket } from "../support/matrices.js";
import { expectClose, expectRefusal } from "../support/reading.js";

const INTEGRATED = "X_pca_harmony";
const [first, second, third] = [1, 2, 3].map((seed) => batchOf(seed, 150, { donor: (cell) => `d${seed}${cell % 3}` }));
const integrated = (kind, options, inputs = [first, second]) =>
  atlasOf(kind, inputs, { integrate: "sample", ...options });
const analysed = (inputs, options) =>
  run(inputs, { ...smallRun, ...inThread, output: temporaryPath("atlas.zarr"), ...options });
const rowsOf = async (store, name) => (await cellsOf(store, name)).rows;

function projection(onto, options, input = third) {
  return runProjection(input, {
    ...inThread,
    samples: ["third"],
    onto,
    output: temporaryPath("query.zarr"),
    ...options,
  });
}

async function qualityOf(store, name) {
  const { rows, sample, type } = await cellsOf(store, name, ["sample", "type"]);
  return quality(rows, sample, type);
}

describe("run", () => {
  test.each(["pca", "glm-pca"])("mixes batches after %s, and leaves the components as they were", async (reduce) => {
    const name = reduce === "pca" ? "X_pca" : "X_glmpca";
    const plain = await analysed([first, second], { reduce });
    const { output, mixing, notices } = await analysed([first, second], { reduce, integrate: "sample" });
    expect(await rowsOf(output, name)).toEqual(await rowsOf(plain.output, name));
    const [before, after] = [await qualityOf(output, name), await qualityOf(output)];
    expect(before.mixing).toBeLessThan(0.5);
    expect(after.mixing).toBeGreaterThan(0.85);
    expect(after.purity).toBeGreaterThan(before.purity - 0.02);
    expect(mixing).toEqual([{ ...plain.mixing[0], after: expect.closeTo(after.mixing, 0.7) }]);
    expect(plain.notices.join()).toMatch(/do not mix well \(0\.\d\d, .*`integrate: "sample"`/);
    expect(notices.join()).not.toMatch("mix");
  });

  test("gives the same bits in any blocks and on any threads", async () => {
    // Enough cells for several jobs, with groups that every range meets.
    const inputs = range(6).map((seed) => batchOf(seed, 2_900, { pool: (cell) => cell % 5 }));
    const options = { integrate: ["sample", "pool"], counts: false, where: "total_counts > 900" };
    const one = await analysed(inputs, options);
    const other = await analysed(inputs, { ...options, executor: undefined, threads: 2, blockSize: 9_000 });
    expect(one.cells).toBeGreaterThan(12_000);
    expect(other.mixing).toEqual(one.mixing);
    expect(await rowsOf(other.output)).toEqual(await rowsOf(one.output));
  });

  test("measures mixing without another pass, also for a file, and not for one sample", async () => {
    for (const name of ["atlas.zarr", "atlas.h5ad"]) {
      const [one, two] = [
        await analysed(first, { output: temporaryPath(name) }),
        await analysed([first, second], { output: temporaryPath(name) }),
      ];
      expect(two.stages.map((stage) => stage.name)).toEqual(one.stages.map((stage) => stage.name));
      expect([one.mixing, two.mixing]).toEqual([[], (await analysed([first, second])).mixing]);
    }
    const file = await analysed([first, second], { integrate: "sample", output: temporaryPath("atlas.h5ad") });
    expect(await rowsOf(file.output)).toEqual(
      await rowsOf((await analysed([first, second], { integrate: "sample" })).output),
    );
  });

  test("corrects nothing by a column with one level, and still maps later samples", async () => {
    const { output, notices, mixing } = await analysed(first, { integrate: "sample" });
    expect([notices.join(), mixing]).toEqual([expect.stringMatching('"sample" is the same in every cell'), []]);
    expectClose(await rowsOf(output), await rowsOf(output, "X_pca"), 1e-7);
    await add(output, second);
    expect((await qualityOf(output)).mixing).toBeGreaterThan((await qualityOf(output, "X_pca")).mixing + 0.1);
  });

  test("passes over a sample that loses all its cells", async () => {
    const { output } = await analysed([first, second, third], {
      samples: ["a", "b", "c"],
      integrate: "sample",
      where: "sample != b",
    });
    const without = await analysed([first, third], { samples: ["a", "c"], integrate: "sample" });
    expectClose(await rowsOf(output), await rowsOf(without.output), 1e-3);
  });

  test("refuses options that cannot work", async () => {
    await expectRefusal(
      analysed(first, { integrate: "sample", reduce: "none", components: undefined }),
      "`integrate` has no effect",
    );
    await expectRefusal(analysed(first, { diversity: 3 }), "give `integrate` a column");
    await expectRefusal(analysed(first, { integrate: "total_counts" }), '"total_counts" holds measurements');
  });

  test("prints mixing, and names the flag", () => {
    const inputs = [first, second].map((matrix, i) => writeMatrixMarket(matrix, temporaryPath(`s${i}`)));
    const printed = (...flags) =>
      cellbrook([
        "run",
        ...inputs,
        "--min-genes",
        30,
        "--components",
        5,
        "--threads",
        1,
        ...flags,
        "-o",
        temporaryPath("atlas.zarr"),
      ]);
    expect(printed().stderr).toMatch(/do not mix well.* --integrate sample/);
    expect(printed("--integrate", "sample").stdout).toMatch(/Mixing +by sample: 0\.\d\d before, [01]\.\d\d after/);
  });
});

describe.each(KINDS)("an integrated %s store", (kind) => {
  test("takes new cells where project puts them, moves no old one, and can be undone", async () => {
    const store = await integrated(kind);
    await embed(store, inThread);
    const [old, layout] = [await rowsOf(store), await rowsOf(store, "X_umap")];
    const query = await projection(store);
    expect((await add(store, third, "third", { dryRun: true })).mapped).toEqual(query.mapped);
    const { mapped, added } = await add(store, third, "third");
    expect(mapped).toEqual([{ sample: "third", levels: {}, cells: 150, coverage: expect.any(Number), strength: 1 }]);
    expect(added[0].figures).toMatchObject({ coverage: expect.closeTo(mapped[0].coverage, 12), strength: 1 });
    for (const path of [store, query.output]) expect((await info(path)).history.at(-1).mapped).toEqual(mapped);
    expect(await rowsOf(store)).toEqual([...old, ...(await rowsOf(query.output))]);
    expect(await rowsOf(store, "X_umap")).toEqual([...layout, ...(await rowsOf(query.output, "X_umap"))]);
    expect((await verify(store, inThread)).damage).toEqual([]);
    await undo(store, inThread);
    expect(await rowsOf(store)).toEqual(old);
  });

  test("is integrated anew by a refit, with the layouts of both kinds of components", async () => {
    const store = await integrated(kind, { diversity: 1 });
    await embed(store, { ...inThread, basis: "X_pca", name: "plain" });
    await embed(store, inThread);
    const { mapped, analysis, mixing } = await add(store, third, "third", { refit: true, transfer: "type" });
    const samples = ["first", "second", "third"];
    const whole = await analysed([first, second, third], { samples, integrate: "sample", diversity: 1 });
    expectClose(await rowsOf(store), await rowsOf(whole.output), 1e-3);
    const [{ before, after }] = whole.mixing;
    expect(mixing).toEqual([{ column: "sample", before: expect.closeTo(before, 2), after: expect.closeTo(after, 2) }]);
    expect(mapped).toBeUndefined();
    expect(analysis.models.slice(-3).map(({ basis }) => basis)).toEqual(["X_pca", "X_pca", INTEGRATED]);
    expect(analysis.models.at(-3)).not.toHaveProperty("job");
    expect((await info(store)).embeddings).toEqual(expect.arrayContaining(["X_plain", "X_umap"]));
  });

  test("keeps no name of what is removed, or of any sample in its models alone", async () => {
    const store = await integrated(kind, { integrate: ["sample", "donor"] });
    expect((await add(store, third, "third")).mapped.map(({ levels }) => levels.donor)).toEqual(["d30", "d31", "d32"]);
    const reference = temporaryPath("reference.zarr");
    await convert(store, { ...inThread, modelsOnly: true, transfer: "type", output: reference });
    const [whole, alone] = [
      await projection(store, { transfer: "type" }),
      await projection(reference, { transfer: "type" }),
    ];
    expect(await cellsOf(alone.output, INTEGRATED, ["predicted_type"])).toEqual(
      await cellsOf(whole.output, INTEGRATED, ["predicted_type"]),
    );
    const { rows, donor } = await cellsOf(store, INTEGRATED, ["donor"]);
    await remove(store, { ...inThread, where: "donor in d10,d31" });
    expect(await rowsOf(store)).toEqual(rows.filter((_, cell) => !["d10", "d31"].includes(donor[cell])));
    const recorded = async (path) => JSON.stringify([...(await (await openPath(path, {})).cells.readExtras()).saved]);
    expect(await recorded(store)).toMatch("d32");
    expect(await recorded(store)).not.toMatch(/d10|d31/);
    expect(await recorded(reference)).not.toMatch(/first|second|third|d[123][012]/);
  });
});

describe("labels", () => {
  test("go by the integrated scores, and outlier scores and drift by the uncorrected ones", async () => {
    const [plain, store] = [await atlasOf("zarr", [first, second]), await integrated("zarr")];
    const options = { transfer: "type", transferMethod: "vote" };
    const [before, after] = [await projection(plain, options), await projection(store, options)];
    const query = await cellsOf(after.output, INTEGRATED, ["predicted_type", "outlier_score"]);
    const atlas = await cellsOf(store, INTEGRATED, ["type"]);
    expect(query.predicted_type).toEqual(votes(query.rows, atlas.rows, atlas.type));
    expect(query.outlier_score).toEqual((await cellsOf(before.output, "X_pca", ["outlier_score"])).outlier_score);
    expect(after.samples[0].explained).toBe(before.samples[0].explained);
  });
});

test("a refit of samples that lie apart prints their mixing, and the way to integrate them", async () => {
  const { stdout, stderr } = await cellbrook(["append", await atlasOf("zarr", [first, second]), "--refit"]);
  expect(stdout).toMatch(/Mixing +by sample: 0\.\d\d \(/);
  expect(stderr).toMatch("give the store to `cellbrook run` with --integrate sample");
});

test("a report opens with the integrated scores", async () => {
  const store = await integrated("zarr");
  const output = temporaryPath("report.html");
  await report(store, { ...inThread, query: (await projection(store)).output, output });
  expect(readFileSync(output, "utf8")).toMatch(/"views":\[\{"name":"Integrated PCA"/);
});

test("a covariate that the new cells lack, or that was dropped, stops only a refit", async () => {
  const store = await integrated("zarr", { integrate: "donor" });
  await expectRefusal(add(store, batchOf(3), "third", { refit: true }), 'no value in the column "donor"');
  await annotate(store, { ...inThread, drop: ["donor"] });
  expect((await add(store, batchOf(3), "third")).mapped).toMatchObject([{ levels: {}, cells: 150 }]);
  await expectRefusal(append(store, [], { ...inThread, refit: true }), '"donor"');
});
