// Matrix Market files with their lists of genes and cells, as Cell Ranger and others write them. Opening reads the
// lists and the size, which shows where the cells are. Entries may come in any order, so a job imports them once,
// through scratch disk.

import { dataError, formatCount, listNames, plural } from "../../stream/errors.ts";
import type { Input, SideParts } from "../../stream/input.ts";
import { baseName } from "../../stream/paths.ts";
import { unlessUnreadable } from "../arrays/tree.ts";
import { changedError, defineImportJob, importedCells } from "../imports.ts";
import { type ReadOptions, refuseGenome } from "../read-options.ts";
import { readValue } from "../text/column-types.ts";
import { type CellColumns, type CellList, cellColumns, cellRows, countCellList } from "./cell-list.ts";
import { filesOf, type MatrixMarketFiles } from "./files.ts";
import { type GeneList, readFeatureList, withSymbols } from "./gene-list.ts";
import { linesToSkip } from "./lists.ts";
import { type MatrixMarketHeader, parseEntries, readHeader } from "./parser.ts";

interface MatrixMarketPlan {
  readonly header: MatrixMarketHeader;
  readonly cellsInRows: boolean;
  readonly list: CellColumns;
}

const importMatrixMarket = defineImportJob<MatrixMarketPlan>(
  "importMatrixMarket",
  async (plan, { entries, cells, advance }) => {
    const { header, cellsInRows, list } = plan;
    await parseEntries(header, cellsInRows, entries, advance);
    let left = cellsInRows ? header.rows : header.columns;
    for await (const rows of cellRows(list.start, list.skipped)) {
      for (const fields of rows)
        cells.add(
          fields[list.nameField] ?? "",
          list.columns.map((column) => readValue(column, fields)),
        );
      left -= rows.length;
    }
    if (left !== 0) throw changedError(list.start.path);
  },
);

interface Fit {
  readonly cellsInRows: boolean;
  readonly skippedGenes: number;
  readonly skippedCells: number;
}

/** The ways in which the lists fit the matrix, of those that `cellsIn` allows. There is at least one. */
function fitsOf(
  files: MatrixMarketFiles,
  { rows, columns }: MatrixMarketHeader,
  genes: GeneList,
  cells: CellList,
  cellsIn: ReadOptions["cellsIn"],
): Fit[] {
  const fits = [false, true].flatMap((cellsInRows) => {
    const skippedGenes = linesToSkip(genes.start, genes.lineCount, cellsInRows ? columns : rows);
    const skippedCells = linesToSkip(cells.start, cells.lineCount, cellsInRows ? rows : columns);
    return skippedGenes === undefined || skippedCells === undefined
      ? []
      : [{ cellsInRows, skippedGenes, skippedCells }];
  });
  const allowed = fits.filter(({ cellsInRows }) => cellsIn === undefined || cellsInRows === (cellsIn === "rows"));
  if (allowed.length > 0) return allowed;
  const [geneCount, cellCount] = [genes, cells].map(
    ({ start, lineCount }) => lineCount - (start.isSure ? start.linesAbove : 0),
  );
  const lists = `${files.genes} lists ${plural(geneCount, "gene")} and ${files.cells} ${plural(cellCount, "cell")}`;
  throw dataError(
    files.matrix,
    `it has ${formatCount(rows)} rows and ${formatCount(columns)} columns, but ${lists}`,
    fits.length > 0
      ? `leave out \`cellsIn\` ${cellsIn}`
      : "give the lists that belong to this matrix, with one name on each line",
  );
}

/** The program that names its files so, if it puts cells in rows. */
function transposingProducer({ genes, cells }: MatrixMarketFiles): string | undefined {
  if (/\.genes\.txt(\.gz)?$/.test(genes) && /\.barcodes\.txt(\.gz)?$/.test(cells)) return "kallisto-bustools";
  return /all_genes\.csv(\.gz)?$/.test(genes) || /cell_metadata\.csv(\.gz)?$/.test(cells) ? "Parse" : undefined;
}

/** A folder's other matrices are layers if they have the same lists. */
async function openLayers(
  label: string,
  path: string,
  options: ReadOptions,
  isWanted: (path: string) => boolean,
): Promise<SideParts> {
  const [own, parts]: [MatrixMarketFiles, SideParts] = [filesOf(path, options), new Map()];
  for (const layer of own.layers.filter((name) => isWanted(`layers/${name}`))) {
    const open = async () => {
      const { cells, genes } = filesOf(path, { ...options, layer });
      return cells === own.cells && genes === own.genes
        ? openMatrixMarket(label, path, { ...options, layer })
        : undefined;
    };
    const input = await unlessUnreadable(open());
    parts.set(
      `layers/${layer}`,
      input && { form: "matrix", width: input.genes.ids.length, isDense: false, load: input.cells.load },
    );
  }
  return parts;
}

/** `label` is the matrix's path, or that of its folder. */
export async function openMatrixMarket(label: string, path: string, options: ReadOptions): Promise<Input> {
  refuseGenome(label, options);
  const files = filesOf(path, options);
  const [header, cellList] = await Promise.all([readHeader(files.matrix), countCellList(files.cells)]);
  const geneList = await readFeatureList(files.genes);
  const fits = fitsOf(files, header, geneList, cellList, options.cellsIn);
  const producer = transposingProducer(files);
  const { cellsInRows, skippedGenes, skippedCells } = fits[producer ? fits.length - 1 : 0];

  const notices: string[] = [];
  if (fits.length > 1) {
    const reading = `with cells in ${cellsInRows ? "rows" : "columns"}, as ${producer ?? "Cell Ranger"} writes it`;
    notices.push(`${label}: its lists fit the matrix both ways, so it is read ${reading}; \`cellsIn\` sets it.`);
  } else if (cellsInRows && !producer && !options.cellsIn)
    notices.push(`${label}: read with cells in rows, since only that fits its lists.`);
  for (const [list, skipped] of [
    [files.genes, skippedGenes],
    [files.cells, skippedCells],
  ] as const) {
    if (skipped > 0 && producer !== "Parse")
      notices.push(`${list}: the first ${skipped === 1 ? "line is" : `${skipped} lines are`} taken as a heading.`);
  }
  if (files.layers.length > 0 && label !== path && options.layer === undefined)
    notices.push(`${label}: read ${baseName(files.matrix)}; \`layer\` chooses ${listNames(files.layers)} instead.`);

  const list = await cellColumns(cellList.start, skippedCells, options.decimal);
  const genes = geneList.genes(skippedGenes);
  const cells = {
    label,
    format: "Matrix Market",
    cellCount: cellsInRows ? header.rows : header.columns,
    entryCount: header.entries,
    columns: list.columns.map(({ schema }) => schema),
    layers: files.layers,
  };
  const likelyEntries = Math.min(header.entries, header.rows * header.columns);
  return {
    cells: {
      ...importedCells(cells, files.matrix, likelyEntries, importMatrixMarket, { header, cellsInRows, list }),
      isExport: header.isExport,
      openParts: (_, isWanted) => openLayers(label, path, options, label === path ? () => false : isWanted),
    },
    ...(files.symbols ? await withSymbols(genes, files.symbols) : genes),
    notices,
  };
}
