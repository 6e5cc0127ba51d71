// Random lives of a store, with kills, beside a list of cells in memory that says what the store must hold.

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import * as library from "../../src/index.ts";
import { cellsOf } from "../fixtures/formats/reading.js";
import { inThread } from "./atlas.js";
import { startDoomed } from "./cli.js";
import { everythingIn } from "./contents.js";
import { temporaryPath, writeFile } from "./files.js";
import { range, simulate } from "./matrices.js";
import { readAll } from "./reading.js";
import { tracesOf } from "./traces.js";
import { dense, sparse, writeH5ad } from "./trees.js";

const USER_COLUMNS = ["type", "arm", "note"];
const MADE_COLUMNS = ["doublet_score", "leiden"];
const flagsOf = (options) =>
  Object.entries(options).flatMap(([name, value]) => [
    `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`,
    ...(value === true ? [] : [value]),
  ]);

/** Each cell has a name like no other's, a type and a place in an embedding of the user's. Two samples in three have a layer. */
async function newSample(number) {
  const sample = `patient${number}x`;
  const matrix = simulate({ seed: 100 + number, cells: number % 2 ? 51 : 24, genes: 50, depth: 3 });
  const cells = matrix.counts.map((counts, cell) => ({
    barcode: `cell${number}n${cell}x`,
    sample,
    counts,
    own: [number, cell],
    spliced:
      number % 3 === 2 ? undefined : counts.map((count, gene) => (gene === cell % 50 ? 1000 + number : count >> 1)),
    type: "BTM"[cell % 3],
  }));
  const all = (name) => cells.map((cell) => cell[name]);
  const given = await writeH5ad(matrix, {
    X: sparse(matrix.counts, "csr"),
    obs: { attributes: { "column-order": ["type"] }, _index: all("barcode"), type: all("type") },
    obsm: { X_scvi: dense(all("own")) },
    layers: cells[0].spliced && { spliced: sparse(all("spliced"), "csc") },
  });
  const output = temporaryPath(`${sample}.h5ad`);
  await library.convert(given, { ...inThread, samples: [sample], output });
  return { path: output, cells };
}

/** Each gives a command with what the model then is, or nothing if it cannot be done now. `moves` says that scores may change. */
const STEPS = {
  async append({ model, arrivals }, pick) {
    const sample = await newSample(arrivals.length);
    arrivals.push(sample);
    const refit = pick([false, false, true]);
    const options = refit ? { refit } : {};
    return { command: "append", input: sample.path, options, cells: [...model.cells, ...sample.cells], moves: refit };
  },
  refit: ({ model: { cells, isFitted } }) =>
    !isFitted && { command: "append", options: { refit: true }, cells, moves: true },
  annotate({ model }, pick) {
    const [{ sample }, value] = [pick(model.cells), pick(["p", "q", "r"])];
    const [column, key] = pick([
      ["arm", "sample"],
      ["note", "barcode"],
    ]);
    const chosen = model.cells.filter((cell, i) => cell.sample === sample && (key === "sample" || i % 4 > 0));
    const rows = [...new Set(chosen.map((cell) => `${cell[key]},${value}\n`))];
    const annotations = writeFile("table.csv", `${key},${column}\n${rows.join("")}`);
    const cells = model.cells.map((cell) => (chosen.includes(cell) ? { ...cell, [column]: value } : cell));
    const isNew = chosen.some((cell) => cell[column] !== value);
    return isNew && { command: "annotate", options: { annotations, overwrite: true }, cells };
  },
  embed({ model }, pick) {
    const name = pick(["left", "right"]);
    const options = { name, iterations: 3, neighbors: 5, overwrite: true };
    return { command: "embed", options, cells: model.cells, layouts: [...new Set([...model.layouts, `X_${name}`])] };
  },
  leiden({ model }, pick) {
    const options = { resolution: pick([0.5, 2]), neighbors: 5, overwrite: true };
    return { command: "leiden", options, cells: model.cells, made: [...new Set([...model.made, "leiden"])] };
  },
  doublets: ({ model: { cells, made } }) =>
    !made.includes("doublet_score") && { command: "doublets", options: {}, cells, made: [...made, "doublet_score"] },
  remove({ model }, pick) {
    const { where, cells } = choose(model, pick, "==");
    return cells.length >= 12 && { command: "remove", options: { where }, cells, isFinal: true };
  },
  subset({ model }, pick) {
    const { where, cells } = choose(model, pick, "!=");
    const output = temporaryPath(`subset.${pick(["zarr", "arrow"])}`);
    return cells.length >= 12 && { command: "convert", options: { where, output }, cells, isFinal: true };
  },
  undo: ({ model: { before } }) => before && { command: "undo", options: {}, restores: before },
};

function choose({ cells }, pick, operator) {
  const [column, chosen] = [pick(["sample", "sample", "type"]), pick(cells)];
  return {
    where: `${column} ${operator} ${chosen[column]}`,
    cells: cells.filter((cell) => cell[column] !== chosen[column]),
  };
}

function perform(store, { command, input, options }) {
  const all = { ...inThread, ...options };
  const { annotate, convert, doublets, embed, leiden, remove, undo } = library;
  if (command === "append") return library.append(store, input ?? [], all);
  return { annotate, convert, doublets, embed, leiden, remove, undo }[command](store, all);
}

/** Returns each cell's places in the embeddings, with its cluster and its doublet score. */
async function expectModel(store, { cells, layouts, made, commands }, known) {
  expect((await library.verify(store, inThread)).damage).toEqual([]);
  const [{ rows, columns, geneColumns }, { embeddings }] = [await everythingIn(store), await cellsOf(library, store)];
  expect(rows).toEqual(cells.map(({ counts }) => counts));
  for (const name of ["barcode", "sample", ...USER_COLUMNS])
    expect(columns[name] ?? cells.map(() => null), name).toEqual(cells.map((cell) => cell[name] ?? null));
  expect(Object.keys(embeddings).sort()).toEqual(["X_pca", "X_scvi", ...layouts].sort());
  expect(embeddings.X_scvi).toEqual(cells.flatMap(({ own }) => own));
  expect(geneColumns.total_counts.values).toEqual(range(50).map((gene) => rows.reduce((n, row) => n + row[gene], 0)));
  const { samples, history, layerContents } = await library.info(store);
  const spliced = cells.map(({ counts, spliced }) => spliced ?? counts.map(() => 0));
  const without = new Set(cells.flatMap(({ sample, spliced }) => (spliced ? [] : sample)));
  expect(layerContents.spliced.missingIn ?? []).toEqual([...without]);
  expect((await readAll(store, { layer: "spliced" })).rows).toEqual(spliced);
  expect([samples, history.length]).toEqual([[...new Set(cells.map(({ sample }) => sample))], commands]);

  const places = new Map();
  expect(MADE_COLUMNS.filter((name) => name in columns)).toEqual(made.toSorted());
  expect(columns.leiden ?? []).not.toContain(null);
  for (const [name, all] of [...Object.entries(embeddings), ...made.map((name) => [name, columns[name]])]) {
    const width = all.length / cells.length;
    for (const [i, { barcode }] of cells.entries())
      places.set(`${name} ${barcode}`, all.slice(i * width, (i + 1) * width));
  }
  for (const [key, place] of known) if (places.has(key)) expect(places.get(key), key).toEqual(place);
  return places;
}

/** Returns whether the killed command had got as far as its commit. */
async function kill(life, { command, input, options }, moment) {
  await startDoomed([command, life.store, ...(input ? [input] : []), ...flagsOf(options)], { KILL_AT: moment }).ended;
  const hasCommitted = (await library.info(life.store)).history.length !== life.model.commands;
  if (!hasCommitted) await expectModel(life.store, life.model, life.model.places);
  return hasCommitted;
}

function modelAfter(
  model,
  { command, options, cells, layouts = model.layouts, made = model.made, moves, isFinal, restores },
) {
  if (restores) return { ...restores, before: undefined };
  const remade = { embed: `X_${options.name} `, leiden: "leiden " }[command];
  const stays = ([key]) => !(moves && key.startsWith("X_")) && !(remade && key.startsWith(remade));
  const places = new Map([...model.places].filter(stays));
  const isFitted = moves || (model.isFitted && cells.length === model.cells.length);
  return { cells, layouts, made, places, isFitted, commands: model.commands + 1, before: isFinal ? undefined : model };
}

async function takeStep(life, step, random) {
  const { store, model } = life;
  const isKilled = step.command !== "convert" && random.uniform() < 0.3;
  const hasCommitted = isKilled && (await kill(life, step, Math.floor(400 ** random.uniform())));
  if (isKilled && !hasCommitted && random.uniform() < 0.5) {
    // What it wrote may have cost a Zarr store its undo, and is for the next change to clear.
    life.model = { ...model, before: store.endsWith(".arrow") ? model.before : undefined };
    return;
  }
  if (!hasCommitted) await perform(store, step);
  else if (["remove", "undo"].includes(step.command))
    await perform(store, step).catch((error) => expect(error.message).toMatch(/taken back|no cell has|passes/));
  if (step.command === "convert") {
    life.store = step.options.output;
    writeFileSync(join(life.store, "NOTES.txt"), "mine");
  }
  const next = modelAfter(model, step);
  life.model = { ...next, places: await expectModel(life.store, next, next.places) };
  expect(readFileSync(join(life.store, "NOTES.txt"), "utf8")).toBe("mine");
  if (hasCommitted && !["remove", "undo"].includes(step.command)) return;

  const isThere = new Set(next.cells.flatMap(({ barcode, sample }) => [barcode, sample]));
  const names = life.arrivals.flatMap(({ cells }) => cells.flatMap(({ barcode, sample }) => [barcode, sample]));
  const gone = [...new Set(names)].filter((name) => !isThere.has(name));
  if (gone.length > 0) expect(await tracesOf(new RegExp(gone.join("|")), life.store)).toEqual([]);
  if (step.command !== "remove") return;
  const lostCells = model.cells.filter((cell) => !isThere.has(cell.barcode));
  const again = life.arrivals.filter(({ cells }) => lostCells.some(({ sample }) => sample === cells[0].sample));
  const nightly = { ...inThread, skipExisting: true };
  for (const { path } of again) expect((await library.append(life.store, path, nightly)).added).toEqual([]);
}

/** Returns the store at the end, with the cells that it must have. */
export async function liveThrough(seed, kind, stepCount) {
  const random = new Random(seed);
  const pick = (items) => items[Math.floor(random.uniform() * items.length)];
  const arrivals = [await newSample(0), await newSample(1)];
  const store = temporaryPath(`atlas.${kind}`);
  const integrate = seed % 4 < 2 ? undefined : ["sample"];
  const settings = { integrate, minGenes: 0, genes: 20, components: 3, chunkMegabytes: 0.015 };
  const paths = arrivals.map(({ path }) => path);
  await library.run(paths, { ...inThread, ...settings, output: store });
  writeFileSync(join(store, "NOTES.txt"), "mine");
  const layouts = integrate ? ["X_pca_harmony"] : [];
  const model = { cells: arrivals.flatMap(({ cells }) => cells), layouts, made: [], isFitted: true, commands: 1 };
  const life = { store, arrivals, model: { ...model, places: await expectModel(store, model, []) } };
  const taken = [];
  while (taken.length < stepCount) {
    const step = await STEPS[pick([...Object.keys(STEPS), "append", "undo"])](life, pick);
    if (!step) continue;
    taken.push([step.command, ...flagsOf(step.options)].join(" "));
    await takeStep(life, step, random).catch((error) => {
      throw Object.assign(error, { message: `${error.message}\nAfter: ${taken.join("; ")}` });
    });
  }
  return { store: life.store, cells: life.model.cells };
}
