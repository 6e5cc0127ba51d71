import { statSync } from "node:fs";
import { resolve } from "node:path";
import { Arena } from "../../kernels/memory.ts";
import type { Column } from "../../stream/columns.ts";
import type { Job } from "../../stream/contracts.ts";
import { dataError, formatCount, plural } from "../../stream/errors.ts";
import { GENE_EXPRESSION, geneTable } from "../../stream/genes.ts";
import type { Input, InputCells } from "../../stream/input.ts";
import { checkLimit } from "../limits.ts";
import { parkedColumn, parkNames } from "../parked-columns.ts";
import { isHeading, tabbedLines } from "../text/name-lists.ts";
import { evenBounds, type TripletLocator, TripletWriter } from "../triplets.ts";
import type { MatrixMarketFiles } from "./matrix-market-files.ts";
import { type MatrixMarketHeader, parseEntries, readHeader } from "./matrix-market-parser.ts";

interface ImportArgs {
  readonly header: MatrixMarketHeader;
  readonly cellsPath: string;
  readonly skipsHeading: boolean;
  readonly bounds: readonly number[];
  readonly folder: string;
}

async function* cellNames(path: string, skipsHeading: boolean): AsyncGenerator<string[]> {
  let skip = Number(skipsHeading);
  for await (const lines of tabbedLines(path)) {
    yield lines.slice(skip).map(([name]) => name);
    if (lines.length > 0) skip = 0;
  }
}

export const importMatrixMarket: Job<ImportArgs, TripletLocator[]> = {
  name: "importMatrixMarket",
  async run({ header, cellsPath, skipsHeading, bounds, folder }, { advance }) {
    const arena = new Arena();
    try {
      const writer = new TripletWriter(folder, bounds, arena);
      await parseEntries(header, false, writer, advance);
      await parkNames(folder, bounds, cellNames(cellsPath, skipsHeading));
      return writer.finish();
    } finally {
      arena.release();
    }
  },
};

async function readFeatures(path: string): Promise<string[][]> {
  const features: string[][] = [];
  for await (const lines of tabbedLines(path)) {
    for (const fields of lines) features.push(fields);
    checkLimit(path, "genes", features.length);
  }
  return features;
}

async function countCells(path: string): Promise<{ count: number; first?: string }> {
  let count = 0;
  let first: string | undefined;
  for await (const names of cellNames(path, false)) {
    first ??= names[0];
    count += names.length;
  }
  return { count, first };
}

/** One column is the id, the second the symbol, the third the type; further ones are kept as they are. */
function genesOf(features: readonly string[][]): Pick<Input, "genes" | "geneColumns"> {
  const width = features.reduce((most, fields) => Math.max(most, fields.length), 0);
  const extra = (column: number): Column => ({
    name: `column_${column + 1}`,
    type: "text",
    nullable: false,
    values: features.map((fields) => fields[column] ?? ""),
  });
  return {
    genes: geneTable(
      features.map(([id]) => id),
      features.map(([id, symbol]) => symbol || id),
      features.map(([, , type]) => type || GENE_EXPRESSION),
    ),
    geneColumns: Array.from({ length: Math.max(0, width - 3) }, (_, i) => extra(i + 3)),
  };
}

export async function openMatrixMarket(label: string, files: MatrixMarketFiles): Promise<Input> {
  const header = await readHeader(files.matrix);
  const features = await readFeatures(files.genes);
  const names = await countCells(files.cells);
  const notices: string[] = [];
  const hasHeading = (path: string, count: number, expected: number, first = "") => {
    if (count !== expected + 1 || !isHeading(first)) return false;
    notices.push(`${path}: the first line is taken as a heading.`);
    return true;
  };
  if (hasHeading(files.genes, features.length, header.rows, features[0]?.[0])) features.shift();
  const skipsHeading = hasHeading(files.cells, names.count, header.columns, names.first);
  const cellCount = names.count - Number(skipsHeading);
  if (features.length !== header.rows || cellCount !== header.columns) {
    const lists = `${files.genes} lists ${plural(features.length, "gene")} and ${files.cells} ${plural(cellCount, "cell")}`;
    throw dataError(
      files.matrix,
      `it has ${formatCount(header.rows)} rows and ${formatCount(header.columns)} columns, but ${lists}`,
      "give the lists that belong to this matrix, with one name on each line",
    );
  }

  const cells: InputCells = {
    label,
    format: "Matrix Market",
    cellCount,
    entryCount: header.entries,
    columns: [],
    importBytes: statSync(files.matrix).size,
    async load({ scratch, executor, signal }, onAdvance) {
      const bounds = evenBounds(cellCount, Math.min(header.entries, header.rows * header.columns));
      const folder = scratch.folder("import");
      const args = { header, cellsPath: resolve(files.cells), skipsHeading, bounds, folder };
      const ranges = await executor.run(importMatrixMarket, args, { signal, onAdvance });
      return { bounds, matrix: (range) => ranges[range], column: (_, range) => parkedColumn(folder, 0, range) };
    },
  };
  return { cells, ...genesOf(features), notices };
}
