// Loom 2 and 3: a dense matrix with genes in rows, and a list for each row and column attribute.

import { asText } from "../../stream/columns.ts";
import { dataError, listNames } from "../../stream/errors.ts";
import type { Input, InputCells, SideParts } from "../../stream/input.ts";
import { FORMER_MATRIX } from "../../stream/parts.ts";
import { ExtrasReader, embeddingsIn } from "../anndata/read-extras.ts";
import { cellColumns, plainColumn, readWholeColumns, type StoredColumn } from "../anndata/read-frames.ts";
import { openPart } from "../anndata/read-parts.ts";
import { NUMBERING } from "../arrays/columns.ts";
import { elementTypeOf } from "../arrays/copies.ts";
import { findCountLayers } from "../arrays/count-layers.ts";
import {
  genesFrom,
  ID_COLUMNS,
  numbering,
  pickColumn,
  SYMBOL_COLUMNS,
  withoutGeneTable,
} from "../arrays/gene-columns.ts";
import { denseMatrix } from "../arrays/stored-matrix.ts";
import { checkNameCount, type Tree, type WithTree } from "../arrays/tree.ts";
import type { ReadOptions } from "../read-options.ts";
import { describeSkipped } from "../stored-columns.ts";
import { openLoomGraph } from "./loom-graphs.ts";

const CELL_NAMES = ["cellid", "obs_names", "cell_names", "cell_id", "barcode", "barcodes"];
const GENE_NAMES = ["gene", "var_names", "genes"];

export async function isLoom(tree: Tree): Promise<boolean> {
  const hasAttributes = (await tree.node("row_attrs"))?.isGroup || (await tree.node("col_attrs"))?.isGroup;
  return Boolean(hasAttributes) && (await tree.node("matrix"))?.isGroup === false;
}

/** The attributes that are lists, the names of those that are matrices, and the paths of the rest. */
async function readAttributes(tree: Tree, group: string, length: number) {
  const found = { columns: [] as StoredColumn[], matrices: [] as string[], skipped: [] as string[] };
  for (const name of await tree.children(group)) {
    const array = (await tree.node(`${group}/${name}`))?.array;
    if (array && array.shape[0] !== length)
      throw dataError(
        tree.label,
        `${group}/${name} has ${array.shape[0] ?? 1} values where ${length} are expected`,
        "export the file again",
      );
    if (array?.shape.length === 2) found.matrices.push(name);
    else if (array?.shape.length !== 1) found.skipped.push(`${group}/${name}`);
    else {
      const column = await plainColumn(name, array);
      found.columns.push({ ...column, locator: { ...column.locator, isEscaped: true } });
    }
  }
  return found;
}

async function readGenes(
  label: string,
  stored: readonly StoredColumn[],
  geneCount: number,
): Promise<Omit<Input, "cells">> {
  const columns = await readWholeColumns(stored);
  const ids = pickColumn(columns, ["accession", ...ID_COLUMNS]);
  const symbols = pickColumn(columns, [...SYMBOL_COLUMNS, ...GENE_NAMES]);
  // As scanpy writes loom, its index is one attribute and its other names are further ones.
  const lead = pickColumn(columns, GENE_NAMES) ?? symbols ?? ids;
  const names = lead
    ? asText(lead.values, "text").map((name, gene) => name || String(ids?.values[gene] ?? ""))
    : numbering(0, geneCount);
  return {
    genes: genesFrom(names, columns, ids, symbols),
    geneColumns: withoutGeneTable(columns).filter((column) => column !== (ids ?? lead) && column !== symbols),
    notices: lead
      ? []
      : [`${label}: no row attribute such as Gene or Accession names the genes, so they are numbered.`],
  };
}

const GROUPS: Readonly<Record<string, string>> = {
  col_graphs: "obsp",
  row_graphs: "varp",
  col_attrs: "obsm",
  row_attrs: "varm",
};

/** Loom has no sparse matrices, so its layers are taken for those. */
async function openParts(
  tree: Tree,
  paths: readonly string[],
  shape: readonly number[],
  isWanted: (path: string) => boolean,
): Promise<SideParts> {
  const parts: SideParts = new Map();
  for (const at of paths) {
    const [group] = at.split("/");
    const path = at === "matrix" ? `layers/${FORMER_MATRIX}` : (GROUPS[group] ?? group) + at.slice(group.length);
    if (!isWanted(path)) continue;
    const rows = shape[group.startsWith("row") ? 0 : 1];
    if (group.endsWith("graphs")) parts.set(path, await openLoomGraph(tree, at, rows));
    else if (group.endsWith("attrs")) parts.set(path, await openPart(tree, path, [rows], at));
    else {
      const array = (await tree.node(at))?.array;
      const layer = array && String(array.shape) === String(shape) ? array : undefined;
      const matrix = layer && { ...denseMatrix(tree, layer, false), valueType: elementTypeOf(layer.element) };
      parts.set(path, matrix && { ...matrix, form: "matrix", width: shape[0], isDense: false });
    }
  }
  return parts;
}

export async function openLoom(tree: Tree, withTree: WithTree, { layer = "X" }: ReadOptions): Promise<Input> {
  const { label } = tree;
  const layers = new Map([["X", "matrix"]]);
  for (const name of await tree.children("layers")) layers.set(name === "X" ? "layers/X" : name, `layers/${name}`);
  const path = [...layers].find((names) => names.includes(layer))?.[1];
  if (!path)
    throw dataError(
      label,
      `it has no layer ${JSON.stringify(layer)}`,
      `give \`layer\` one of ${listNames([...layers.keys()])}`,
    );
  const array = (await tree.node(path))?.array;
  if (array?.shape.length !== 2) throw dataError(label, `${path} is not a matrix of numbers`, "export the file again");
  const [geneCount, cellCount] = array.shape;
  checkNameCount(tree, path, "genes", geneCount);
  checkNameCount(tree, path, "cells", cellCount);
  const matrix = denseMatrix(tree, array, false);

  const ofGenes = await readAttributes(tree, "row_attrs", geneCount);
  const ofCells = await readAttributes(tree, "col_attrs", cellCount);
  const [index] = CELL_NAMES.flatMap((wanted) =>
    ofCells.columns.filter(({ schema }) => schema.name.toLowerCase() === wanted),
  );
  const names = index ? { ...index.locator, asText: true } : NUMBERING;
  const columns = await cellColumns(ofCells.columns.filter((column) => column !== index));
  const embeddings = await embeddingsIn(tree, "col_attrs", cellCount, ofCells.matrices);
  const others = [...layers].filter(([, other]) => other !== path);
  const cells: InputCells = {
    ...matrix,
    label,
    format: "loom",
    cellCount,
    columns: columns.schemas,
    embeddings: embeddings.widths,
    layers: others.map(([name]) => name),
    countLayers: () => withTree((again) => findCountLayers(again, others)),
    chosenLayer: path === "matrix" ? undefined : path,
    openParts: (omitted, isWanted) =>
      withTree((again) => openParts(again, [...others.map(([, at]) => at), ...omitted], array.shape, isWanted)),
    readExtras: () =>
      withTree(async (again) => {
        const reader = new ExtrasReader(again, false);
        await reader.addGeneMatrices("row_attrs", geneCount, ofGenes.matrices);
        return reader.finish(embeddings.others, ["row_graphs", "col_graphs"]);
      }),
    load: async (session, advance) => ({
      ...(await matrix.load(session, advance)),
      column: (name) => columns.locators.get(name) ?? names,
      embedding: embeddings.locate,
    }),
  };
  const genes = await readGenes(label, ofGenes.columns, geneCount);
  const notices = [...genes.notices, ...describeSkipped(label, [...ofGenes.skipped, ...ofCells.skipped])];
  if (!index) notices.push(`${label}: no column attribute such as CellID names the cells, so they are numbered.`);
  return { cells, ...genes, notices };
}
