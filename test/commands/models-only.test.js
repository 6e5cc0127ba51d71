import { existsSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readStored } from "../../src/atlas/load-analysis.ts";
import {
  annotate,
  append,
  convert,
  embed,
  info,
  loadAnalysis,
  normalize,
  open,
  qc,
  report,
  run,
  runProjection,
  verify,
} from "../../src/index.ts";
import { openPath } from "../../src/store/detect.ts";
import { atlasOf, first, inThread, KINDS, projected, second, smallRun, third } from "../support/atlas.js";
import { cellbrook } from "../support/cli.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { range, simulate, writeTenx } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

const clustered = (matrix) => ({ ...matrix, columns: { leiden: range(matrix.counts.length).map((cell) => cell % 3) } });
const to = (name, options) => ({ ...inThread, output: temporaryPath(name), ...options });
const publish = async (store, kind, options) =>
  (await convert(store, to(`models.${kind}`, { modelsOnly: true, ...options }))).output;
const savedIn = async (store) => (await readStored((await openPath(store, {})).cells)).extras.saved;

describe.each(KINDS)("in %s", (kind) => {
  test("cells get the scores and labels that the whole store gives", async () => {
    const store = await atlasOf(kind, clustered(first), { where: "total_counts > 60" });
    await annotate(store, { ...inThread, annotations: writeFile("types.csv", "leiden,type\n0,T\n1,B\n") });
    await embed(store, { ...inThread, iterations: 5 });
    const models = await publish(store, kind, { transfer: ["leiden", "type"] });
    const copy = await publish(
      models,
      KINDS.find((other) => other !== kind),
      { transfer: ["leiden", "type"] },
    );
    for (const [onto, options] of [
      [models, {}],
      [models, { transfer: "leiden" }],
      [copy, { transfer: ["Type", "leiden"], unknown: false }],
    ]) {
      const [whole, own] = [await projected(second, store, "q", options), await projected(second, onto, "q", options)];
      const { outlier_score: _, ...columns } = whole.columns;
      expect([own.scores, own.columns]).toEqual([whole.scores, columns]);
      expect(own.schemas).toEqual(whole.schemas.filter(({ name }) => name !== "outlier_score"));
    }
    expect(await verify(models, inThread)).toMatchObject({ ok: true, commit: { cells: 0 }, leftovers: [] });
    const described = await info(models);
    expect(described).toMatchObject({ cells: 0, genes: 80, samples: [], cellColumns: [], embeddings: [] });
    expect(described.models.slice(-3).map((model) => model.kind)).toEqual(["pca", "classifier", "classifier"]);

    const { output } = await runProjection(second, to("query.zarr", { onto: models }));
    expect(
      (await append(output, third, { ...inThread, samples: ["third"], refit: true })).analysis.models.at(-1).components,
    ).toBe(5);
  });

  test("it names no sample, file or cell, and nothing in it grows with the cells", async () => {
    async function published(cells) {
      const inputs = [await writeTenx(simulate({ cells })), await writeTenx(second)];
      const rows = range(cells).map((cell) => `CELL${cell}-1,secretA,${cell ? cell % 3 : "secret loner"}`);
      const annotations = writeFile("secret.csv", `barcode,sample,leiden\n${rows.join("\n")}\n`);
      const options = { ...smallRun, minGenes: 0, minCells: 0, annotations, samples: ["secretA", "secretB"] };
      const choice = { where: "sample in secretA,secretB", maxPerGroup: 1000 };
      const { output: store } = await run(inputs, to(`secret.${kind}`, { ...options, ...choice }));
      await append(store, third, { ...inThread, samples: ["secretC"], where: "sample == secretC" });
      const tables = ["sample,donor\nsecretA,secretD\n", "leiden,type\n0,T\nsecret loner,secretE\n"];
      await annotate(store, { ...inThread, annotations: tables.map((text) => writeFile("secret.csv", text)) });
      await embed(store, { ...inThread, iterations: 5 });
      const { output, notices } = await convert(store, to(`models.${kind}`, { modelsOnly: true, transfer: "leiden" }));
      expect(notices.join()).toMatch(/"X_umap" is left out.*"secret loner" is left out/);
      const saved = await savedIn(output);
      const texts = [...saved.values()].flatMap(({ type, values }) => (type === "string" ? values : []));
      expect(texts.join()).not.toMatch(/secret|CELL|\.h5|\.csv/);
      return [...saved].map(([path, { shape }]) => [path, shape]);
    }
    expect(await published(200)).toEqual(await published(60));
  });

  test("whatever needs cells refuses it", async () => {
    const models = await publish(await atlasOf(kind, clustered(first)), kind, { transfer: "leiden" });
    for (const work of [
      () => open(models),
      () => run(models, to("a.zarr")),
      () => convert(models, to("a.zarr")),
      () => qc(models, to("qc")),
      () => report(models, to("a.html")),
      () => append(models, second, inThread),
      () => embed(models, inThread),
      () => annotate(models, { ...inThread, drop: "leiden" }),
    ])
      await expectRefusal(work, models, "only models and no cells");
    await expectRefusal(projected(second, models, "q", { transfer: "type" }), 'no classifier of "type"', '"leiden"');
    await expectRefusal(projected(second, models, "q", { transfer: "leiden", transferMethod: "vote" }), "no cells");
  });
});

test("the models of GLM-PCA and of normalize are kept as they are", async () => {
  const { output: logged } = await normalize("log", first, to("logged.zarr"));
  for (const store of [await atlasOf("zarr", first, { reduce: "glm-pca" }), logged]) {
    const models = await publish(store, "arrow");
    expect(await loadAnalysis(models)).toEqual(await loadAnalysis(store));
    expect(await projected(second, models)).toEqual(await projected(second, store));
  }
});

test("what cannot be published without a cell or a name is refused", async () => {
  const [store, output] = [await atlasOf("zarr"), temporaryPath("models.zarr")];
  for (const [input, options, part] of [
    [await atlasOf("zarr", [first, second], { regress: "sample" }), {}, "names its samples"],
    [(await normalize("tmm", first, to("tmm.zarr"))).output, {}, "the values of a cell"],
    [(await convert(first, to("plain.zarr"))).output, {}, "not a store with cellbrook's models"],
    [store, { transfer: "sample" }, "would name its samples"],
    [store, { transfer: "barcode" }, "no two cells"],
    [store, { where: "total_counts > 9" }, "`where` has no effect"],
    [store, { format: "csv" }, ".zarr or .arrow"],
    [store, { modelsOnly: false, transfer: "sample" }, "add `modelsOnly`"],
    [[store, store], {}, "one store"],
  ])
    await expectRefusal(publish(input, "zarr", { output, ...options }), part);
  expect(existsSync(output)).toBe(false);
});

test("the commands print no outlier score", async () => {
  const [store, models] = [await atlasOf("zarr", clustered(first)), temporaryPath("models.zarr")];
  expect(cellbrook(["convert", store, "--models-only", "--transfer", "leiden", "-o", models]).stdout).toMatch(
    "no cell",
  );
  const query = [
    "project",
    await writeTenx(second),
    "--onto",
    models,
    "--transfer",
    "leiden",
    "-o",
    temporaryPath("q.zarr"),
  ];
  expect(cellbrook(query).stdout).toMatch(/predicted_leiden +\d: \d+ cells\n/);
});
