// AnnData, in HDF5 or Zarr.

import { asText, CELL_NAME, type Column, isTextual } from "../../stream/columns.ts";
import { dataError, listNames } from "../../stream/errors.ts";
import { GENE_EXPRESSION, geneTable } from "../../stream/genes.ts";
import type { Input, InputCells, LoadedInput } from "../../stream/input.ts";
import { readArrayColumn } from "../arrays/columns.ts";
import { csrBounds, locateCsr } from "../arrays/csr.ts";
import type { Tree } from "../arrays/tree.ts";
import { checkLimit, limitOf } from "../limits.ts";
import type { ReadOptions } from "../read-options.ts";
import { matricesIn, readExtras } from "./read-extras.ts";
import { asCategory, type Frame, readFrame } from "./read-frames.ts";

const ID_COLUMNS = ["gene_ids", "gene_id", "ensembl_id", "ensembl_ids", "feature_id"];
const SYMBOL_COLUMNS = ["gene_symbols", "gene_symbol", "feature_name", "gene_name", "gene_names", "symbol"];
/** These are written anew from the gene table. */
const GENE_TABLE_COLUMNS = ["gene_ids", "gene_symbols", "feature_types"];

async function readGenes(label: string, { index, columns }: Frame): Promise<Pick<Input, "genes" | "geneColumns">> {
  checkLimit(label, "genes", index.length);
  const names = asText(await readArrayColumn(index.locator, 0, index.length), "text").map((name) => name ?? "");
  const all: Column[] = [];
  for (const { schema, locator } of columns)
    all.push({ ...schema, values: await readArrayColumn(locator, 0, index.length) });
  const pick = (candidates: readonly string[], fallback: (gene: number) => string) => {
    const [column] = candidates.flatMap((candidate) =>
      all.filter(({ name, type }) => name.toLowerCase() === candidate && isTextual(type)),
    );
    return names.map((_, gene) => String(column?.values[gene] || fallback(gene)));
  };
  const genes = geneTable(
    pick(ID_COLUMNS, (gene) => names[gene]),
    pick(SYMBOL_COLUMNS, (gene) => names[gene]),
    pick(["feature_types"], () => GENE_EXPRESSION),
  );
  return {
    genes,
    geneColumns: all.filter(({ name, type }) => !(GENE_TABLE_COLUMNS.includes(name) && isTextual(type))),
  };
}

/** The paths of each matrix and of its genes, by the name that `--layer` takes. */
async function layersOf(tree: Tree): Promise<Map<string, [matrix: string, genes: string]>> {
  const layers = new Map<string, [string, string]>();
  if (await tree.node("X")) layers.set("X", ["X", "var"]);
  for (const name of await tree.children("layers")) layers.set(name, [`layers/${name}`, "var"]);
  for (const prefix of ["raw/", "raw."]) {
    if (!layers.has("raw") && (await tree.node(`${prefix}X`))) layers.set("raw", [`${prefix}X`, `${prefix}var`]);
  }
  return layers;
}

type StoredMatrix = { entryCount?: number; load(): Promise<Omit<LoadedInput, "column">> };

async function locateMatrix(tree: Tree, path: string, cellCount: number, geneCount: number): Promise<StoredMatrix> {
  const { label } = tree;
  const refusal = (problem: string, remedy: string) => ({
    load: () => Promise.reject(dataError(label, problem, remedy)),
  });
  const node = await tree.node(path);
  if (!node) return refusal("it has no matrix X", "choose a layer with --layer, or give a file that holds counts");
  const encoding = String(node.attributes["encoding-type"] ?? node.attributes.h5sparse_format);
  if (!node.isGroup || !encoding.startsWith("csr"))
    return refusal(`${path} is not stored as CSR`, "write it again as a scipy.sparse.csr_matrix");
  const shape = node.attributes.shape ?? node.attributes.h5sparse_shape;
  if (String(shape) !== `${cellCount},${geneCount}`) {
    throw dataError(
      label,
      `${path} has the shape (${shape}), but there are ${cellCount} cells and ${geneCount} genes`,
      "write the file again with anndata",
    );
  }
  const matrix = await locateCsr(tree, path, cellCount);
  return {
    entryCount: matrix.values.shape[0],
    load: async () => ({ bounds: await csrBounds(matrix), matrix: () => matrix }),
  };
}

export async function openAnnData(
  tree: Tree,
  reopen: () => Promise<Tree>,
  { layer = "X" }: ReadOptions,
): Promise<Input> {
  const { label, formatVersion } = tree;
  const layers = await layersOf(tree);
  if (layer !== "X" && !layers.has(layer))
    throw dataError(
      label,
      `it has no layer ${JSON.stringify(layer)}`,
      `give --layer one of ${listNames([...layers.keys()])}`,
    );
  const [matrixPath, genesPath] = layers.get(layer) ?? ["X", "var"];
  const obs = await readFrame(tree, "obs");
  const variables = await readFrame(tree, genesPath);
  const matrix = await locateMatrix(tree, matrixPath, obs.index.length, variables.index.length);

  const geneCount = variables.index.length;
  const widest = limitOf("columns in one embedding");
  const obsm = await matricesIn(tree, "obsm", (rows, width) => rows === obs.index.length && width <= widest);
  const columns = [];
  for (const column of obs.columns) columns.push(column.schema.name === "sample" ? await asCategory(column) : column);
  const locators = new Map(columns.map(({ schema, locator }) => [schema.name, locator]));
  const cells: InputCells = {
    label,
    formatVersion,
    isOwn: formatVersion !== undefined || (await tree.node("uns/cellbrook")) !== undefined,
    format:
      formatVersion !== undefined ? "cellbrook store" : tree.format === "HDF5" ? "h5ad" : `AnnData ${tree.format}`,
    cellCount: obs.index.length,
    entryCount: matrix.entryCount,
    columns: columns.map(({ schema }) => schema).filter(({ name }) => name !== CELL_NAME),
    layers: [...layers.keys()].filter((name) => name !== layer),
    embeddings: new Map([...obsm.arrays].map(([name, { shape }]) => [name, shape[1]])),
    async readExtras() {
      const again = await reopen();
      const extras = await readExtras(again, `${genesPath}m`, geneCount).finally(() => again.close());
      return { ...extras, omitted: [...obsm.others, ...extras.omitted] };
    },
    load: async () => ({
      ...(await matrix.load()),
      column: (name) => (name !== CELL_NAME && locators.get(name)) || obs.index.locator,
      embedding: (name) => ({ kind: "matrix-rows", array: obsm.arrays.get(name) }),
    }),
  };
  const skipped = [...obs.skipped, ...variables.skipped];
  const notices =
    skipped.length > 0 ? [`${label}: left out ${listNames(skipped)}, of a kind that cannot be read.`] : [];
  return { cells, ...(await readGenes(label, variables)), notices };
}
