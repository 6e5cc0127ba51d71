import { describe, expect, test } from "vitest";
import { annotate, convert, verify } from "../../src/index.ts";
import { add, atlasOf, first, inThread, KINDS, projected, second, third } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { plainClassifier } from "../support/labels.js";
import { pickCells, range } from "../support/matrices.js";
import { expectClose, expectRefusal } from "../support/reading.js";

/** It lacks the fourth type of the later cells. */
const known = range(120).filter((cell) => cell % 4 < 3);
const reference = { ...pickCells(first, known), columns: { leiden: known.map((cell) => cell % 4) } };
const TYPES = { 0: "T", 1: "B", 2: "T", unknown: "never" };
const note = (store, text, options) =>
  annotate(store, { ...inThread, annotations: writeFile("t.csv", text), ...options });
const nameClusters = (store) => note(store, `leiden,type\n${Object.entries(TYPES).join("\n")}\n`);
const typesOf = (clusters) => clusters.map((cluster) => (cluster === "unknown" ? null : TYPES[cluster]));

const lastCells = ({ columns }, count) =>
  Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values.slice(-count)]));
const labelsIn = (columns) =>
  Object.fromEntries(Object.entries(columns).filter(([name]) => /predicted|outlier/.test(name)));

describe.each(KINDS)("in %s", (kind) => {
  test.each([{}, { refit: true }, { transferMethod: "vote" }, { unknown: false, blockSize: 50 }])(
    "append labels the new cells as project does: %o",
    async ({ refit, ...options }) => {
      const store = await atlasOf(kind, reference);
      for (const [name, cells] of Object.entries({ second, third })) {
        const labelling = { transfer: "leiden", ...options };
        const query = await projected(cells, store, name, labelling);
        const { cellsAdded, labels } = await add(store, cells, name, { ...labelling, refit });
        const grown = await everythingIn(store);
        expect(Object.keys(labelsIn(query.columns)).length).toBeGreaterThan(2);
        expect(labelsIn(lastCells(grown, cellsAdded))).toEqual(labelsIn(query.columns));
        expect(labels.reduce((sum, { cells }) => sum + cells, 0)).toBe(cellsAdded);
        expect(lastCells(grown, cellsAdded).leiden.every(Number.isNaN)).toBe(true);
        expect(grown.columns.predicted_leiden[0]).toBeNull();
      }
      expect((await verify(store, inThread)).damage).toEqual([]);
    },
  );

  test("a predicted cluster gives its column, unless it is unknown, before or after the table comes", async () => {
    const [early, late] = [await atlasOf(kind, reference), await atlasOf(kind, reference)];
    await nameClusters(early);
    const query = await projected(second, early, "second", { transfer: "leiden" });
    const wanted = typesOf(query.columns.predicted_leiden);
    expect(wanted.filter((type) => type === null).length).toBeGreaterThan(5);
    for (const store of [early, late]) await add(store, second, "second", { transfer: "leiden" });
    await nameClusters(late);
    const marks = wanted.map((type) => Number(type !== null));
    for (const cells of [query, await everythingIn(early), await everythingIn(late)])
      expect(lastCells(cells, wanted.length)).toMatchObject({ type: wanted, type_is_predicted: marks });
  });
});

test("what was only predicted trains no classifier and casts no vote, until it is confirmed", async () => {
  const store = await atlasOf("zarr", reference);
  await nameClusters(store);
  await add(store, second, "second", { transfer: "leiden", minGenes: 0 });
  await note(store, "type,lineage\nT,thymus\nB,marrow\n");
  await note(store, "barcode,sample,type\nCELL1-1,second,T\n");
  await annotate(store, { ...inThread, drop: ["leiden", "predicted_leiden"] });
  const { output: copy } = await convert(store, { ...inThread, output: temporaryPath("copy.h5ad") });
  const { scores, columns, names } = await everythingIn(copy);
  const isKnown = (cell) => columns.sample[cell] === "first" || names[cell] === "CELL1-1-second";
  const training = {
    type: columns.type.map((type, cell) => (isKnown(cell) ? type : null)),
    lineage: columns.lineage.map((value, cell) => (isKnown(cell) ? value : null)),
  };
  const query = await projected(third, copy, "third", { transfer: ["type", "lineage"] });
  for (const [name, labels] of Object.entries(training)) {
    const wanted = query.scores.map(plainClassifier(scores, labels)).map(({ confidence }) => confidence);
    expectClose(query.columns[`predicted_${name}_confidence`], wanted, 1e-6);
  }
  const rows = names.flatMap((name, cell) => (training.type[cell] ? `${name},${training.type[cell]}` : []));
  await note(store, `cell,sure\n${rows.join("\n")}\n`);
  const votes = (await projected(third, store, "third", { transfer: ["type", "sure"], transferMethod: "vote" }))
    .columns;
  expect(votes.predicted_type_confidence).toEqual(votes.predicted_sure_confidence);
});

test("a prediction never takes the place of a known value", async () => {
  const store = await atlasOf("zarr", reference);
  const labelled = { ...second, columns: { type: range(130).map(() => "mine") } };
  const { cellsAdded } = await add(store, labelled, "second", { transfer: "leiden" });
  await note(store, "leiden,type\n0,T\n1,B\n2,T\n", { overwrite: true });
  expect(new Set(lastCells(await everythingIn(store), cellsAdded).type)).toEqual(new Set(["mine"]));
});

test("a store that cannot label is refused", async () => {
  const transfer = "leiden";
  const { output: plain } = await convert(reference, { ...inThread, output: temporaryPath("plain.zarr") });
  await expectRefusal(add(plain, second, "second", { transfer }), "no models");
  await expectRefusal(add(await atlasOf("zarr"), second, "second", { transfer }), 'no cell column "leiden"');
  const regressed = await atlasOf("zarr", [reference, second], { regress: "sample" });
  await expectRefusal(add(regressed, third, "third", { transfer, refit: true }), "without `transfer`");
});

test("a row that most cells of its cluster now contradict reaches no new cell", async () => {
  const store = await atlasOf("zarr", reference);
  await nameClusters(store);
  const { columns } = await everythingIn(store);
  const rows = columns.barcode.flatMap((barcode, cell) => (columns.leiden[cell] === 1 ? `${barcode},NK\n` : []));
  await note(store, `barcode,type\n${rows.join("")}`, { overwrite: true });
  const publishing = { ...inThread, modelsOnly: true, transfer: "leiden", output: temporaryPath("models.zarr") };
  const { output: models } = await convert(store, publishing);
  const query = await projected(second, store, "second", { transfer: "leiden" });
  const published = await projected(second, models, "second", { transfer: "leiden" });
  const { notices } = await add(store, second, "second", { transfer: "leiden" });
  expect(notices.join()).toMatch(/Warning: .* with the leiden "1" no longer have the "type"/);
  const wanted = typesOf(query.columns.predicted_leiden);
  expect(wanted).toContain("B");
  for (const cells of [query, published, await everythingIn(store)])
    expect(lastCells(cells, wanted.length).type).toEqual(wanted.map((type) => (type === "B" ? null : type)));
});

test("scores that came through h5ad are checked once, however many parts of an append need them", async () => {
  const { output: file } = await convert(await atlasOf("zarr", reference), {
    ...inThread,
    output: temporaryPath("a.h5ad"),
  });
  const { output: store } = await convert(file, { ...inThread, output: temporaryPath("back.zarr") });
  let reads = 0;
  const onProgress = ({ stage, done }) => {
    if (stage === "Checking scores" && done === 0) reads++;
  };
  await add(store, second, "second", { transfer: "leiden", onProgress });
  // Of the stored scores, and of those that the models give.
  expect(reads).toBe(2);
});
