import { CELL_NAME, type ColumnValues } from "../../stream/columns.ts";
import { usageError } from "../../stream/errors.ts";
import type { Input, LoadedInput } from "../../stream/input.ts";
import type { Locator } from "../../stream/range.ts";
import { defineReaders, readStoredColumn } from "../../stream/registry.ts";
import { OffsetScanner } from "../arrays/csr.ts";
import { numbering } from "../arrays/gene-columns.ts";
import { copyBlocks } from "../triplets.ts";
import type { Embedding, GivenCells, GivenGenes, GivenRows } from "./given-values.ts";
import { columnsOf, embeddingsOf, genesOf, namesOf, rowsOf } from "./given-values.ts";

/** A matrix that is already in memory. It is copied when opened. */
export interface MemoryMatrix extends GivenGenes, GivenCells {
  /** One array of values for each cell, or sparse rows. */
  readonly counts: GivenRows;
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

/** An embedding whose rows for a whole range, from the cell `first` on, are read like a column. */
export interface RangeEmbeddingLocator extends Locator {
  readonly kind: "range-embedding";
  readonly rows: Locator;
  readonly first: number;
  readonly width: number;
}

defineReaders({
  rows: { "memory-rows": (rows: MemoryRowsLocator, _, blockSize, arena) => copyBlocks(rows, blockSize, arena) },
  columns: {
    "memory-column": ({ values }: MemoryColumnLocator) => values,
    async "range-embedding"({ rows, first, width }: RangeEmbeddingLocator, from, count) {
      return (await readStoredColumn(rows, from, count)).slice((from - first) * width, (from - first + count) * width);
    },
  },
});

export function openMemory(label: string, matrix: MemoryMatrix): Input {
  if (typeof matrix?.counts !== "object" || matrix.counts === null || matrix.geneIds === undefined)
    throw usageError("An input must be a path, or an object with counts and geneIds.");
  const geneData = genesOf(label, matrix);
  const { offsets, genes, values, cellCount } = rowsOf(label, matrix.counts, geneData.genes.ids.length);
  const barcodes =
    matrix.barcodes === undefined ? numbering(0, cellCount) : namesOf(label, "barcodes", matrix.barcodes, cellCount);
  const columns = columnsOf(label, "columns", matrix.columns, cellCount, ["sample"]).map((column) =>
    column.name === CELL_NAME ? { ...column, name: `${CELL_NAME}_original` } : column,
  );
  const embeddings = new Map(embeddingsOf(label, matrix, cellCount).map((embedding) => [embedding.name, embedding]));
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
    embedding(name, range): RangeEmbeddingLocator {
      const [{ width, values: all }, first] = [embeddings.get(name) as Embedding, bounds[range]];
      const rows: MemoryColumnLocator = {
        kind: "memory-column",
        values: all.slice(first * width, bounds[range + 1] * width),
      };
      return { kind: "range-embedding", rows, first, width };
    },
  };
  const schemas = columns.map(({ values: _, ...schema }) => schema);
  const cells = {
    label,
    format: "matrix in memory",
    cellCount,
    entryCount: values.length,
    columns: schemas,
    embeddings: new Map([...embeddings].map(([name, { width }]) => [name, width])),
    load: async () => loaded,
  };
  return { cells, ...geneData, notices: [] };
}
