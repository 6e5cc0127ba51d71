// Checks and copies the arrays that a program hands over, for a whole matrix or one block of it.

import type { Column } from "../../stream/columns.ts";
import { dataError, formatCount, plural } from "../../stream/errors.ts";
import { geneTable } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";
import { checkLimit } from "../limits.ts";

/** Compressed sparse rows, with one row for each cell. */
export interface CsrArrays {
  readonly offsets: ArrayLike<number>;
  readonly genes: ArrayLike<number>;
  readonly values: ArrayLike<number>;
}

/** One array of values for each cell, or sparse rows. */
export type GivenRows = readonly ArrayLike<number>[] | CsrArrays;

type ByName<Value> = Readonly<Record<string, Value>> | ReadonlyMap<string, Value>;
type GivenColumn = ArrayLike<number | null> | readonly (string | null)[] | readonly (boolean | null)[];

export interface GivenGenes {
  readonly geneIds: readonly string[];
  readonly geneSymbols?: readonly string[];
  readonly featureTypes?: readonly string[];
  /** A value for each gene. NaN and null are missing values. */
  readonly geneColumns?: ByName<GivenColumn>;
}

export interface GivenCells {
  /** Default: the cells' numbers, from 0. */
  readonly barcodes?: readonly string[];
  /** Cell columns. NaN and null are missing values. */
  readonly columns?: ByName<GivenColumn>;
  /** Coordinates such as "X_pca": one array for each cell, or all in one, row-major. */
  readonly embeddings?: ByName<ArrayLike<number> | readonly ArrayLike<number>[]>;
}

export interface Embedding {
  readonly name: string;
  readonly width: number;
  /** Row-major. */
  readonly values: Float64Array;
}

export function requireArray<Value>(label: string, name: string, given: ArrayLike<Value>): ArrayLike<Value> {
  if (typeof given === "object" && Number.isInteger(given?.length)) return given;
  throw dataError(label, `${name} is not an array`, "give an array or a typed array");
}

export function checkLength(label: string, name: string, given: ArrayLike<unknown>, expected: number): void {
  const { length } = requireArray(label, name, given);
  if (length !== expected)
    throw dataError(label, `${name} has ${length} values, not ${expected}`, "make the lengths agree");
}

export function namesOf(label: string, name: string, given: readonly string[], count = given?.length): string[] {
  if (!Array.isArray(given) || Array.from(given).some((each) => typeof each !== "string"))
    throw dataError(label, `${name} is not an array of strings`, "give each name as a string");
  checkLength(label, name, given, count);
  return given.slice();
}

function compress(label: string, rows: readonly ArrayLike<number>[], geneCount: number): CsrArrays {
  const [offsets, genes, values]: number[][] = [[0], [], []];
  for (const [cell, row] of rows.entries()) {
    checkLength(label, `counts[${cell}]`, row, geneCount);
    for (let gene = 0; gene < geneCount; gene++) {
      if (row[gene] === 0) continue;
      genes.push(gene);
      values.push(row[gene]);
    }
    offsets.push(values.length);
  }
  return { offsets, genes, values };
}

/** What is no index becomes one that no gene has. */
function indicesOf(genes: ArrayLike<number>): Uint32Array {
  const indices = new Uint32Array(genes.length);
  for (let i = 0; i < genes.length; i++) indices[i] = genes[i] === genes[i] >>> 0 ? genes[i] : -1;
  return indices;
}

/** `lead` comes before the names of the three arrays in messages. */
export function rowsOf(label: string, given: GivenRows, geneCount: number, lead = "counts.") {
  const sparse = Array.isArray(given) ? compress(label, given, geneCount) : (given as CsrArrays);
  const offsets = Float64Array.from(requireArray(label, `${lead}offsets`, sparse.offsets));
  const values = new Float64Array(requireArray(label, `${lead}values`, sparse.values));
  checkLength(label, `${lead}genes`, sparse.genes, values.length);
  return { offsets, genes: indicesOf(sparse.genes), values, cellCount: Math.max(0, offsets.length - 1) };
}

function entriesOf<Value>(label: string, name: string, given: ByName<Value> = {}): [string, Value][] {
  if (typeof given !== "object" || given === null || Array.isArray(given) || ArrayBuffer.isView(given))
    throw dataError(label, `${name} is not an object or a Map`, "give each of them under its name");
  return given instanceof Map ? [...given] : Object.entries(given);
}

const isMissing = (value: unknown) => value === null || value === undefined || Number.isNaN(value);

function columnOf(name: string, values: readonly unknown[], isText: boolean): Column {
  if (isText || values.some((value) => typeof value === "string")) {
    const text = values.map((value) => (isMissing(value) ? null : String(value)));
    const levels = [...new Set(text)].filter((level) => level !== null);
    return { name, type: "category", nullable: true, levels, values: text };
  }
  const numbers = Float64Array.from(values, (value) => Number(value ?? Number.NaN));
  const known = values.filter((value) => !isMissing(value));
  return known.length > 0 && known.every((value) => typeof value === "boolean")
    ? { name, type: "boolean", nullable: known.length < values.length, values: numbers }
    : { name, type: "number", nullable: true, values: numbers };
}

/** Those named in `textual` are text, whatever they hold. */
export function columnsOf(
  label: string,
  field: string,
  given: ByName<GivenColumn> | undefined,
  length: number,
  textual: readonly string[] = [],
): Column[] {
  return entriesOf(label, field, given).map(([name, column]) => {
    checkLength(label, `${field}.${name}`, column, length);
    const values = Array.from<unknown>(column);
    const stray = values.findIndex((value) => value instanceof Object);
    if (stray >= 0)
      throw dataError(label, `${field}.${name}[${stray}] is an object`, "give numbers, strings, booleans or null");
    return columnOf(name, values, textual.includes(name));
  });
}

export function embeddingsOf(label: string, { embeddings }: GivenCells, cellCount: number): Embedding[] {
  return entriesOf(label, "embeddings", embeddings).map(([name, given]) => {
    const field = `embeddings.${name}`;
    const hasRows = requireArray<unknown>(label, field, given)[0] instanceof Object;
    const rows = (hasRows ? given : [given]) as readonly ArrayLike<number>[];
    const width = hasRows ? rows[0].length : given.length / cellCount;
    if (hasRows) checkLength(label, field, rows, cellCount);
    if (!(Number.isInteger(width) && width > 0)) {
      const problem = `${field} has ${formatCount(given.length)} values for ${plural(cellCount, "cell")}`;
      throw dataError(label, problem, "give each cell the same number of coordinates, and at least one");
    }
    checkLimit(label, "columns in one embedding", width);
    const values = new Float64Array(cellCount * width);
    for (const [i, row] of rows.entries()) {
      checkLength(label, `${field}[${i}]`, row, values.length / rows.length);
      for (let k = 0; k < row.length; k++) {
        const value: unknown = row[k] ?? Number.NaN;
        if (typeof value !== "number") throw dataError(label, `${field} holds a ${typeof value}`, "give numbers");
        values[i * width + k] = value;
      }
    }
    return { name, width, values };
  });
}

export function genesOf(label: string, given: GivenGenes): Pick<Input, "genes" | "geneColumns"> {
  const ids = namesOf(label, "geneIds", given.geneIds);
  const [symbols, types] = (["geneSymbols", "featureTypes"] as const).map((name) =>
    given[name] === undefined ? undefined : namesOf(label, name, given[name], ids.length),
  );
  return {
    genes: geneTable(ids, symbols, types),
    geneColumns: columnsOf(label, "geneColumns", given.geneColumns, ids.length),
  };
}
