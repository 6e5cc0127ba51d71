import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { Estimates } from "../../src/algorithms/tss/estimates.ts";
import { tssMethod } from "../../src/algorithms/tss/settings.ts";
import { normalizeGenome, tss } from "../../src/index.ts";
import { withArena } from "../../src/kernels/memory.ts";
import { temporaryPath } from "./files.js";

export const textOf = (rows, separator = "\t") => rows.map((row) => `${row.join(separator)}\n`).join("");

export const fieldsOf = (text) =>
  text
    .split("\n")
    .slice(0, -1)
    .map((line) => line.split("\t"));

/** The rows of a table with a header, as objects. */
export function readRecords(path) {
  const [headings, ...rows] = fieldsOf(readFileSync(path, "utf8"));
  return rows.map((row) =>
    Object.fromEntries(row.map((text, i) => [headings[i], Number.isNaN(Number(text)) ? text : Number(text)])),
  );
}

export async function runGenome(path, options = {}) {
  const result = await normalizeGenome(path, { output: temporaryPath("out.tsv"), threads: 1, ...options });
  const text = readFileSync(result.output, "utf8");
  return { ...result, text, rows: fieldsOf(text) };
}

export async function runTss(paths, options = {}) {
  const result = await tss(paths, { output: temporaryPath("tss"), threads: 1, ...options });
  const path = (name) => join(result.output, name);
  return {
    ...result,
    path,
    table: (name) => readRecords(path(`${name}.tsv`)),
    text: (name) => readFileSync(path(name), "utf8"),
  };
}

export function expectNear(actual, wanted, { relative = 0, absolute = 0 }) {
  expect(actual).toHaveLength(wanted.length);
  const far = [...wanted.keys()].filter(
    (i) => !(Math.abs(actual[i] - wanted[i]) <= absolute + relative * Math.abs(wanted[i])),
  );
  expect(far.slice(0, 3).map((i) => ({ i, actual: actual[i], wanted: wanted[i] }))).toEqual([]);
}

export function fitOf(counts, options) {
  return withArena((arena) => {
    const estimates = new Estimates(tssMethod({ ...options, fit: true }), counts.length, arena);
    for (const [row, count] of counts.entries()) estimates.rows.set([row + 1, row + 1, count, 0], 4 * row);
    estimates.analyse(0, counts.length, false);
    return [...estimates.fits];
  });
}

/** The sites among given estimates. */
export function sitesOf(positions, values, isMinus, options) {
  return withArena((arena) => {
    const { sites } = new Estimates(tssMethod(options), values.length, arena);
    sites.positions.set(positions);
    sites.values.set(values);
    sites.find(values.length, Math.max(...values), isMinus);
    return { sites: positions.filter((_, i) => sites.isSite[i]), expected: values.map((_, i) => sites.expected(i)) };
  });
}
