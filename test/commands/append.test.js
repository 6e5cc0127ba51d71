import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { append, convert, info, loadAnalysis, normalize, open, project, runProjection } from "../../src/index.ts";
import { add, atlasOf, first, inThread, KINDS, projected, second, third } from "../support/atlas.js";
import { cellbrook } from "../support/cli.js";
import { everythingIn } from "../support/contents.js";
import { contentsOf, temporaryFolder, temporaryPath, writeFile, writeFiles } from "../support/files.js";
import { pickCells, pickGenes, range, shuffled, simulate, writeMatrixMarket } from "../support/matrices.js";
import { collect, expectClose, expectRefusal, readArray } from "../support/reading.js";

const passing = ({ counts }, least = 30) => counts.filter((row) => row.filter(Boolean).length >= least);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const filled = (matrix, value) => matrix.counts.map((_, cell) => (typeof value === "function" ? value(cell) : value));

describe.each(KINDS)("to a store in %s", (kind) => {
  test("new cells are filtered and projected, and earlier ones stay as they are", async () => {
    const store = await atlasOf(kind, first, { chunkMegabytes: 0.015 });
    const [before, analysis, query] = [
      await everythingIn(store),
      await loadAnalysis(store),
      await projected(second, store),
    ];
    const result = await add(store, second);
    const after = await everythingIn(store);
    expect(passing(second).length).toBeLessThan(130);
    expect(after.rows).toEqual([...passing(first), ...passing(second)]);
    expect(after.scores).toEqual([...before.scores, ...query.scores]);
    expect(after.names).toEqual([...before.names, ...query.names.map((name) => `${name}-second`)]);
    for (const name of Object.keys(before.columns))
      expect(after.columns[name]).toEqual([...before.columns[name], ...query.columns[name]]);
    expect(await loadAnalysis(store)).toEqual(analysis);
    expect(after.geneColumns.total_counts.values).toEqual(
      range(80).map((gene) => sum(after.rows.map((row) => row[gene]))),
    );
    expect(result).toMatchObject({
      cellsRead: 130,
      cellsAdded: query.rows.length,
      cells: after.rows.length,
      genesAdded: 0,
    });
    expect((await info(store)).history.map(({ command }) => command)).toEqual(["run", "append"]);
    expect(readdirSync(dirname(store))).toEqual([`atlas.${kind}`]);
  });

  test("unseen genes are kept outside the models, in whatever order they come", async () => {
    const store = await atlasOf(kind, pickGenes(first, range(70)));
    const order = shuffled(range(80).filter((gene) => gene !== 20));
    const arriving = pickGenes(second, order);
    const [before, query] = [await everythingIn(store), await projected(arriving, store)];
    expect((await add(store, arriving)).genesAdded).toBe(10);
    const { rows, scores, genes, geneColumns, geneMatrices } = await everythingIn(store);
    const places = arriving.geneIds.map((id) => genes.ids.indexOf(id));
    expect(genes.ids.slice(0, 70)).toEqual(before.genes.ids);
    expect(rows.slice(before.rows.length).map((row) => places.map((gene) => row[gene]))).toEqual(passing(arriving));
    expect(rows[0]).toEqual([...before.rows[0], ...Array(10).fill(0)]);
    expect(scores.slice(before.rows.length)).toEqual(query.scores);
    expect(geneColumns.highly_variable.values).toEqual([
      ...before.geneColumns.highly_variable.values,
      ...Array(10).fill(0),
    ]);
    expect([...geneMatrices.PCs.values]).toEqual([...before.geneMatrices.PCs.values, ...Array(50).fill(0)]);
    await add(store, third, "third");
    expect([...(await everythingIn(store)).geneMatrices.measured.values]).toEqual(
      range(80).flatMap((gene) => [Number(gene < 70), Number(gene !== 20), 1]),
    );
  });

  test("columns and levels are merged in, whatever their types", async () => {
    const table = (name, text) => writeFile(`${name}.csv`, text);
    const rowsOf = (matrix, row) => matrix.barcodes.map((barcode, cell) => `${barcode},${row(cell)}\n`).join("");
    const annotations = table(
      "a",
      `barcode,type,age,gone,flag,code\n${rowsOf(first, (cell) => `${"AB"[cell % 2]},${cell},${cell},True,${cell}`)}`,
    );
    const store = await atlasOf(kind, first, { annotations, minGenes: 0 });
    const later = table(
      "b",
      `barcode,Type,age,fresh,flag,code\n${rowsOf(second, (cell) => `${"BC"[cell % 2]},${cell}.5,${cell},x${cell},2`)}`,
    );
    const { notices } = await add(store, second, "second", { annotations: later });
    await add(store, third, "third");
    const { columns, schemas } = await everythingIn(store);
    const [none, nothing] = [(matrix) => filled(matrix, NaN), (matrix) => filled(matrix, null)];
    expect(columns.type).toEqual([
      ...filled(first, (cell) => "AB"[cell % 2]),
      ...filled(second, (cell) => "BC"[cell % 2]),
      ...nothing(third),
    ]);
    expect(schemas.find(({ name }) => name === "type").levels).toEqual(["A", "B", "C"]);
    expect(schemas[0].levels).toEqual(["first", "second", "third"]);
    expect(columns.age).toEqual([...range(120), ...range(130).map((cell) => cell + 0.5), ...none(third)]);
    expect(columns.gone).toEqual([...range(120), ...none(second), ...none(third)]);
    expect(columns.fresh).toEqual([...none(first), ...range(130), ...none(third)]);
    expect(columns.flag).toEqual([
      ...filled(first, "True"),
      ...filled(second, (cell) => `x${cell}`),
      ...nothing(third),
    ]);
    expect(notices.join("\n")).toMatch(/"fresh" are new.*\n.*no "gone".*\n.*"Type" go into.*\n.*"flag" become text/);
  });

  test("fractions widen the type of the values, and lose nothing", async () => {
    const store = await atlasOf(kind, first, { chunkMegabytes: 0.015 });
    const estimated = { ...second, counts: second.counts.map((row) => row.map((count) => count * 1.1)) };
    await add(store, estimated);
    await add(store, third, "third");
    expect((await everythingIn(store)).rows).toEqual([first, estimated, third].flatMap((matrix) => passing(matrix)));
  });

  test("a sample that is there is refused, by name or by content, and the store is untouched", async () => {
    const store = await atlasOf(kind);
    await add(store, second);
    const before = contentsOf(dirname(store));
    await expectRefusal(add(store, third, "first"), store, 'a sample "first" already', "`skipExisting: true`");
    await expectRefusal(add(store, first, "again"), '"again" are those of the sample "first"');
    const disguised = pickGenes(pickCells(second, shuffled(range(130)).slice(5)), shuffled(range(80)));
    await expectRefusal(add(store, { ...disguised, barcodes: undefined }, "again"), 'the sample "second"');
    await expectRefusal(add(store, [third, third], ["a", "b"]), '"b" are those of the sample "a"');
    const skipping = await add(store, [first, second], ["first", "again"], { skipExisting: true });
    expect(skipping).toMatchObject({ added: [], skipped: ["first", "again"], cellsAdded: 0 });
    expect(contentsOf(dirname(store))).toEqual(before);
  });

  test("one without counts grows too, and says so where counts are needed", async () => {
    const [whole, bare] = [await atlasOf(kind), await atlasOf(kind, first, { counts: false })];
    expect((await projected(second, bare)).scores).toEqual((await projected(second, whole)).scores);
    for (const store of [whole, bare]) await add(store, second);
    await expectRefusal(add(bare, second, "again"), 'the sample "second"');
    const tables = [];
    for (const store of [whole, bare]) {
      const output = temporaryPath("cells.csv");
      await convert(store, { ...inThread, output, format: "cells-csv" });
      tables.push(contentsOf(dirname(output)));
    }
    expect(tables[1]).toEqual(tables[0]);
    expect(Object.keys(contentsOf(bare)).filter((name) => /^(X|counts)/.test(name))).toEqual([]);
    await expectRefusal(append(bare, [], { ...inThread, refit: true }), bare, "`counts: false`");
    await expectRefusal(atlasOf(kind, bare), "`counts: false`");
    await expectRefusal(convert(bare, { ...inThread, output: temporaryPath("a.h5ad") }), "`counts: false`");
    const { output } = await convert(bare, { ...inThread, counts: false, output: temporaryPath("a.h5ad") });
    expect(await info(output)).toMatchObject({
      cells: (await info(whole)).cells,
      embeddings: ["X_pca"],
      entries: undefined,
    });
  });

  test("appending in any parts gives what one conversion gives", async () => {
    const sizes = fc.array(fc.integer({ min: 1, max: 150 }), { minLength: 3, maxLength: 5 });
    const property = fc.asyncProperty(sizes, fc.constantFrom(50, 4000), async (counts, blockSize) => {
      const parts = counts.map((cells, i) => pickGenes(simulate({ cells, seed: 10 + i }), range(60 + ((7 * i) % 20))));
      const samples = parts.map((_, i) => `s${i}`);
      const [grown, merged] = [temporaryPath(`grown.${kind}`), temporaryPath(`merged.${kind}`)];
      await convert(parts, { ...inThread, samples, output: merged });
      await convert(parts.slice(0, 2), {
        ...inThread,
        samples: samples.slice(0, 2),
        output: grown,
        chunkMegabytes: 0.015,
      });
      for (let i = 2; i < parts.length; i++) await add(grown, parts[i], samples[i], { blockSize });
      expect(await everythingIn(grown)).toEqual(await everythingIn(merged));
    });
    await fc.assert(property, { numRuns: 4 });
  });

  test.each(["log", "pearson"])("one of %s values gains the new cells' values", async (method) => {
    const output = temporaryPath(`values.${kind}`);
    await normalize(method, first, { ...inThread, genes: 30, output });
    const [before, query] = [await everythingIn(output), await projected(second, output)];
    await add(output, second);
    expect((await everythingIn(output)).rows).toEqual([...before.rows, ...query.rows]);
    await expectRefusal(append(output, [], { refit: true }), "normalized values");
  });
});

test("threads do not change a bit, and another Zarr reader sees the grown arrays", async () => {
  const stores = [await atlasOf("zarr"), await atlasOf("zarr")];
  for (const [i, store] of stores.entries())
    await append(store, [second, third], { samples: ["second", "third"], threads: i + 1 });
  expect(contentsOf(stores[1])).toEqual(contentsOf(stores[0]));
  const { scores, rows } = await everythingIn(stores[0]);
  expect(await readArray(stores[0], "obsm/X_pca")).toEqual(scores);
  expect(await readArray(stores[0], "X/data")).toEqual(rows.flat().filter(Boolean));
});

test("an append reads and writes no whole chunk of the earlier cells", async () => {
  const store = await atlasOf("zarr", simulate({ cells: 1200 }), { chunkMegabytes: 0.015 });
  const chunks = (files) => Object.entries(files).filter(([name]) => /^X\/data\/c/.test(name));
  const whole = chunks(contentsOf(store)).slice(0, -1);
  expect(whole.length).toBeGreaterThan(3);
  for (const [name] of whole) writeFileSync(join(store, name), "unreadable");
  await add(store, second);
  for (const [name] of whole) expect(readFileSync(join(store, name), "utf8")).toBe("unreadable");
});

describe("skipping", () => {
  test("a nightly job over a folder adds each sample once", async () => {
    const incoming = temporaryFolder();
    const store = join(incoming, "atlas.zarr");
    await atlasOf("zarr", first, { output: store });
    const night = async () => {
      const { added, skipped } = await append(store, incoming, { ...inThread, skipExisting: true });
      return [added.map(({ name }) => name), skipped];
    };
    expect(await night()).toEqual([[], []]);
    writeMatrixMarket(second, join(incoming, "monday"));
    expect(await night()).toEqual([["monday"], []]);
    await convert(third, { ...inThread, samples: ["tuesday"], output: join(incoming, "tuesday.h5ad") });
    writeMatrixMarket(first, join(incoming, "copy"));
    writeMatrixMarket(
      { ...first, counts: first.counts.map((row) => row.map((_, gene) => Number(gene < 5))) },
      join(incoming, "failed"),
    );
    expect(await night()).toEqual([
      ["tuesday", "failed"],
      ["monday", "copy"],
    ]);
    expect(await night()).toEqual([[], ["failed", "monday", "tuesday", "copy"]]);
    expect((await everythingIn(store)).rows).toEqual([first, second, third].flatMap((matrix) => passing(matrix)));
  });

  test("of an input with several samples, only the new ones come", async () => {
    const [store, merged] = [await atlasOf("zarr"), temporaryPath("all.h5ad")];
    await convert([first, second, first], { ...inThread, samples: ["first", "second", "copy"], output: merged });
    await expectRefusal(append(store, merged, inThread), '"first" already');
    const { added, skipped } = await append(store, merged, { ...inThread, skipExisting: true });
    expect([added.map(({ name }) => name), skipped]).toEqual([["second"], ["first", "copy"]]);
    const { rows, schemas } = await everythingIn(store);
    expect(rows).toEqual([...passing(first), ...passing(second)]);
    expect(schemas[0].levels).toEqual(["first", "second"]);
  });

  test("warns of a sample that shares some cells with a stored one, and of files that it passes over", async () => {
    const [store, incoming] = [await atlasOf("zarr"), writeFiles({ "more.csv": "gene,a\nGENE9,1\n" })];
    writeMatrixMarket(
      { ...second, counts: [...first.counts.slice(0, 60), ...second.counts.slice(60)] },
      join(incoming, "mixed"),
    );
    const { notices } = await append(store, incoming, { ...inThread, skipExisting: true });
    expect(notices.join("\n")).toMatch(
      /^Warning: .*"more.csv" are not read[\s\S]*Warning: some cells of "mixed" .* "first"/,
    );
  });
});

describe("filters", () => {
  const labelled = (matrix) => ({
    ...matrix,
    columns: { type: filled(matrix, (cell) => (cell % 3 ? "T" : "doublet")) },
  });
  const singlets = (matrix) =>
    pickCells(
      matrix,
      range(matrix.counts.length).filter((cell) => cell % 3),
    );

  test("given ones replace stored ones for that append alone", async () => {
    const store = await atlasOf("zarr");
    await add(store, second, "second", { minGenes: 40 });
    await add(store, third, "third");
    expect((await everythingIn(store)).rows).toEqual([...passing(first), ...passing(second, 40), ...passing(third)]);
    await expectRefusal(add(store, simulate({ seed: 4 }), "fourth", { minGenes: 81 }), "none of the 120 cells");
  });

  test("a stored condition holds, with a warning where it cannot", async () => {
    const store = await atlasOf("zarr", labelled(first), { where: "type != doublet" });
    await add(store, labelled(second));
    const { notices } = await add(store, third, "third");
    expect((await everythingIn(store)).rows).toEqual(
      [singlets(first), singlets(second), third].flatMap((matrix) => passing(matrix)),
    );
    expect(notices.join()).toMatch(/Warning: .*type != #\w{16}.* no column "type"/);
  });

  test("a projection's own filters hold for what is appended to it", async () => {
    const output = temporaryPath("query.zarr");
    await runProjection(second, { ...inThread, onto: await atlasOf("zarr"), output, minGenes: 40 });
    await add(output, third, "third");
    expect((await everythingIn(output)).rows).toEqual([...passing(second, 40), ...passing(third, 40)]);
  });
});

describe("drift", () => {
  const settings = [
    {},
    { normalize: "pearson" },
    { regress: ["total_counts"] },
    { center: false },
    { normalize: "quantile" },
  ];
  test.each(settings)("is the share of the dense values' spread that lies in the scores, with %j", async (options) => {
    const store = await atlasOf("zarr", first, options);
    const analysis = await loadAnalysis(store);
    const { means, varianceRatio } = analysis.models.at(-1);
    const variable = (await everythingIn(store)).geneColumns.highly_variable.values;
    const absent = variable.lastIndexOf(1);
    const inputs = [
      second,
      pickGenes(
        third,
        range(80).filter((gene) => gene !== absent),
      ),
    ];
    const expected = [];
    for (const [i, input] of inputs.entries()) {
      const { rows, scores } = await collect(project(await open(input), analysis));
      const spread = rows.flatMap((row) =>
        row.slice(0, row.length - i).map((value, gene) => (value - means[gene]) ** 2),
      );
      expected.push(sum(scores.flat().map((score) => score ** 2)) / sum(spread));
    }
    const { added, trainingExplained } = await add(store, inputs, ["second", "third"], { blockSize: 500 });
    expectClose(
      added.map(({ explained }) => explained),
      expected,
      1e-12,
    );
    expectClose([trainingExplained], [sum(varianceRatio)], 1e-15);
    expect((await info(store)).history[1].added).toEqual(added);
  });

  test("suggests a refit for other cell types alone", async () => {
    const store = await atlasOf("zarr", simulate({ cells: 400 }), { components: 3, genes: "all" });
    expect((await add(store, second)).suggestsRefit).toBe(false);
    const order = shuffled(range(80));
    const { suggestsRefit, notices } = await add(
      store,
      { ...third, counts: pickGenes(third, order).counts },
      "strange",
    );
    expect(suggestsRefit).toBe(true);
    expect(notices).toContainEqual(expect.stringMatching(/^Warning: .*"strange".*`refit: true`/));
  });
});

test("names stay unique where a new one equals a stored one", async () => {
  const store = await atlasOf(
    "zarr",
    { ...first, barcodes: first.barcodes.map((name) => `${name}-second`) },
    { minGenes: 0 },
  );
  await add(store, second);
  const { names } = await everythingIn(store);
  expect([new Set(names).size, names[120], names.at(-1)]).toEqual([250, "CELL0-1-second#121", "CELL129-1-second"]);
});

test("genes that symbols name stay so named, and an input's gene columns do not pass for the models'", async () => {
  const store = await atlasOf("zarr", pickGenes(first, range(70)), { geneNames: "symbols" });
  await append(store, await atlasOf("arrow", second, { samples: ["second"], genes: "all" }), inThread);
  expect(await readArray(store, "var/_index")).toEqual(first.geneSymbols);
  const { geneColumns } = await everythingIn(store);
  expect(sum(geneColumns.highly_variable.values)).toBe(40);
  expect(geneColumns.std.values.filter(Number.isFinite)).toHaveLength(40);
});

test("refuses what cannot grow, and what does not fit", async () => {
  const [store, h5ad] = [await atlasOf("zarr"), temporaryPath("a.h5ad")];
  await convert(first, { ...inThread, output: h5ad });
  await expectRefusal(add(h5ad, second), h5ad, "not a Zarr or Arrow store");
  await expectRefusal(add(temporaryPath("absent.zarr"), second), "no such file");
  await expectRefusal(append(store), "no input");
  await expectRefusal(append(store, [], { refit: true, minGenes: 5 }), "for new cells");
  const before = contentsOf(dirname(store));
  await expectRefusal(
    add(store, { counts: second.counts, geneIds: range(80).map((gene) => `other${gene}`) }),
    "too few genes",
  );
  await expectRefusal(add(store, { ...second, counts: second.counts.map((row) => row.map(Math.log1p)) }), "logged");
  expect(contentsOf(dirname(store))).toEqual(before);
});

test("the command shows each sample's drift, and a refusal exits 1", async () => {
  const [store, input] = [await atlasOf("zarr"), writeMatrixMarket(second)];
  const { status, stdout } = cellbrook(["append", store, input, "--samples", "week2", "--threads", 1]);
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(
      /^Appended to .*\n.*Added .*\n\n +Sample +Cells +Explained.*\n +week2 +\d+ +[\d.]+%.*\n.*training.*%/,
    ),
  ]);
  expect(cellbrook(["append", store, input, "--samples", "week2"]).status).toBe(1);
  const again = cellbrook(["append", store, input, "--skip-existing", "--refit", "--json", "--threads", 1]);
  expect(JSON.parse(again.stdout)).toMatchObject({ skipped: ["sample"], cellsAdded: 0, pca: { converged: true } });
});
