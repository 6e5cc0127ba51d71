import { cpSync, existsSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import * as library from "../../src/index.ts";
import { cellsOf } from "../fixtures/formats/reading.js";
import { first, inThread, KINDS, second, smallRun, third } from "../support/atlas.js";
import { cellbrook } from "../support/cli.js";
import { everythingIn } from "../support/contents.js";
import { contentsOf, temporaryFolder, temporaryPath, writeFile } from "../support/files.js";
import { readGraph } from "../support/graphs.js";
import { range, writeMatrixMarket } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";
import { tracesOf } from "../support/traces.js";

const { append, convert, de, embed, info, loadAnalysis, normalize, pseudobulk, qc, remove, report, run } = library;
const { runProjection, undo, verify } = library;

const SECRET = /withdrawn|Smith/;
const incoming = temporaryFolder();
const [open, withdrawn, late] = Object.entries({ open: first, withdrawn: second, late: third }).map(([name, cells]) => {
  const barcodes = cells.counts.map((_, cell) => `${name}${cell}`);
  cpSync(writeMatrixMarket({ ...cells, barcodes }), join(incoming, name), { recursive: true });
  return join(incoming, name);
});
const rows = Object.entries({ open: "Jones", withdrawn: "Smith", late: "Patel" }).flatMap(([sample, donor]) =>
  range(140).map((cell) => `${sample}${cell},${donor},${"BT"[cell % 2]}\n`),
);
const annotations = writeFile("cells.csv", `barcode,donor,type\n${rows.join("")}`);
const to = (name, options) => ({ ...inThread, output: temporaryPath(name), ...options });
const expectWhole = async (store) => expect(await verify(store, inThread)).toMatchObject({ damage: [], leftovers: [] });

async function laidOut(kind, options) {
  const { output } = await run([open, withdrawn], to(`atlas.${kind}`, { ...smallRun, annotations, ...options }));
  await embed(output, { ...inThread, iterations: 5 });
  return output;
}

async function expectOwnTotals(store) {
  const { rows: counts, geneColumns } = await everythingIn(store);
  const over = (of) => counts[0].map((_, gene) => counts.reduce((sum, row) => sum + of(row[gene]), 0));
  expect(geneColumns.total_counts.values).toEqual(over(Number));
  expect(geneColumns.n_cells_by_counts.values).toEqual(over(Math.sign));
}

/** The layout's model has the scores of the store's own cells, and no others. */
async function expectOwnLandmarks(store) {
  const { points } = (await loadAnalysis(store)).models.find(({ kind }) => kind === "layout");
  const { scores } = await everythingIn(store);
  expect(points.toSorted()).toEqual(Float32Array.from(scores.flat()).sort());
}

describe.each(KINDS)("in %s", (kind) => {
  test("a removed sample leaves no trace, and the other cells keep their scores and places", async () => {
    const store = await laidOut(kind, { regress: ["donor"] });
    await library.annotate(store, { ...inThread, annotations: writeFile("a.csv", "donor,arm\nJones,A\nSmith,B\n") });
    writeFileSync(join(store, "NOTES.txt"), "mine");
    const [before, files] = [await cellsOf(library, store), contentsOf(dirname(store))];
    const kept = before.columns.sample.filter((sample) => sample === "open").length;
    const removing = (options) => remove(store, { ...inThread, where: "sample == withdrawn", ...options });
    const result = { cells: kept, cellsRemoved: before.entries.length - kept, samplesRemoved: ["withdrawn"] };
    expect(await removing({ dryRun: true })).toMatchObject(result);
    expect(contentsOf(dirname(store))).toEqual(files);
    expect(await tracesOf(SECRET, store)).toContain("contents");

    expect(await removing()).toMatchObject(result);
    const leading = (group) =>
      Object.fromEntries(
        Object.entries(group).map(([name, all]) => [name, all.slice(0, (all.length / before.entries.length) * kept)]),
      );
    expect(await cellsOf(library, store)).toEqual({
      genes: before.genes,
      entries: before.entries.slice(0, kept),
      columns: leading(before.columns),
      embeddings: leading(before.embeddings),
    });
    expect(await tracesOf(SECRET, store)).toEqual([]);
    expect(existsSync(join(store, "NOTES.txt"))).toBe(true);
    expect((await info(store)).samples).toEqual(["open"]);
    await expectOwnTotals(store);
    await expectOwnLandmarks(store);
    await expectWhole(store);
    await expectRefusal(undo(store), "for good");

    const graphOf = () => readGraph(store, "distances");
    const cut = await graphOf();
    await embed(store, { ...inThread, iterations: 5, seed: 1, overwrite: true });
    expect(cut.indices).toEqual((await graphOf()).indices);
  });

  test("a nightly append does not bring removed cells back, and a plain one stops", async () => {
    const store = await laidOut(kind);
    await remove(store, { ...inThread, where: "donor == Smith" });
    await remove(store, { ...inThread, where: ["sample == open", "type == B"] });
    const { output: copy } = await convert(store, to(`copy.${kind}`));
    for (const atlas of [store, copy]) {
      await expectRefusal(append(atlas, withdrawn, inThread), "was removed", "`allowRemoved: true`");
      await expectRefusal(append(atlas, second, { ...inThread, samples: ["renamed"] }), "was removed");
      const { added, skipped, keptOut } = await append(atlas, incoming, { ...inThread, skipExisting: true });
      expect([added.map(({ name }) => name), skipped.sort()]).toEqual([["late"], ["open", "withdrawn"]]);
      expect(keptOut).toEqual(["withdrawn"]);
      expect((await append(atlas, first, { ...inThread, samples: ["open"], skipExisting: true })).added).toEqual([]);
      expect(await tracesOf(SECRET, atlas)).toEqual([]);
      await expectOwnTotals(atlas);
    }
    await append(store, withdrawn, { ...inThread, allowRemoved: true, refit: true });
    expect((await info(store)).samples).toEqual(["open", "late", "withdrawn"]);
    await expectWhole(store);
  });

  test("a table by sample keeps its rows for samples that are still to come", async () => {
    const store = await laidOut(kind);
    const table = writeFile("arms.csv", "sample,arm\nopen,A\nwithdrawn,B\nlate,C\n");
    await library.annotate(store, { ...inThread, annotations: table });
    await remove(store, { ...inThread, where: "sample == withdrawn" });
    await append(store, late, inThread);
    expect([...new Set((await everythingIn(store)).columns.arm)]).toEqual(["A", "C"]);
    expect(await tracesOf(SECRET, store)).toEqual([]);
  });

  test("a donor's rows go from the kept tables, by a numbered key and for samples still to come", async () => {
    const store = await laidOut(kind);
    const tables = [
      writeFile("visits.csv", "sample,patient,ward\nopen,1,A\nwithdrawn,2,B\nwithdrawn-again,2,B\nlate,3,B\n"),
      writeFile("patients.csv", "patient,name\n1,Ann Jones\n2,Eve Smith\n3,Raj Patel\n"),
    ];
    await library.annotate(store, { ...inThread, annotations: tables });
    const { output: subset } = await convert(store, to(`subset.${kind}`, { where: "sample == open" }));
    expect(await tracesOf(/withdrawn|Smith|Raj/, subset)).toEqual([]);
    expect(await tracesOf(/Raj/, store)).not.toEqual([]);

    await remove(store, { ...inThread, where: "patient == 2" });
    expect(await tracesOf(SECRET, store)).toEqual([]);
    await append(store, late, inThread);
    const { name, ward } = (await everythingIn(store)).columns;
    expect([name[0], name.at(-1), ward.at(-1)]).toEqual(["Ann Jones", "Raj Patel", "B"]);
  });

  test("it names the gene columns that came with an input, and none of its own", async () => {
    const noticesOf = async (store) =>
      (await remove(store, { ...inThread, where: "total_counts > 100" })).notices.filter((text) =>
        /may tell/.test(text),
      );
    const geneColumns = { n_cells: first.counts[0] };
    const { output } = await run({ ...first, geneColumns }, to(`own.${kind}`, smallRun));
    expect(await noticesOf(output)).toEqual([expect.stringContaining('kept "var/n_cells", which')]);
    expect(await noticesOf(await laidOut(kind))).toEqual([]);
  });

  test("a store without counts loses its cells too, and still knows its samples", async () => {
    const store = await laidOut(kind, { counts: false });
    await remove(store, { ...inThread, where: "sample == withdrawn" });
    await expectRefusal(append(store, second, { ...inThread, samples: ["again"] }), "was removed");
    await expectRefusal(append(store, first, { ...inThread, samples: ["again"] }), 'those of the sample "open"');
    await expectWhole(store);
  });
});

test("a condition that meets no cell or every cell removes nothing", async () => {
  const store = await laidOut("zarr");
  const before = contentsOf(dirname(store));
  await expectRefusal(remove(store, { ...inThread, where: "sample == Withdrawn" }), '"withdrawn"');
  await expectRefusal(remove(store, { ...inThread, where: "total_counts > 0" }), "every cell");
  await expectRefusal(remove(store, { where: [] }), "at least one condition");
  expect(contentsOf(dirname(store))).toEqual(before);
  expect(cellbrook(["remove", store, "--where", "donor == Smith", "--block-size", 500]).stdout).toMatch(
    /^Removed \d+ cells from .*\n +Samples gone +"withdrawn"/,
  );
  expect(await tracesOf(SECRET, store)).toEqual([]);
});

describe("a subset holds nothing of the cells that it left out", async () => {
  const store = await laidOut("zarr");
  const list = (await everythingIn(store)).names.filter((name) => name.endsWith("-open"));
  const choices = [{ where: "sample == open" }, { where: "donor not in Smith" }, { cells: list }];

  test.each(["zarr", "arrow", "h5ad", "feather"])("from convert to %s, nor does its report", async (ending) => {
    for (const choice of choices) {
      const { output } = await convert(store, to(`subset.${ending}`, choice));
      expect(await tracesOf(SECRET, output)).toEqual([]);
      await expectOwnLandmarks(output);
      await expectOwnTotals(output);
    }
    const { output } = await convert(store, to(`subset.${ending}`, { where: "sample != withdrawn" }));
    expect(await tracesOf(SECRET, (await report(output, to("report.html"))).output, false)).toEqual([]);
  });

  const [inputs, options] = [[open, withdrawn], { annotations, where: ["sample != withdrawn", "donor != Smith"] }];
  const reference = (await run(late, to("late.zarr", smallRun))).output;
  test.each(
    Object.entries({
      run: () => run(inputs, to("a.zarr", { ...smallRun, ...options })),
      normalize: () => normalize("log", inputs, to("a.h5ad", options)),
      project: () => runProjection(inputs, to("a.arrow", { onto: reference, ...options })),
      merge: () => convert(inputs, to("a.zarr", options)),
      pseudobulk: () => pseudobulk(inputs, to("a.zarr", { by: ["donor", "type"], ...options })),
      append: async () => ({
        output: (await append(await copyOf(reference), inputs, { ...inThread, ...options })).store,
      }),
    }),
  )("from %s", async (_, make) => expect(await tracesOf(SECRET, (await make()).output)).toEqual([]));

  async function copyOf(original) {
    return (await convert(original, to("copy.zarr"))).output;
  }

  test.each(
    Object.entries({
      de: () => de("t", store, to("de", { group: "type", where: options.where })),
      qc: () => qc(inputs, to("qc", options)),
    }),
  )("in the files of %s", async (_, make) => expect(await tracesOf(SECRET, (await make()).output, false)).toEqual([]));

  test("yet the condition of a run still keeps later cells out, unless it chose samples", async () => {
    const made = (where) => run([open, withdrawn], to("a.zarr", { ...smallRun, annotations, where }));
    const [{ output: excluding }, { output: choosing }] = [await made("donor != Smith"), await made("sample == open")];
    const added = async (atlas, more) => (await append(atlas, more, { ...inThread, annotations })).added;
    expect(await added(excluding, [withdrawn, late])).toMatchObject([{ name: "late" }]);
    expect(await tracesOf(SECRET, excluding)).toEqual([]);
    expect((await append(excluding, incoming, { ...inThread, annotations, skipExisting: true })).added).toEqual([]);
    expect(await added(choosing, late)).toMatchObject([{ name: "late" }]);
  });
});

test("a merge of stores has the totals of all its cells", async () => {
  const stores = [];
  for (const input of [open, late]) stores.push((await run(input, to(`${stores.length}.zarr`, smallRun))).output);
  await expectOwnTotals((await convert(stores, to("both.zarr"))).output);
});

test("cells without a value are not removed for being unlike one", async () => {
  const store = await laidOut("zarr");
  await append(store, late, inThread);
  const { type } = (await everythingIn(store)).columns;
  const count = (value) => type.filter((each) => each === value).length;
  for (const where of ["type != B", "type not in B,T"])
    await expectRefusal(remove(store, { ...inThread, where }), `also remove ${count(null)} cells without any "type"`);
  const { cellsRemoved } = await remove(store, { ...inThread, where: ["type != B", "type is not missing"] });
  expect(cellsRemoved).toBe(count("T"));
  expect((await remove(store, { ...inThread, where: "type is missing" })).cells).toBe(count("B"));
});
