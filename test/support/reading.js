import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect } from "vitest";
import * as zarrita from "zarrita";
import { CellbrookError, fit, open, project } from "../../src/index.ts";
import { range } from "./matrices.js";

/** All of a source: dense rows with the low-rank terms added, columns, and rows of scores. */
export async function collect(source, options) {
  const all = { rows: [], columns: {}, scores: [] };
  for await (const { cellCount, geneCount, offsets, genes, values, lowRank, columns, embeddings } of source.blocks(
    options,
  )) {
    for (let cell = 0; cell < cellCount; cell++) {
      const row = new Array(geneCount).fill(0);
      for (let i = offsets[cell]; i < offsets[cell + 1]; i++) row[genes[i]] = values[i];
      for (const { rank, cellFactors, geneFactors } of lowRank) {
        for (let i = 0; i < geneFactors.length; i++)
          row[Math.floor(i / rank)] += cellFactors[cell * rank + (i % rank)] * geneFactors[i];
      }
      all.rows.push(row);
    }
    for (const [name, values] of columns) all.columns[name] = [...(all.columns[name] ?? []), ...values];
    const scores = embeddings.get("X_pca") ?? embeddings.get("X_glmpca");
    if (scores) all.scores.push(...splitRows(scores, cellCount));
  }
  return all;
}

/** All of an epoch: the `sizes` of its batches, and each cell's place, dense row, columns and embeddings in their order. */
export async function epochOf(source, options) {
  const all = { sizes: [], cells: [], rows: [], columns: {}, embeddings: {} };
  const extend = (lists, name, values) => {
    lists[name] ??= [];
    lists[name].push(...values);
  };
  for await (const batch of source.batches({ threads: 1, ...options })) {
    const { cellCount, geneCount, offsets, genes, values } = batch;
    const rows = offsets ? range(cellCount).map(() => new Array(geneCount).fill(0)) : splitRows(values, cellCount);
    for (let cell = 0; offsets && cell < cellCount; cell++)
      for (let i = offsets[cell]; i < offsets[cell + 1]; i++) rows[cell][genes[i]] = values[i];
    all.sizes.push(cellCount);
    all.cells.push(...batch.cells);
    all.rows.push(...rows);
    for (const [name, column] of batch.columns) extend(all.columns, name, column);
    for (const [name, scores] of batch.embeddings) extend(all.embeddings, name, splitRows(scores, cellCount));
  }
  return all;
}

export async function readAll(inputs, { columns, ...options } = {}) {
  const source = await open(inputs, options);
  return { source, ...(await collect(source, { columns }).finally(() => source.close())) };
}

export function splitRows(values, rowCount) {
  const width = values.length / rowCount;
  return range(rowCount).map((row) => [...values.slice(row * width, (row + 1) * width)]);
}

/** Fits the steps and applies them to the same cells. */
export async function fitAndApply(inputs, steps, options = {}) {
  const source = await open(inputs);
  const notices = [];
  const analysis = await fit(source, steps, { threads: 1, onNotice: (notice) => notices.push(notice), ...options });
  const projected = project(source, analysis);
  return {
    analysis,
    model: analysis.models.at(-1),
    notices,
    genes: projected.genes,
    ...(await collect(projected, { blockSize: options.blockSize })),
  };
}

/** An array of a store, read by zarrita with its stock codecs. A matrix comes as rows. */
export async function readArray(store, path) {
  const files = {
    get: (key) =>
      readFile(join(store, path, key)).then(
        (bytes) => new Uint8Array(bytes),
        () => undefined,
      ),
  };
  const { data, shape } = await zarrita.get(await zarrita.open.v3(files, { kind: "array" }));
  const values = Array.from(data, (value) => (typeof value === "bigint" ? Number(value) : value));
  return shape.length === 2 ? splitRows(values, shape[0]) : values;
}

/** |got − want| ≤ tolerance · max(1, |want|) throughout, and NaN only where NaN is wanted. */
export function expectClose(got, want, tolerance) {
  const flatten = (values) =>
    Array.from(values).flatMap((item) => (typeof item === "number" ? item : Array.from(item)));
  const [actual, expected] = [flatten(got), flatten(want)];
  expect(actual.length).toBe(expected.length);
  expect(expected.length).toBeGreaterThan(0);
  const errorAt = (value, i) =>
    Object.is(actual[i], value) ? 0 : Math.abs(actual[i] - value) / Math.max(1, Math.abs(value));
  expect(expected.reduce((worst, value, i) => Math.max(worst, errorAt(value, i)), 0)).toBeLessThanOrEqual(tolerance);
}

/** The work must fail with one of our errors, in one sentence that holds every part. */
export async function expectRefusal(work, ...parts) {
  const error = await (async () => (typeof work === "function" ? work() : work))().then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(CellbrookError);
  expect(error.message).toMatch(/^[^\n]+\.$/);
  for (const part of parts) expect(error.message).toMatch(part);
  return error;
}
