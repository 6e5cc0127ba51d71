// Matrix Market files with their lists of genes and cells, as Cell Ranger and others write them. Opening reads the
// lists and the size, which shows where the cells are. Entries may come in any order, so a job imports them once,
// through scratch disk.

import { dataError, formatCount, listNames, plural } from "../../stream/errors.ts";
import type { Input, InputCells, SideParts } from "../../stream/input.ts";
import { baseName } from "../../stream/paths.ts";
import { changedError } from "../../stream/remote/link.ts";
import { unlessUnreadable } from "../arrays/tree.ts";
import { TENX_FILES } from "../exports/file-names.ts";
import { defineImportJob, importedCells } from "../imports.ts";
import { type ReadOptions, refuseGenome } from "../read-options.ts";
import { readValue } from "../text/column-types.ts";
import { type CellColumns, type CellList, cellColumns, cellRows, countCellList } from "./cell-list.ts";
import { cacheCellNames } from "./cell-names.ts";
import { producerOf } from "./edges.ts";
import { filesOf, type MatrixMarketFiles, noLayerError } from "./files.ts";
import { type GeneList, readFeatureList, withSymbols } from "./gene-list.ts";
import { type MatrixMarketHeader, readHeader } from "./header.ts";
import { linesToSkip } from "./lists.ts";
import { type Placing, parseEntries } from "./parser.ts";
import { bitsOf, genesOfStates, SPLICING_STATES, statesOf } from "./splicing.ts";

interface MatrixMarketPlan extends Placing {
  readonly header: MatrixMarketHeader;
  readonly list: CellColumns;
}

const importMatrixMarket = defineImportJob<MatrixMarketPlan>(
  "importMatrixMarket",
  async (plan, { entries, cells, advance }) => {
    const { header, cellsInRows, list } = plan;
    await parseEntries(header, plan, entries, advance);
    if (list.columns.length === 0) return;
    let left = cellsInRows ? header.rows : header.columns;
    for await (const rows of cellRows(list.file, list.skipped)) {
      for (const fields of rows)
        cells.add(
          fields[list.nameField] ?? "",
          list.columns.map((column) => readValue(column, fields)),
        );
      left -= rows.length;
    }
    if (left !== 0) throw changedError(list.file.path);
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
  const hasKnownHeadings = (fit: Fit) =>
    fit.skippedGenes <= genes.start.linesAbove && fit.skippedCells <= cells.start.linesAbove;
  if (allowed.length > 0) return allowed.some(hasKnownHeadings) ? allowed.filter(hasKnownHeadings) : allowed;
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

/** Settles a matrix that its lists fit both ways, and says what was not obvious. */
function chooseFit(label: string, files: MatrixMarketFiles, fits: readonly Fit[], cellsIn: ReadOptions["cellsIn"]) {
  const producer = producerOf(files.genes, files.cells);
  const usual = files.cellsEdge ?? producer?.cellsIn ?? "columns";
  const fit = fits.find(({ cellsInRows }) => cellsInRows === (usual === "rows")) ?? fits[0];
  const edge = fit.cellsInRows ? "rows" : "columns";
  const notices: string[] = [];
  if (files.cellsEdge) {
    if (!cellsIn && edge !== producer?.cellsIn)
      notices.push(`${label}: read with cells in ${edge}, taking their names from ${baseName(files.cells)}.`);
  } else if (fits.length > 1) {
    const reading = `with cells in ${edge}, as ${producer?.name ?? "Cell Ranger"} writes it`;
    notices.push(`${label}: its lists fit the matrix both ways, so it is read ${reading}; \`cellsIn\` sets it.`);
  } else if (fit.cellsInRows && edge !== usual && !cellsIn)
    notices.push(`${label}: read with cells in rows, since only that fits its lists.`);
  for (const [list, skipped] of [
    [files.genes, fit.skippedGenes],
    [files.cells, fit.skippedCells],
  ] as const) {
    if (skipped > 0 && producer?.name !== "Parse")
      notices.push(`${list}: the first ${skipped === 1 ? "line is" : `${skipped} lines are`} taken as a heading.`);
  }
  const origin = edge === producer?.cellsIn ? `, as ${producer.name} writes it` : "";
  return { ...fit, notices, layout: `with cells in ${edge}${origin}` };
}

/** Other matrices are layers if they have the same lists. */
async function openLayers(
  label: string,
  path: string,
  options: ReadOptions,
  layers: readonly string[],
): Promise<SideParts> {
  const [own, parts]: [MatrixMarketFiles, SideParts] = [await filesOf(path, options), new Map()];
  for (const layer of layers) {
    const open = async () => {
      const { cells, genes } = await filesOf(path, { ...options, layer });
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
  const files = await filesOf(path, options);
  const header = await readHeader(files.matrix);
  const isOwn = (list: string) => header.isExport && TENX_FILES.some((name) => baseName(list) === name);
  const [cellList, geneList] = [
    await countCellList(files.cells, isOwn(files.cells)),
    await readFeatureList(files.genes, isOwn(files.genes)),
  ];
  const fits = fitsOf(files, header, geneList, cellList, options.cellsIn);
  const { cellsInRows, skippedGenes, skippedCells, notices, layout } = chooseFit(label, files, fits, options.cellsIn);
  const list = await cellColumns(cellList.start, skippedCells, options.decimal);
  const { dropped, isBed, ...listed } = geneList.genes(skippedGenes);
  const numbered = [...(dropped > 0 ? [files.genes] : []), ...(list.dropsNumbers ? [files.cells] : [])];
  for (const file of numbered) notices.push(`${file}: left out its column of row numbers.`);

  const { innerLayer } = files;
  const folded = header.isExport || listed.geneColumns.length > 0 ? undefined : genesOfStates(listed.genes);
  const states = folded && statesOf(innerLayer);
  const layers = [...(folded ? SPLICING_STATES.filter((state) => state !== innerLayer) : []), ...files.layers];
  if (innerLayer !== undefined && !states) throw noLayerError(label, innerLayer, layers);
  const name = baseName(files.matrix);
  const counts = states ? `the ${states.join(" + ")} counts of ${name}` : name;
  if (options.layer === undefined && (states || (layers.length > 0 && label !== path)))
    notices.push(`${label}: read ${counts}; \`layer\` chooses ${listNames(layers)} instead.`);

  const genes = folded ? { genes: folded, geneColumns: [] } : listed;
  const kind = [header.mirror ? "symmetric " : "", header.form === "coordinate" ? "matrix" : header.form].join("");
  const description = {
    label,
    format: "Matrix Market",
    cellCount: cellsInRows ? header.rows : header.columns,
    entryCount: header.form === "array" || header.mirror || states ? undefined : header.entries,
    columns: list.columns.map(({ schema }) => schema),
    layers,
  };
  const likelyEntries = Math.min(header.entries * (header.mirror ? 2 : 1), header.rows * header.columns);
  const plan = { header, cellsInRows, list, geneCount: genes.genes.ids.length, blocks: states && bitsOf(states) };
  const imported = importedCells(description, files.matrix, likelyEntries, importMatrixMarket, plan);
  const carried = label === path ? layers.filter((layer) => !files.layers.includes(layer)) : layers;
  const cells: InputCells = {
    ...imported,
    isExport: header.isExport,
    reading: {
      layout: `${kind} ${layout}; ${isBed ? "peaks" : "genes"} from ${baseName(files.genes)}, cells from ${baseName(files.cells)}`,
      counts: header.form === "pattern" ? `1 for each entry of ${name}` : counts,
      leftOut: numbered.map((file) => `the row numbers of ${baseName(file)}`),
    },
    async load(session, advance) {
      const entries = await imported.load(session, advance);
      const names = list.columns.length === 0 ? await cacheCellNames(list, entries.bounds, session) : undefined;
      const loaded = names ? { ...entries, column: (_: string, range: number) => names(range) } : entries;
      return states ? { ...loaded, matrix: (range) => ({ ...loaded.matrix(range), listsParts: true }) } : loaded;
    },
    openParts(_, isWanted) {
      const wanted = carried.filter((layer) => isWanted(`layers/${layer}`));
      return openLayers(label, path, options, wanted);
    },
  };
  return { cells, ...(files.symbols ? await withSymbols(genes, files.symbols) : genes), notices };
}
