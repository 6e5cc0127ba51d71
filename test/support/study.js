// A whole study, from a folder of samples to an atlas that grows, with all that must hold when it does.
import { cpSync, readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { expect } from "vitest";
import * as library from "../../src/index.ts";
import { cellsOf } from "../fixtures/formats/reading.js";
import { inThread } from "./atlas.js";
import { contentsOf, temporaryFolder, temporaryPath, writeFile } from "./files.js";
import { range, simulate, writeMatrixMarket } from "./matrices.js";

const { annotate, append, de, doublets, embed, info, leiden, run, runProjection, undo, verify } = library;
const starOf = (folder) =>
  readdirSync(folder)
    .sort()
    .map((name) => join(folder, name));

/** Each cell's columns and places, by its name. */
export async function cellsIn(store) {
  const { columns, embeddings } = await cellsOf(library, store);
  const count = columns.sample.length;
  const rowOf = (all, cell) => all.slice((cell * all.length) / count, ((cell + 1) * all.length) / count);
  const cellAt = (cell) => ({
    ...Object.fromEntries(Object.entries(columns).map(([name, all]) => [name, all[cell]])),
    ...Object.fromEntries(Object.entries(embeddings).map(([name, all]) => [name, rowOf(all, cell)])),
  });
  return new Map(range(count).map((cell) => [`${columns.barcode[cell]}-${columns.sample[cell]}`, cellAt(cell)]));
}

/** Three samples and then three more, of four types, each with levels of its own for every gene. */
export function simulatedStudy() {
  const [samples, later] = [temporaryFolder(), temporaryFolder()];
  for (const number of range(6)) {
    const matrix = simulate({ seed: 40 + number, cells: 140, genes: 250, depth: 3 });
    const factorOf = (gene) => Math.exp(0.7 * Math.sin(gene * gene + (1 + (number % 3)) * gene));
    const counts = matrix.counts.map((row) => row.map((count, gene) => Math.round(count * factorOf(gene))));
    writeMatrixMarket({ ...matrix, counts }, join(number < 3 ? samples : later, `P${number + 1}`));
  }
  const typeOf = ({ barcode }) => ["T", "B", "NK", "Mono"][/\d+/.exec(barcode)[0] % 4];
  return { samples, later, typeOf, settings: { minGenes: 50, components: 10 } };
}

/** The first six commands. Each cluster is named after the most common true type in it. */
export async function makeAtlas({ samples, typeOf, settings }, kind) {
  const store = temporaryPath(`atlas.${kind}`);
  await run(starOf(samples), { ...inThread, ...settings, integrate: ["sample"], output: store });
  await doublets(store, inThread);
  await leiden(store, inThread);
  await embed(store, { ...inThread, method: "umap", iterations: 30 });
  const markers = temporaryPath("markers");
  await de("wilcoxon", store, { ...inThread, group: "leiden", output: markers });
  expect(readdirSync(markers)).toContain("results.tsv");
  const cells = [...(await cellsIn(store)).values()];
  const rows = [...new Set(cells.map((cell) => cell.leiden))].map((cluster) => {
    const types = cells.filter((cell) => cell.leiden === cluster).map(typeOf);
    const count = (type) => types.filter((other) => other === type).length;
    return `${cluster},${[...new Set(types)].sort((a, b) => count(b) - count(a))[0]}\n`;
  });
  await annotate(store, { ...inThread, annotations: writeFile("names.csv", `leiden,cell_type\n${rows.join("")}`) });
  return store;
}

/** Sums are added in another order when the cells are cut into other ranges. */
function near(value) {
  if (typeof value === "number") return expect.closeTo(value, 4);
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(near);
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, near(field)]));
}

/** The last command. Returns its result, and the share of the new cells whose closest label is their true type. */
export async function expectGrowth(store, { later, typeOf }) {
  const options = { ...inThread, transfer: "cell_type" };
  const [before, files, { history }] = [await cellsIn(store), contentsOf(store), await info(store)];
  const stepwise = temporaryPath(basename(store));
  cpSync(store, stepwise, { recursive: true });
  const query = await runProjection(later, { ...options, onto: store, output: temporaryPath("query.zarr") });
  expect(contentsOf(store)).toEqual(files);

  const result = await append(store, starOf(later), options);
  expect((await info(store)).history).toHaveLength(history.length + 1);
  expect((await verify(store, inThread)).damage).toEqual([]);
  const after = await cellsIn(store);
  for (const [name, cell] of before) expect(after.get(name)).toMatchObject(cell);
  const added = [...after].filter(([name]) => !before.has(name));
  expect(added).toHaveLength(result.cellsAdded);
  const clusters = new Set([...before.values()].map((cell) => cell.leiden));
  for (const [, cell] of added) {
    expect(clusters.has(cell.leiden)).toBe(true);
    expect([...cell.X_pca_harmony, ...cell.X_umap, cell.doublet_score, cell.outlier_score].every(Number.isFinite)).toBe(
      true,
    );
    expect(cell.predicted_cell_type).toEqual(expect.any(String));
  }
  for (const { figures } of result.added)
    expect(Object.keys(figures)).toEqual(
      expect.arrayContaining(["explained", "mixing", "coverage", "doublets", "unknown_leiden", "unknown_cell_type"]),
    );

  expect(query.samples).toEqual(near(result.added));
  const projected = await cellsIn(query.output);
  for (const [name, cell] of added) expect(projected.get(name)).toEqual(near(cell));

  const [first, ...others] = starOf(later);
  const steps = [await append(stepwise, others.reverse(), options), await append(stepwise, first, options)];
  expect(steps.flatMap((step) => step.added).reverse()).toEqual(near(result.added));
  const otherwise = await cellsIn(stepwise);
  for (const [name, cell] of added) expect(otherwise.get(name)).toEqual(near(cell));

  await undo(store, inThread);
  expect([await cellsIn(store), (await info(store)).history]).toEqual([before, history]);
  expect((await verify(store, inThread)).damage).toEqual([]);
  const right = added.filter(([, cell]) => cell.predicted_cell_type_closest === typeOf(cell));
  return { ...result, accuracy: right.length / added.length };
}
