// What append and project say of each new sample, and how they read a large atlas.
import { describe, expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { readStored } from "../../src/atlas/load-analysis.ts";
import { append, convert, remove, run, runProjection } from "../../src/index.ts";
import { openPath } from "../../src/store/detect.ts";
import { add, atlasOf, first, inThread, KINDS, second, third } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { temporaryPath } from "../support/files.js";
import { pickCells, range, simulate } from "../support/matrices.js";

const projection = (inputs, onto, options) =>
  runProjection(inputs, { ...inThread, onto, output: temporaryPath("query.zarr"), ...options });

async function figuresIn(store) {
  const { figures = [] } = (await readStored((await openPath(store, {})).cells)).state;
  return Object.fromEntries(figures.map(({ name, samples }) => [name, samples.map((sample) => sample.name)]));
}

/** It lacks the fourth type. */
const known = range(120).filter((cell) => cell % 4 < 3);
const labelled = { ...pickCells(first, known), columns: { type: known.map((cell) => "BTM"[cell % 4]) } };

describe.each(KINDS)("in %s", (kind) => {
  test("the figures are those of project, whatever came before, and stay until their sample goes", async () => {
    const store = await atlasOf(kind, labelled);
    const options = { transfer: "type", samples: ["second", "third"] };
    const query = await projection([second, third], store, options);
    const { columns } = await everythingIn(query.output);
    for (const { name, cells, figures } of query.samples) {
      const own = columns.predicted_type.filter((_, cell) => columns.sample[cell] === name);
      expect([cells, figures.unknown_type]).toEqual([own.length, own.filter((l) => l === "unknown").length / cells]);
      expect(figures.unknown_type).toBeGreaterThan(0.05);
    }
    for (const [matrix, wanted] of [
      [third, query.samples[1]],
      [second, query.samples[0]],
    ]) {
      const { added, figures } = await add(store, matrix, wanted.name, { transfer: "type", blockSize: 300 });
      const near = Object.entries(wanted.figures).map(([name, value]) => [name, expect.closeTo(value, 12)]);
      expect(added[0].figures).toEqual(Object.fromEntries(near));
      expect(figures).toEqual(query.figures);
    }
    const having = (samples) => ({ explained: samples, mixing: samples, unknown_type: samples });
    expect(await figuresIn(store)).toEqual(having(["third", "second"]));
    const { output } = await convert(store, {
      ...inThread,
      where: "sample != second",
      output: temporaryPath("part.zarr"),
    });
    expect(await figuresIn(output)).toEqual(having(["third"]));
    await remove(store, { ...inThread, where: "sample == third" });
    expect(await figuresIn(store)).toEqual(having(["second"]));
    await append(store, [], { ...inThread, refit: true });
    expect(await figuresIn(store)).toEqual({});
  });
});

test("a sample whose name has a combining accent gets every figure", async () => {
  const store = await atlasOf("zarr", [first, second], { integrate: "sample" });
  const { added } = await add(store, third, "Zoe\u0308");
  expect(Object.keys(added[0].figures).sort()).toEqual(["coverage", "explained", "mixing", "strength"]);
});

test("mixing is near 1 for like cells and low for a batch effect, at any size of sample and atlas", async () => {
  const shifted = ({ counts, ...rest }) => ({
    ...rest,
    counts: counts.map((row) => row.map((count, gene) => (gene % 9 < 2 ? 4 * count + 2 : count))),
  });
  const inputs = [
    simulate({ seed: 7, cells: 300 }),
    simulate({ seed: 8, cells: 1_500 }),
    shifted(simulate({ seed: 9, cells: 300 })),
    simulate({ seed: 10, cells: 20 }),
  ];
  for (const cells of [400, 6_000]) {
    const atlas = await atlasOf("zarr", simulate({ seed: 6, cells }), { components: 30 });
    const { samples, notices } = await projection(inputs, atlas, {
      samples: ["small", "large", "other", "few"],
      output: temporaryPath("query.h5ad"),
    });
    const [small, large, other, few] = samples.map(({ figures }) => figures.mixing);
    for (const like of [small, large]) expect(Math.abs(like - 1)).toBeLessThan(0.1);
    expect(other).toBeLessThan(0.6);
    expect(few).toBeUndefined();
    expect(notices.join()).toMatch(/Warning: the cells of "other" do not mix.*`integrate`/);
  }
});

test("a large atlas is read in part, and loses no label whether sorted by type or scattered", async () => {
  const [count, genes, random] = [340_000, 6, new Random(3)];
  // Type 4 has 30 cells all over, and type 5 has 12 in one place.
  const typeOf = (cell) =>
    cell % 11_111 === 5_000 ? 4 : cell >= 170_000 && cell < 170_012 ? 5 : Math.floor((4 * cell) / count);
  const matrixOf = (types) => ({
    counts: {
      offsets: Float64Array.from({ length: types.length + 1 }, (_, cell) => cell * genes),
      genes: Uint32Array.from({ length: types.length * genes }, (_, at) => at % genes),
      values: Float64Array.from({ length: types.length * genes }, (_, at) =>
        Math.floor((at % genes === types[Math.floor(at / genes)] ? 100 : 10) * (1 + 0.3 * random.uniform())),
      ),
    },
    geneIds: range(genes).map((gene) => `g${gene}`),
  });
  const [types, later] = [range(count).map(typeOf), range(600).map((cell) => cell % 6)];
  const output = temporaryPath("atlas.arrow");
  const settings = { minGenes: 0, minCounts: 0, genes, components: 5, scale: false, counts: false };
  await run({ ...matrixOf(types), columns: { type: types } }, { ...inThread, ...settings, output });
  const totals = new Map();
  const onProgress = ({ stage, total }) => totals.set(stage, total);
  const query = await projection(matrixOf(later), output, { transfer: "type", onProgress });
  expect(totals.get("Learning labels")).toBeLessThan(0.9 * count);
  const { predicted_type: labels, outlier_score: scores } = (await everythingIn(query.output)).columns;
  expect(labels).toEqual(later.map(String));
  // The few cells of a rare type lie far apart, which gives about 600. Cells of other types as neighbours give 6,000.
  expect(Math.max(...scores)).toBeLessThan(1_500);
});
