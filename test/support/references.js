// Tables of reference values, as R wrote them.
import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { shared } from "./shared.js";

function linesOf(path) {
  const text = readFileSync(shared(`reference/${path}`), "utf8");
  return text.match(/.+/g).map((line) => line.split("\t"));
}

function parse(field) {
  if (field === "NA" || field === "NaN") return Number.NaN;
  const number = Number(field.replace(/^(-?)Inf$/, "$1Infinity"));
  return Number.isNaN(number) ? field : number;
}

/** An object for each row. */
export function referenceRows(path) {
  const [names, ...rows] = linesOf(path);
  return rows.map((fields) => Object.fromEntries(names.map((name, i) => [name, parse(fields[i])])));
}

/** A matrix in memory, from tables with a gene in each row. It has the first one's last columns. */
export function referenceMatrix(...paths) {
  const tables = paths.map(linesOf);
  const [[, ...barcodes]] = tables[0];
  const rows = tables.flatMap((lines) => lines.slice(1));
  const counts = barcodes.map((_, cell) => rows.map((fields) => Number(fields.at(cell - barcodes.length))));
  return { counts, barcodes, geneIds: rows.map(([id]) => id) };
}

export function countsOfGene({ counts, geneIds }, id) {
  return counts.map((row) => row[geneIds.indexOf(id)]);
}

/** Equal values pass too, be they 0, infinite or NaN. */
export function expectRelative(got, want, tolerance, label) {
  if (!Object.is(got, want)) expect(Math.abs(got / want - 1), label).toBeLessThanOrEqual(tolerance);
}
