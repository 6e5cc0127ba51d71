import { CELL_NAME, type Column, type ColumnValues } from "../../stream/columns.ts";
import { dataError, usageError } from "../../stream/errors.ts";
import { geneTable } from "../../stream/genes.ts";
import type { Input, LoadedInput } from "../../stream/input.ts";
import type { Locator } from "../../stream/range.ts";
import { defineReaders } from "../../stream/registry.ts";
import { OffsetScanner } from "../arrays/csr.ts";
import { numbering } from "../arrays/gene-columns.ts";
import { copyBlocks } from "../triplets.ts";

/** Compressed sparse rows, with one row for each cell. */
export interface CsrArrays {
  readonly offsets: ArrayLike<number>;
  readonly genes: ArrayLike<number>;
  readonly values: ArrayLike<number>;
}

/** A matrix that is already in memory. It is copied when opened. */
export interface MemoryMatrix {
  /** One array of values for each cell, or sparse rows. */
  readonly counts: readonly ArrayLike<number>[] | CsrArrays;
  readonly geneIds: readonly string[];
  readonly geneSymbols?: readonly string[];
  readonly featureTypes?: readonly string[];
  /** Default: the cells' numbers, from 0. */
  readonly barcodes?: readonly string[];
  /** Cell columns. NaN and null are missing values. */
  readonly columns?: Readonly<Record<string, ArrayLike<number> | readonly (string | null)[]>>;
}

export interface MemoryRowsLocator extends Locator {
  readonly kind: "memory-rows";
  readonly offsets: Float64Array;
  readonly genes: Uint32Array;
  readonly values: Float64Array;
}

export interface MemoryColumnLocator extends Locator {
  readonly kind: "memory-column";
  readonly values: ColumnValues;
}

defineReaders({
  rows: { "memory-rows": (rows: MemoryRowsLocator, _, blockSize, arena) => copyBlocks(rows, blockSize, arena) },
  columns: { "memory-column": ({ values }: MemoryColumnLocator) => values },
});

function checkLength(label: string, name: string, given: ArrayLike<unknown> | undefined, expected: number): void {
  if (given && given.length !== expected)
    throw dataError(label, `${name} has ${given.length} values, not ${expected}`, "make the lengths agree");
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

function columnOf(name: string, given: ArrayLike<number | string | null>): Column {
  const values = Array.from(given);
  if (name !== "sample" && values.every((value) => typeof value !== "string")) {
    return {
      name,
      type: "number",
      nullable: true,
      values: Float64Array.from(values, (value) => Number(value ?? Number.NaN)),
    };
  }
  const text = values.map((value) =>
    value === null || value === undefined || Number.isNaN(value) ? null : String(value),
  );
  return {
    name,
    type: "category",
    nullable: true,
    levels: [...new Set(text)].filter((level) => level !== null),
    values: text,
  };
}

function checkShape(label: string, matrix: MemoryMatrix): void {
  if (typeof matrix?.counts !== "object" || matrix.counts === null || matrix.geneIds === undefined)
    throw usageError("An input must be a path, or an object with counts and geneIds.");
  for (const name of ["geneIds", "geneSymbols", "featureTypes", "barcodes"] as const) {
    const { [name]: names = [] } = matrix;
    if (!Array.isArray(names) || names.some((each) => typeof each !== "string"))
      throw dataError(label, `${name} is not an array of strings`, "give each name as a string");
  }
}

export function openMemory(label: string, matrix: MemoryMatrix): Input {
  checkShape(label, matrix);
  const { counts, geneIds, geneSymbols, featureTypes } = matrix;
  const sparse = "offsets" in counts ? counts : compress(label, counts, geneIds.length);
  const offsets = Float64Array.from(sparse.offsets);
  const genes = indicesOf(sparse.genes);
  const values = new Float64Array(sparse.values);
  const cellCount = Math.max(0, offsets.length - 1);
  const barcodes = matrix.barcodes?.slice() ?? numbering(0, cellCount);
  const columns = Object.entries(matrix.columns ?? {}).map(([name, given]) =>
    columnOf(name === CELL_NAME ? `${name}_original` : name, given),
  );
  checkLength(label, "counts.genes", genes, values.length);
  checkLength(label, "geneSymbols", geneSymbols, geneIds.length);
  checkLength(label, "featureTypes", featureTypes, geneIds.length);
  checkLength(label, "barcodes", barcodes, cellCount);
  for (const column of columns) checkLength(label, `columns.${column.name}`, column.values, cellCount);
  const scanner = new OffsetScanner(label, "counts.offsets", values.length);
  scanner.add(offsets);
  const bounds = scanner.finish();

  const loaded: LoadedInput = {
    bounds,
    matrix(range): MemoryRowsLocator {
      const own = offsets.subarray(bounds[range], bounds[range + 1] + 1);
      const [start, end] = [own[0], own[own.length - 1]];
      return {
        kind: "memory-rows",
        offsets: own.map((offset) => offset - start),
        genes: genes.slice(start, end),
        values: values.slice(start, end),
      };
    },
    column(name, range): MemoryColumnLocator {
      const all = (name !== CELL_NAME && columns.find((column) => column.name === name)?.values) || barcodes;
      return { kind: "memory-column", values: all.slice(bounds[range], bounds[range + 1]) };
    },
  };
  const schemas = columns.map(({ values: _, ...schema }) => schema);
  const cells = {
    label,
    format: "matrix in memory",
    cellCount,
    entryCount: values.length,
    columns: schemas,
    load: async () => loaded,
  };
  return { cells, genes: geneTable(geneIds, geneSymbols, featureTypes), geneColumns: [], notices: [] };
}
