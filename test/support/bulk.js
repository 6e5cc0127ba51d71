import { readFileSync } from "node:fs";
import { join } from "node:path";
import { deconvolve } from "../../src/index.ts";
import { temporaryPath } from "./files.js";

export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const rescaled = (values) => values.map((value) => value / sum(values));
export const gaps = (a, b) => Array.from(a, (value, i) => Math.abs(value - b[i]));
export const largestGap = (a, b) => Math.max(...gaps(a, b));

export function deconvolved(bulk, options) {
  return deconvolve(bulk, { threads: 1, output: temporaryPath("fractions"), ...options });
}

/** The fields of each line. */
export function tableIn({ output }, name) {
  const lines = readFileSync(join(output, name), "utf8").split("\n").slice(0, -1);
  return lines.map((line) => line.split("\t"));
}

/** Of a flat Dirichlet distribution. */
export function randomShares(random, count) {
  const draws = Array.from({ length: count }, () => -Math.log(1 - random.uniform()));
  return rescaled(draws);
}
