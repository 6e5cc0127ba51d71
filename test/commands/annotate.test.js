import { readdirSync, renameSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { readStored } from "../../src/atlas/load-analysis.ts";
import { keptLookups } from "../../src/atlas/lookups.ts";
import { annotate, append, convert, undo, verify } from "../../src/index.ts";
import { openPath } from "../../src/store/detect.ts";
import { add, atlasOf, first, inThread, KINDS, projected, second, third } from "../support/atlas.js";
import { cellbrook } from "../support/cli.js";
import { everythingIn } from "../support/contents.js";
import { contentsOf, temporaryPath, writeFile } from "../support/files.js";
import { range, simulate } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

const table = (...lines) => writeFile("table.csv", `${lines.flat().join("\n")}\n`);
const note = (store, lines, options) => annotate(store, { ...inThread, annotations: table(lines), ...options });
const columnsOf = async (store) => (await everythingIn(store)).columns;
const schemaOf = async (store, name) => (await everythingIn(store)).schemas.find((schema) => schema.name === name);
const lookupsIn = async (store) => (await readStored((await openPath(store, {})).cells)).state.lookups;
const expectWhole = async (store) => expect(await verify(store, inThread)).toMatchObject({ damage: [], leftovers: [] });
const withColumns = (matrix, makers) => ({
  ...matrix,
  columns: Object.fromEntries(
    Object.entries(makers).map(([name, make]) => [name, range(matrix.counts.length).map(make)]),
  ),
});

const clustered = withColumns(first, { leiden: (cell) => String(cell % 4) });
const TYPES = { 0: "T", 1: "B", 2: "T", 3: "NK" };
const byCluster = ["leiden,cell_type", ...Object.entries(TYPES).map(String)];
const typesOf = (clusters) => clusters.map((cluster) => TYPES[cluster] ?? null);
const allCells = { minGenes: 0 };

describe.each(KINDS)("in %s", (kind) => {
  test("tables join by cell, by sample and by a column, and all else stays", async () => {
    const store = await atlasOf(kind, [clustered, second], allCells);
    const before = await everythingIn(store);
    const annotations = [
      table("barcode,sample,score,ok", "CELL3-1,second,1.5,TRUE", "CELL1-1,first,-2,FALSE", "GONE-1,first,7,TRUE"),
      table("age,sample,donor", "31,first,Ann", "45,second,Bo"),
      table(byCluster),
      table("cell_type,lineage", "T,lymphoid", "B,lymphoid"),
    ];
    const result = await annotate(store, { ...inThread, annotations, blockSize: 37 });
    const { sample, leiden } = before.columns;
    const at = (values) => before.names.map((name) => values[name] ?? Number.NaN);
    expect(await everythingIn(store)).toEqual({
      ...before,
      columns: {
        ...before.columns,
        score: at({ "CELL3-1-second": 1.5, "CELL1-1-first": -2 }),
        ok: at({ "CELL3-1-second": 1, "CELL1-1-first": 0 }),
        age: sample.map((name) => (name === "first" ? 31 : 45)),
        donor: sample.map((name) => (name === "first" ? "Ann" : "Bo")),
        cell_type: typesOf(leiden),
        lineage: typesOf(leiden).map((type) => (type === "T" || type === "B" ? "lymphoid" : null)),
      },
      schemas: expect.arrayContaining([
        expect.objectContaining({ name: "ok", type: "boolean" }),
        expect.objectContaining({ name: "age", type: "integer" }),
        expect.objectContaining({ name: "donor", type: "category", levels: ["Ann", "Bo"] }),
      ]),
    });
    expect(result.columns).toContainEqual({ name: "cell_type", by: "leiden", gained: 120, replaced: 0 });
    expect((await lookupsIn(store)).map(({ column }) => column)).toEqual(["age", "donor", "cell_type", "lineage"]);
    await expectWhole(store);
  });

  test("no file of the counts is needed", async () => {
    const store = await atlasOf(kind, clustered, allCells);
    const folders = kind === "zarr" ? ["X/data", "X/indices", "X/indptr"] : ["counts", "sizes"];
    const moves = folders.flatMap((folder) =>
      readdirSync(join(store, folder))
        .filter((name) => name !== "zarr.json")
        .map((name) => [join(store, folder, name), temporaryPath(name)]),
    );
    for (const [from, to] of moves) renameSync(from, to);
    await annotate(store, { ...inThread, annotations: [table(byCluster), table("barcode,n", "CELL1-1,4")] });
    for (const [from, to] of moves) renameSync(to, from);
    const { leiden, cell_type } = await columnsOf(store);
    expect(cell_type).toEqual(typesOf(leiden));
  });

  test("a value is replaced only when asked, and cells that the table leaves out or blank keep theirs", async () => {
    const store = await atlasOf(kind, clustered, allCells);
    await note(store, byCluster);
    const [files, { cell_type: before }] = [contentsOf(dirname(store)), await columnsOf(store)];
    const corrections = ["barcode,Cell_Type", "CELL0-1,doublet", "CELL1-1,", "CELL2-1,T"];
    await expectRefusal(
      note(store, corrections),
      /"cell_type" of 1 cell, as of "CELL0-1" from "T" to "doublet".*overwrite/,
    );
    expect((await note(store, byCluster)).changes).toEqual({ written: [], dropped: [] });
    expect((await note(store, corrections, { overwrite: true, dryRun: true })).changes.written).toEqual([
      "obs/cell_type",
    ]);
    expect(contentsOf(dirname(store))).toEqual(files);

    await note(store, corrections, { overwrite: true });
    await note(store, ["leiden,cell_type", "3,ILC"], { overwrite: true });
    expect((await columnsOf(store)).cell_type).toEqual(
      before.with(0, "doublet").map((type) => type.replace("NK", "ILC")),
    );
    expect((await schemaOf(store, "cell_type")).levels).toEqual(["T", "B", "doublet", "ILC"]);
    expect(Object.fromEntries((await lookupsIn(store))[0].rows)).toEqual({ ...TYPES, 3: "ILC" });
    await undo(store, inThread);
    expect((await columnsOf(store)).cell_type).toEqual(before.with(0, "doublet"));
    await expectWhole(store);
  });

  test("a column is dropped with its table, or started afresh", async () => {
    const store = await atlasOf(kind, clustered, allCells);
    await note(store, byCluster);
    await note(store, ["barcode,cell_type", "CELL1-1,2.5"], { drop: "cell_type" });
    expect((await columnsOf(store)).cell_type).toEqual(range(120).map((cell) => (cell === 1 ? 2.5 : Number.NaN)));
    expect(await lookupsIn(store)).toBeUndefined();
    await annotate(store, { ...inThread, drop: ["cell_type", "leiden"] });
    expect(Object.keys(await columnsOf(store)).filter((name) => /cell_type|leiden/.test(name))).toEqual([]);
    await expectWhole(store);
  });

  test("a column given by key reaches later cells, whose own values come first", async () => {
    const store = await atlasOf(kind, clustered, allCells);
    await note(store, byCluster);
    await note(store, ["sample,donor", "first,Ann", "second,Bo", "fourth,Cy"]);
    await note(store, ["donor,age", "Ann,31", "Bo,45", "Di,60"]);
    expect((await schemaOf(store, "donor")).levels).toEqual(["Ann"]);
    const later = withColumns(second, { Leiden: (cell) => cell % 5, CELL_TYPE: (cell) => (cell ? null : "mine") });
    const types = typesOf(later.columns.Leiden).with(0, "mine");

    const query = await projected(later, store, "second", { where: "age > 40" });
    expect(query.columns).toMatchObject({ CELL_TYPE: types, donor: types.map(() => "Bo"), age: types.map(() => 45) });
    expect(JSON.stringify(query.schemas)).not.toMatch(/Ann|Cy/);
    await add(store, later);
    const { notices } = await add(store, third, "third", { refit: true });
    expect(notices.join()).toMatch(/no "leiden", which gives "cell_type"; `transfer` can predict it/);
    const columns = await columnsOf(store);
    const missing = (value) => range(140).map(() => value);
    expect(columns.cell_type.slice(120)).toEqual([...types, ...missing(null)]);
    expect(columns.age.slice(120)).toEqual([...types.map(() => 45), ...missing(Number.NaN)]);

    await note(store, ["sample,donor", "third,Di"]);
    expect((await columnsOf(store)).age.slice(250)).toEqual(missing(60));
    await expectWhole(store);
  });
});

describe("types", () => {
  const storeWith = (makers) => atlasOf("zarr", withColumns(first, makers), allCells);

  test("keys match as numbers or booleans where the store has those, and as text elsewhere", async () => {
    const store = await storeWith({ n: (cell) => cell % 2, part: (cell) => ["1.1", "1.10"][cell % 2] });
    await note(store, ["n;odd", "0.0;FALSE", "1.0;TRUE"]);
    await note(store, ["odd,word", "true,odd", "false,even"]);
    await note(store, ['"","group","tenth"', '"1","1.10",10', '"2","1.1",1'], { by: "part" });
    const { word, tenth, column_1 } = await columnsOf(store);
    expect([word.slice(0, 2), tenth.slice(0, 2), column_1]).toEqual([["even", "odd"], [1, 10], undefined]);
  });

  test("a column keeps its type, unless the table replaces all of it", async () => {
    const store = await storeWith({ part: () => "1.1", n: () => 1 });
    const overwrite = { overwrite: true };
    await note(store, ["barcode,part,n", "CELL0-1,1.10,2.5"], overwrite);
    await expectRefusal(note(store, ["barcode,n", "CELL0-1,4o"], overwrite), '"n" holds text', "drop");
    const { part, n } = await columnsOf(store);
    expect([...part.slice(0, 2), ...n.slice(0, 2)]).toEqual(["1.10", "1.1", 2.5, 1]);
    await note(store, ["sample,part,n", "first,0.5,one"], overwrite);
    expect(await columnsOf(store)).toMatchObject({ part: part.map(() => 0.5), n: n.map(() => "one") });
  });

  test("numbered groups go into a column of numbers or of names, and the key may stand anywhere", async () => {
    const store = await storeWith({ donor: (cell) => cell % 2, leiden: (cell) => String(cell % 2) });
    await note(store, ["barcode,donor,leiden", "CELL0-1,7,7"], { overwrite: true });
    await note(store, ["label,leiden", "x,0.0", "y,1.0"]);
    await note(store, ["label,leiden", "y,0", "x,1"], { overwrite: true });
    const { donor, leiden, label } = await columnsOf(store);
    expect([donor, leiden, label].map((values) => values.slice(0, 3))).toEqual([
      [7, 1, 0],
      ["7", "1", "0"],
      [null, "x", "y"],
    ]);
  });

  test("a key that names single cells is joined, and none of its rows is kept", async () => {
    const store = await atlasOf(
      "arrow",
      [withColumns(first, { clone: (cell) => `c${cell}` }), withColumns(second, { clone: () => "c7" })],
      allCells,
    );
    await note(store, ["clone,size", "c7,131", "c8,1"]);
    const { clone, size } = await columnsOf(store);
    expect(size).toEqual(clone.map((name) => ({ c7: 131, c8: 1 })[name] ?? Number.NaN));
    expect(await lookupsIn(store)).toBeUndefined();
  });

  test("a table that cellbrook wrote goes back in and changes nothing", async () => {
    const store = await atlasOf("zarr", clustered);
    const { output } = await convert(store, { ...inThread, output: temporaryPath("cells.csv"), format: "cells-csv" });
    const { columns, notices } = await annotate(store, { ...inThread, annotations: output });
    expect(columns).toContainEqual({ name: "leiden", by: undefined, gained: 0, replaced: 0 });
    expect(notices.join()).toMatch(/cellbrook computes .*"total_counts"/);
  });
});

test("a table no longer serves later cells once its key has other values", async () => {
  const store = await atlasOf("zarr", clustered, allCells);
  await note(store, byCluster);
  const { cell_type } = await columnsOf(store);
  const { notices } = await note(store, ["barcode,leiden", "CELL0-1,1"], { overwrite: true });
  expect(notices.join()).toMatch(/kept "cell_type" as given by the former "leiden"/);
  await add(store, withColumns(second, { leiden: () => "1" }));
  expect((await columnsOf(store)).cell_type).toEqual([...cell_type, ...range(130).map(() => null)]);
});

test("a projection of some cells has no level that the table gives only to others", async () => {
  const store = await atlasOf("zarr");
  await note(store, ["sample,donor", "first,Ann", "kept,Bo", "left,Cy"]);
  const options = { samples: ["kept", "left"], where: "sample == kept" };
  const { schemas } = await projected([second, third], store, "", options);
  expect(schemas.find(({ name }) => name === "donor").levels).toEqual(["Bo"]);
});

test("rows can be dropped from the kept tables by key", () => {
  const lookups = [
    {
      column: "age",
      by: "sample",
      rows: [
        ["a", "1"],
        ["b", "2"],
      ],
    },
    { column: "note", by: "sample", rows: [["b", "x"]] },
    { column: "type", by: "leiden", rows: [["b", "T"]] },
  ];
  const kept = keptLookups(lookups, (by, key) => by !== "sample" || key !== "b");
  expect(kept).toEqual([{ ...lookups[0], rows: [["a", "1"]] }, lookups[2]]);
});

test("doubtful tables and options are refused, and nothing changes", async () => {
  const store = await atlasOf("zarr", { ...clustered, barcodes: range(120).map(String) });
  const files = contentsOf(dirname(store));
  for (const [lines, options, ...parts] of [
    [["cluster,type", "0,T", "1,B"], {}, 'no column "cluster"', '`by: "leiden"`'],
    [["cluster,type", "70,T", "71,B"], {}, 'no column "cluster"', "`by`"],
    [["group,type", "x,T", "y,B"], {}, "none of its names", "`by`"],
    [["0,T", "1,B"], { by: "leiden" }, "no header"],
    [["leiden,type", "0,T", "1,B", "2,B", "0,NK"], {}, 'lines 2 and 5 give different values for the leiden "0"'],
    [["sample,age", "frist,31"], {}, '"frist"', '"first"'],
    [["leiden,type", "0,T"], { by: "louvain" }, 'no cell column "louvain"'],
    [["leiden,sample", "0,a"], { by: "leiden" }, "what the cells are known by"],
    [["leiden,total_counts", "0,1"], { overwrite: true }, 'computes "total_counts" itself'],
    [["leiden", "0"], {}, "no column to add"],
    [byCluster, { drop: "liden" }, 'no cell column "liden"'],
    [byCluster, { drop: "barcode" }, "obs/barcode"],
  ])
    await expectRefusal(note(store, lines, options), ...parts);
  await expectRefusal(annotate(store, inThread), "nothing to do");
  await expectRefusal(append(store, [], { ...inThread, refit: true, transfer: "leiden" }), "there are none");
  expect(contentsOf(dirname(store))).toEqual(files);
});

test("the command gives the same bytes on workers, over several ranges", async () => {
  const cells = withColumns(simulate({ cells: 17_000, genes: 3 }), { leiden: (cell) => String(cell % 5) });
  const stores = [temporaryPath("a.arrow"), temporaryPath("b.arrow")];
  for (const output of stores) await convert(cells, { ...inThread, output });
  const annotations = [table(byCluster), table("barcode,n", "CELL16999-1,4")];
  await annotate(stores[0], { ...inThread, annotations });
  const flags = annotations.flatMap((path) => ["--annotations", path]);
  const { stdout, stderr } = cellbrook(["annotate", stores[1], ...flags, "--threads", "2"]);
  expect(stdout, stderr).toMatch(/cell_type +by leiden: 13,600 new values/);
  expect(stderr).toMatch('no row for the leiden "4"');
  expect(contentsOf(stores[1])).toEqual(contentsOf(stores[0]));
  const { cell_type, n } = await columnsOf(stores[1]);
  expect([cell_type, n.indexOf(4)]).toEqual([typesOf(cells.columns.leiden), 16_999]);
});

test("a key that is nearly one of the store's stops, unless that has a row too", async () => {
  const store = await atlasOf("zarr", [first, second], allCells);
  await expectRefusal(note(store, ["sample,site", "First,A", "second,B"]), '"First"', 'the store has "first"');
  await note(store, ["sample,site", "First,A", "first,C", "second,B"]);
  expect([...new Set((await columnsOf(store)).site)]).toEqual(["C", "B"]);
});
