// AnnData, the layout of h5ad files and of our Zarr stores. It is read through a Tree and written through a TreeWriter,
// so one set of files serves HDF5 and Zarr. This one opens it, as any version of anndata has written it.

import { isDeepStrictEqual } from "node:util";
import { asText, freshName } from "../../stream/columns.ts";
import { dataError, listNames } from "../../stream/errors.ts";
import { MEASURED } from "../../stream/extras.ts";
import type { Input, InputCells, SideParts } from "../../stream/input.ts";
import { FORMER_MATRIX, RAW } from "../../stream/parts.ts";
import { mapNames } from "../../stream/shared-names.ts";
import { absentMatrix } from "../absent-matrix.ts";
import { findCountLayers } from "../arrays/count-layers.ts";
import { genesFrom, ID_COLUMNS, pickColumn, SYMBOL_COLUMNS, withoutGeneTable } from "../arrays/gene-columns.ts";
import { denseMatrix, type StoredMatrix, sparseMatrix } from "../arrays/stored-matrix.ts";
import type { Tree, WithTree } from "../arrays/tree.ts";
import type { ReadOptions } from "../read-options.ts";
import { describeSkipped } from "../stored-columns.ts";
import { ExtrasReader, embeddingsIn } from "./read-extras.ts";
import { cellColumns, type Frame, readFrame, readWholeColumns } from "./read-frames.ts";
import { openPart, sparseFormatOf, statedShape } from "./read-parts.ts";

async function readGenes({ index, columns }: Frame, isOwn: boolean): Promise<Pick<Input, "genes" | "geneColumns">> {
  const names = mapNames(asText((await readWholeColumns([index]))[0].values, "text"), (name) => name ?? "");
  const all = await readWholeColumns(columns);
  const genes = genesFrom(names, all, pickColumn(all, ID_COLUMNS), pickColumn(all, SYMBOL_COLUMNS), isOwn);
  const geneColumns = withoutGeneTable(all, isOwn);
  const isIndex = (list: readonly string[]) => list === names || list.every((name, gene) => name === names[gene]);
  if (!isOwn && !isIndex(genes.ids) && !isIndex(genes.symbols)) {
    const name = freshName("var_names", (candidate) => all.some((column) => column.name === candidate));
    geneColumns.push({ name, type: "text", nullable: false, values: names });
  }
  return { genes, geneColumns };
}

/** The paths of each matrix and of its genes, by the name that ``layer`` takes. */
async function layersOf(tree: Tree): Promise<Map<string, [matrix: string, genes: string]>> {
  const layers = new Map<string, [string, string]>();
  const x = await tree.node("X");
  if (x && x.attributes["encoding-type"] !== "null") layers.set("X", ["X", "var"]);
  const raw = (await tree.node("raw/X")) ? "raw/" : (await tree.node("raw.X")) ? "raw." : undefined;
  for (const name of await tree.children("layers")) {
    const isTaken = name === "X" || (name === "raw" && raw !== undefined);
    layers.set(isTaken ? `layers/${name}` : name, [`layers/${name}`, "var"]);
  }
  return raw ? layers.set("raw", [`${raw}X`, `${raw}var`]) : layers;
}

async function locateMatrix(tree: Tree, path: string, shape: readonly number[]): Promise<StoredMatrix> {
  const { label } = tree;
  const remedy = "write the file again with anndata";
  const node = (await tree.node(path)) ?? { array: undefined };
  const [{ array }, format, stated] = [node, sparseFormatOf(node), statedShape(node)];
  if (!array && !format)
    return refusal(dataError(label, `${path} is not a dense, CSR or CSC matrix of real numbers`, remedy));
  if (JSON.stringify(stated) !== JSON.stringify(shape))
    throw dataError(
      label,
      `${path} has the shape ${JSON.stringify(stated)}, but there are ${shape[0]} cells and ${shape[1]} genes`,
      remedy,
    );
  return array ? denseMatrix(tree, array, true) : sparseMatrix(tree, path, shape, format === "csr");
}

async function foreignTypeOf(tree: Tree, path: string): Promise<InputCells["foreignType"]> {
  const values = (await tree.node(path))?.array ?? (await tree.node(`${path}/data`))?.array;
  if (!values || ("isComplete" in values && values.isComplete)) return undefined;
  return values.element.type.startsWith("float") ? "float" : "integer";
}

/** The file can still be described. */
function refusal(error: Error): StoredMatrix {
  return { load: () => Promise.reject(error) };
}

interface Opened {
  readonly layers: ReadonlyMap<string, readonly [matrix: string, genes: string]>;
  /** The paths of the matrix that is read. */
  readonly chosen?: readonly [string, string];
  readonly cellCount: number;
  readonly genes: Frame;
}

const namesIn = async ({ index }: Frame) => (await readWholeColumns([index]))[0].values;

/** If raw is read, the other matrices belong to it only if they have its genes. */
async function openParts(
  tree: Tree,
  withTree: WithTree,
  { layers, chosen, cellCount, genes }: Opened,
  ...[omitted, isWanted]: Parameters<NonNullable<InputCells["openParts"]>>
): Promise<SideParts> {
  const [parts, geneCount, genesPath]: [SideParts, number, string] = [
    new Map(),
    genes.index.length,
    chosen?.[1] ?? "var",
  ];
  const hasOtherGenes =
    genesPath !== "var" &&
    !isDeepStrictEqual(await namesIn(genes), await namesIn(await readFrame(tree, "var", "genes")));
  const add = async (path: string, shape: readonly (number | undefined)[], at = path) => {
    const isOfOtherGenes = hasOtherGenes && /^(layers|varp)\//.test(path);
    if (isWanted(path)) parts.set(path, isOfOtherGenes ? undefined : await openPart(tree, path, shape, at));
  };
  for (const [at, frame] of [...layers.values()].filter((paths) => paths !== chosen)) {
    if (frame === "var") {
      const former = freshName(FORMER_MATRIX, (name) => layers.has(name));
      await add(at === "X" ? `layers/${former}` : at, [cellCount, geneCount], at);
    } else if (isWanted(RAW)) {
      const { length } = (await readFrame(tree, frame, "genes")).index;
      const raw = await openPart(tree, RAW, [cellCount, length], at);
      const open = () => withTree((again) => openAnnData(again, withTree, { layer: "raw" }));
      parts.set(RAW, raw?.form === "matrix" ? { ...raw, open } : undefined);
      for (const name of await tree.children(`${frame}m`)) await add(`raw/varm/${name}`, [length], `${frame}m/${name}`);
    }
  }
  for (const at of omitted) {
    const path = at.startsWith(`${genesPath}m/`) ? `varm${at.slice(genesPath.length + 1)}` : at;
    const rows = path.startsWith("uns") ? undefined : path.startsWith("obs") ? cellCount : geneCount;
    await add(path, /^(obs|var)p\//.test(path) ? [rows, rows] : [rows], at);
  }
  return parts;
}

export async function openAnnData(tree: Tree, withTree: WithTree, { layer = "X" }: ReadOptions): Promise<Input> {
  const { label, formatVersion } = tree;
  const layers = await layersOf(tree);
  const chosen = layers.get(layer) ?? layers.get(layer.replace(/^layers\//, ""));
  const others = [...layers].flatMap(([name, paths]) => (paths === chosen ? [] : [[name, paths[0]] as const]));
  const choices =
    layers.size > 0 ? `give \`layer\` one of ${listNames([...layers.keys()])}` : "give a file that holds counts";
  if (layer !== "X" && !chosen) throw dataError(label, `it has no layer ${JSON.stringify(layer)}`, choices);
  const genesPath = chosen?.[1] ?? "var";
  const obs = await readFrame(tree, "obs", "cells");
  const variables = await readFrame(tree, genesPath, "genes");
  const [cellCount, geneCount] = [obs.index.length, variables.index.length];
  const lacksValues = formatVersion !== undefined && !chosen;
  const matrix: StoredMatrix = chosen
    ? await locateMatrix(tree, chosen[0], [cellCount, geneCount])
    : lacksValues
      ? { load: async () => absentMatrix(cellCount) }
      : refusal(dataError(label, "it has no matrix X", choices));

  const obsm = await embeddingsIn(tree, "obsm", cellCount);
  const columns = await cellColumns(obs.columns);
  const column = (name: string) => columns.locators.get(name) ?? obs.index.locator;
  const isOwn = formatVersion !== undefined || (await tree.node("uns/cellbrook")) !== undefined;
  const cells: InputCells = {
    ...matrix,
    label,
    formatVersion,
    isOwn,
    isMerged: isOwn && (await tree.node(`${genesPath}m/${MEASURED}`)) !== undefined,
    lacksValues,
    checkUnchanged: tree.checkUnchanged,
    format:
      formatVersion !== undefined ? "cellbrook store" : tree.format === "HDF5" ? "h5ad" : `AnnData ${tree.format}`,
    cellCount,
    columns: columns.schemas,
    layers: others.map(([name]) => name),
    chosenLayer: genesPath === "var" ? (chosen?.[0] === "X" ? undefined : chosen?.[0]) : RAW,
    foreignType: isOwn && chosen ? await foreignTypeOf(tree, chosen[0]) : undefined,
    openParts: (...wanted) =>
      withTree((again) => openParts(again, withTree, { layers, chosen, cellCount, genes: variables }, ...wanted)),
    countLayers: () => withTree((again) => findCountLayers(again, others)),
    embeddings: obsm.widths,
    foreignEmbeddings: formatVersion === undefined ? undefined : obsm.foreign,
    readExtras: (skipsLoadings) =>
      withTree(async (again) => {
        const reader = new ExtrasReader(again, isOwn, skipsLoadings);
        await reader.addGeneMatrices(`${genesPath}m`, geneCount);
        await reader.addSaved("uns");
        const extras = await reader.finish(obsm.others, ["obsp", "varp"]);
        // Before version 0.7 a frame was one array of records, with its levels in uns.
        const levels: string[] = [];
        for (const frame of ["obs", "var"])
          for (const name of (await again.node(frame))?.fields?.keys() ?? []) levels.push(`${name}_categories`);
        return { ...extras, saved: new Map([...extras.saved].filter(([path]) => !levels.includes(path))) };
      }),
    load: async (session, advance) => ({
      ...(await matrix.load(session, advance)),
      column,
      embedding: obsm.locate,
    }),
    loadColumns: async () => ({ ...absentMatrix(cellCount), column, embedding: obsm.locate }),
  };
  const notices = describeSkipped(label, [...obs.skipped, ...variables.skipped]);
  return { cells, ...(await readGenes(variables, isOwn)), notices };
}
