import { existsSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { convert, normalize, open, pseudobulk, qc } from "../../src/index.ts";
import { everythingIn } from "../support/contents.js";
import { contentsOf, temporaryPath, writeFile } from "../support/files.js";
import { fromCounts, range, simulate } from "../support/matrices.js";

const TYPES = ["B", "T/NK", "=odd, one", "__proto__"];
const plain = simulate({ cells: 90, genes: 30 });
const cells = range(90);
const matrix = {
  ...plain,
  columns: {
    donor: cells.map((cell) => `d${cell % 3}`),
    type: cells.map((cell) => (cell % 10 === 9 ? null : TYPES[cell % 4])),
    condition: cells.map((cell) => (cell % 3 === 0 ? "control" : "treated")),
    dose: cells.map((cell) => [0, 2.5, Number.NaN][cell % 3]),
    quality: cells,
  },
};
const { donor, type } = matrix.columns;

async function summed(input, options, name = "groups.zarr") {
  const result = await pseudobulk(input, { threads: 1, output: temporaryPath(name), ...options });
  return { ...(await everythingIn(result.output)), result };
}

const sumOf = (chosen, { counts } = matrix) =>
  counts[0].map((_, gene) => chosen.reduce((sum, cell) => sum + counts[cell][gene], 0));

test.each(["zarr", "arrow", "h5ad", "feather", "csv", "tsv.gz"])(
  "%s holds the sums and every constant column",
  async (ending) => {
    const { rows, names, columns, result } = await summed(matrix, { by: ["donor", "type"] }, `groups.${ending}`);
    const pairs = range(3).flatMap((d) => TYPES.map((label) => [`d${d}`, label]));
    const members = pairs.map(([d, label]) => cells.filter((cell) => donor[cell] === d && type[cell] === label));
    const labelled = (d) => cells.filter((cell) => donor[cell] === d && type[cell] !== null).length;
    expect(names).toEqual(pairs.map((pair) => pair.join("_")));
    expect(rows).toEqual(members.map((chosen) => sumOf(chosen)));
    expect(columns).toMatchObject({
      donor: pairs.map(([d]) => d),
      type: pairs.map(([, label]) => label),
      condition: members.map(([cell]) => matrix.columns.condition[cell]),
      dose: members.map(([cell]) => matrix.columns.dose[cell]),
      n_cells: members.map(({ length }) => length),
      cell_share: members.map(({ length }, i) => length / labelled(pairs[i][0])),
    });
    expect(columns).not.toHaveProperty("quality");
    expect(result).toMatchObject({ cells: 12, cellsRead: 90, cellsUsed: 81 });
    expect(result.notices.join("\n")).toMatch(
      /left out 9 cells with a missing value.*\n.*"quality", whose values differ/,
    );
    expect(result.notices.join()).not.toContain("cell columns");
  },
);

test("means, label shares, subsets and small groups", async () => {
  const { rows, columns } = await summed(
    matrix,
    { by: "donor", mean: true, labels: "type", where: "quality < 60" },
    "means.tsv",
  );
  const members = range(3).map((d) => range(60).filter((cell) => cell % 3 === d));
  expect(rows).toEqual(members.map((chosen) => sumOf(chosen).map((sum) => sum / 20)));
  for (const label of TYPES)
    expect(columns[`share_${label}`]).toEqual(
      members.map((chosen) => chosen.filter((cell) => type[cell] === label).length / 18),
    );
  const { names, result, schemas } = await summed(matrix, { by: "condition", minCells: 31 });
  expect(names).toEqual(["treated"]);
  expect(result.notices.join()).toContain('1 group of fewer than 31 cells: "control"');
  expect(schemas.find(({ name }) => name === "condition").levels).toEqual(["treated"]);
});

test("a group that mixes samples is a sample, and names that meet stay apart", async () => {
  const part = { ...fromCounts([[1], [2]]), columns: { a: ["x_y", "x"], b: ["z", "y_z"] } };
  const { rows, names, columns } = await summed([part, part], { by: ["a", "b"] });
  expect([rows, names, columns.sample]).toEqual([[[2], [4]], ["x_y_z", "x_y_z-1"], names]);
});

test("labels that differ only in their Unicode form are one", async () => {
  const [composed, decomposed] = ["NFC", "NFD"].map((form) => "Zürich".normalize(form));
  const site = [decomposed, "Bern", composed];
  const input = { ...fromCounts([[1], [2], [4]]), columns: { site, lab: site, kind: site } };
  const { rows, names, columns, schemas } = await summed(input, { by: "site", labels: "kind" });
  expect([rows, names, columns.lab]).toEqual([[[5], [2]], [composed, "Bern"], names]);
  expect(columns[`share_${composed}`]).toEqual([1, 0]);
  expect(schemas.find(({ name }) => name === "site").levels).toEqual(names);
});

test("with the groups in columns, a table holds numbers alone and says so", async () => {
  const { result } = await summed(matrix, { by: "condition", cellsOut: "columns" }, "groups.csv");
  expect(readFileSync(result.output, "utf8")).toMatch(/^gene,control,treated\nENSG/);
  expect(result.notices.join()).toMatch(/cannot hold .*"n_cells"/);
});

test("marked columns stay columns after a spreadsheet has had the table, and numbered cells stay cells", async () => {
  const edited = await everythingIn(writeFile("groups.csv", "sep=;\nGroup;OBS.dose;ACTB;LYZ\na;2;31;4\nb;5;3;1\n"));
  expect([edited.genes.ids, edited.columns.dose]).toEqual([
    ["ACTB", "LYZ"],
    [2, 5],
  ]);
  expect((await everythingIn(writeFile("cells.csv", "gene,obs.1,obs.2\nACTB,1,2\n"))).names).toEqual([
    "obs.1",
    "obs.2",
  ]);
});

test("any grouping and block size gives the plain sums", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(
        fc.tuple(fc.option(fc.integer({ min: -2, max: 11 })), fc.array(fc.nat(5), { minLength: 4, maxLength: 4 })),
        { minLength: 1 },
      ),
      fc.integer({ min: 1, max: 20 }),
      async (drawn, blockSize) => {
        const keys = [...new Set(drawn.map(([key]) => key))].filter((key) => key !== null).sort((a, b) => a - b);
        fc.pre(keys.length > 0);
        const input = { ...fromCounts(drawn.map(([, counts]) => counts)), columns: { key: drawn.map(([key]) => key) } };
        const { rows, columns } = await summed(input, { by: "key", blockSize }, "groups.csv");
        expect(columns.key).toEqual(keys);
        expect(rows).toEqual(
          keys.map((key) =>
            sumOf(
              range(drawn.length).filter((cell) => drawn[cell][0] === key),
              input,
            ),
          ),
        );
      },
    ),
    { numRuns: 15 },
  ));

test("more groups than memory holds are summed through scratch disk, alike on any threads", async () => {
  const [cellCount, geneCount, groupCount] = [4_500, 20_000, 450];
  const random = new Random(3);
  const genes = range(cellCount * 3).map((i) => (i % 3) * 6_000 + Math.floor(random.uniform() * 4));
  const values = genes.map(() => random.uniform());
  const [first, second] = [0, 1].map((half) => ({
    counts: { offsets: range(cellCount + 1).map((cell) => 3 * cell), genes, values },
    geneIds: range(geneCount).map((gene) => `g${gene}`),
    columns: { key: range(cellCount).map((cell) => (cell + half) % groupCount) },
  }));
  const outputs = [temporaryPath("groups.zarr"), temporaryPath("groups.zarr")];
  for (const [i, output] of outputs.entries())
    await pseudobulk([first, second], { by: "key", threads: i + 1, allowLogged: true, output });
  expect(contentsOf(outputs[1])).toEqual(contentsOf(outputs[0]));
  const expected = new Map();
  for (const { columns } of [first, second])
    for (const [i, gene] of genes.entries()) {
      const place = columns.key[Math.floor(i / 3)] * geneCount + gene;
      expected.set(place, (expected.get(place) ?? 0) + values[i]);
    }
  const errors = [];
  for await (const block of (await open(outputs[0])).blocks({ columns: ["key"] }))
    for (const [row, key] of block.columns.get("key").entries())
      for (let i = block.offsets[row]; i < block.offsets[row + 1]; i++)
        errors.push(Math.abs(block.values[i] - expected.get(key * geneCount + block.genes[i])));
  expect(errors.length).toBe(expected.size);
  expect(Math.max(...errors)).toBeLessThan(1e-13);
});

test("sums of normalized values do not pass for counts", async () => {
  const { output } = await normalize("linear", matrix, { threads: 1, output: temporaryPath("linear.zarr") });
  const { result } = await summed(output, { by: "donor" });
  await expect(qc(result.output, { threads: 1, output: temporaryPath("qc") })).rejects.toThrow("normalized already");
});

test("logged values are averaged, but summed only if that is allowed", async () => {
  const logged = { ...matrix, counts: matrix.counts.map((row) => row.map(Math.log1p)) };
  await expect(summed(logged, { by: "sample" })).rejects.toThrow(/look already logged.*`allowLogged: true`/);
  const [total] = sumOf(cells, logged);
  expect((await summed(logged, { by: "sample", allowLogged: true })).rows[0][0]).toBeCloseTo(total, 3);
  expect((await summed(logged, { by: "sample", mean: true })).rows[0][0]).toBeCloseTo(total / 90, 5);
});

test("bad requests are refused, and leave nothing", async () => {
  const output = temporaryPath("groups.zarr");
  const bare = (await convert(matrix, { threads: 1, counts: false, output: temporaryPath("bare.zarr") })).output;
  const many = 100_001;
  const crowd = { counts: { offsets: new Uint8Array(many + 1), genes: [], values: [] }, geneIds: ["g"] };
  for (const [input, options, message] of [
    [matrix, { by: [] }, "at least one cell column"],
    [matrix, { by: "donors" }, 'no cell column "donors"'],
    [matrix, { by: "donor", minCells: 31 }, "no group has 31 cells; lower `minCells`"],
    [matrix, { by: "type", where: "type is missing" }, 'every cell lacks a value in "type"'],
    [fromCounts([[1], [Number.NaN]]), { by: "sample" }, /cell "1" .* holds NaN/],
    [bare, { by: "donor" }, "holds no counts"],
    [crowd, { by: "barcode" }, "over 100,000 groups"],
  ])
    await expect(pseudobulk(input, { threads: 1, output, ...options })).rejects.toThrow(message);
  expect(existsSync(output)).toBe(false);
});
