// Where each part of an output lies in AnnData.

import type { Rows } from "../../stream/block.ts";
import { type Column, makeUnique } from "../../stream/columns.ts";
import type { CellGraph, SavedData } from "../../stream/extras.ts";
import { savedGroups } from "../../stream/extras.ts";
import type { GeneTable } from "../../stream/genes.ts";
import { ID_COLUMNS, pickColumn } from "../arrays/gene-columns.ts";
import type { Elements, StoredType, TreeWriter } from "../arrays/tree-writer.ts";
import type { CellData, GeneData, GeneTables } from "../output/contracts.ts";
import { arrayEncoding, encoding, renameSafely } from "./elements.ts";
import { declareFrame, type FrameLayout, partEncoder } from "./write-frames.ts";

export const CELLS_IN_A_CHUNK = 1 << 15;
const SCORE_ROWS_IN_A_CHUNK = 1 << 12;

export interface CellLayout<Layout> extends FrameLayout<Layout> {
  readonly embeddings: readonly { readonly name: string; readonly width: number; readonly layout: Layout }[];
}

/** What a block adds to each array of X: the values, and of a sparse matrix the genes and the end of each cell. */
export function matrixParts({ offsets, genes, values }: Rows, entriesBefore: number): Elements[] {
  return [values, genes, Float64Array.from(offsets.subarray(1), (offset) => entriesBefore + offset)];
}

function geneTableColumns({ ids, symbols, featureTypes }: GeneTable, needsIds: boolean): Column[] {
  const text = (name: string, values: readonly string[]): Column => ({ name, type: "text", nullable: false, values });
  const levels = [...new Set(featureTypes)];
  return [
    ...(needsIds ? [text("gene_ids", ids)] : []),
    text("gene_symbols", symbols),
    { name: "feature_types", type: "category", nullable: false, levels, values: featureTypes },
  ];
}

function writeSaved(
  tree: TreeWriter<unknown>,
  group: string,
  saved: SavedData,
  notice: (message: string) => void,
): void {
  const names = savedGroups(saved);
  for (const [i, safe] of renameSafely(names, notice).entries()) {
    const [path, prefix] = [`${group}/${safe}`, `${names[i]}/`];
    const array = saved.get(names[i]);
    if (array) {
      tree.array(path, array.type, array.shape, array.values, arrayEncoding(array.type, array.shape.length === 0));
      continue;
    }
    const inner = [...saved].filter(([key]) => key.startsWith(prefix));
    tree.group(path, encoding("dict"));
    writeSaved(tree, path, new Map(inner.map(([key, value]) => [key.slice(prefix.length), value])), notice);
  }
}

function writeGraphs(tree: TreeWriter<unknown>, graphs: ReadonlyMap<string, CellGraph>): void {
  for (const [name, { offsets, indices, weights }] of graphs) {
    const [path, cells] = [`obsp/${name}`, offsets.length - 1];
    tree.group(path, { ...encoding("csr_matrix"), shape: [cells, cells] });
    tree.array(`${path}/data`, "float32", [weights.length], weights, {});
    tree.array(`${path}/indices`, "int32", [indices.length], indices, {});
    tree.array(`${path}/indptr`, "int32", [offsets.length], offsets, {});
  }
}

/** Everything but the root's attributes. */
export class AnnDataLayout<Layout> {
  readonly #tree: TreeWriter<Layout>;
  readonly #notice: (message: string) => void;

  constructor(tree: TreeWriter<Layout>, notice: (message: string) => void) {
    this.#tree = tree;
    this.#notice = notice;
    for (const name of ["layers", "obsm", "obsp", "varm", "varp", "uns"]) tree.group(name, encoding("dict"));
  }

  /** X is sparse if there is a type for its genes and offsets too. The caller fills its arrays. */
  declareMatrix(
    shape: readonly number[],
    entries: number,
    [valueType, indexedBy]: readonly StoredType[],
    chunkLength = 0,
  ): Layout[] {
    const [tree, [cells, genes]] = [this.#tree, shape];
    if (!indexedBy)
      return [
        tree.declare(
          "X",
          valueType,
          shape,
          Math.min(CELLS_IN_A_CHUNK, Math.ceil(chunkLength / genes)),
          encoding("array"),
        ),
      ];
    tree.group("X", { ...encoding("csr_matrix"), shape });
    return [
      tree.declare("X/data", valueType, [entries], chunkLength, {}),
      tree.declare("X/indices", indexedBy, [entries], chunkLength, {}),
      tree.declare("X/indptr", indexedBy, [cells + 1], CELLS_IN_A_CHUNK, {}),
    ];
  }

  declareEmbedding(name: string, rows: number, width: number): Layout {
    return this.#tree.declare(
      `obsm/${name}`,
      "float64",
      [rows, width],
      SCORE_ROWS_IN_A_CHUNK,
      arrayEncoding("float64"),
    );
  }

  /** Adds obs and obsm, which the caller fills. */
  declareCells(rows: number, { columns, embeddings }: CellData): CellLayout<Layout> {
    const names = renameSafely([...embeddings.keys()], this.#notice);
    return {
      ...declareFrame(this.#tree, "obs", columns, { rows, chunkRows: CELLS_IN_A_CHUNK }, this.#notice),
      embeddings: [...embeddings].map(([name, width], i) => ({
        name,
        width,
        layout: this.declareEmbedding(names[i], rows, width),
      })),
    };
  }

  /** Writes var and varm. */
  writeGenes({ genes, geneNames = genes.ids, geneColumns, geneMatrices }: GeneTables): void {
    const tree = this.#tree;
    const names = makeUnique(geneNames);
    const rows = names.length;
    // Without `gene_ids`, a reader takes this column for the ids.
    const rival = pickColumn(geneColumns, ID_COLUMNS);
    const needsIds = names.some((name, gene) => name !== genes.ids[gene] || (rival?.values[gene] || name) !== name);
    const columns = [...geneTableColumns(genes, needsIds), ...geneColumns];
    const { index, parts } = declareFrame(tree, "var", columns, { rows, chunkRows: rows }, this.#notice);
    const valuesOf = new Map(columns.map(({ name, values }) => [name, values]));
    tree.fill(index, names);
    for (const part of parts) tree.fill(part.layout, partEncoder(part)(valuesOf.get(part.column) ?? []));

    const matrixNames = renameSafely([...geneMatrices.keys()], this.#notice);
    for (const [i, { width, values }] of [...geneMatrices.values()].entries()) {
      const type = values instanceof Uint8Array ? "bool" : "float64";
      tree.array(`varm/${matrixNames[i]}`, type, [rows, width], values, arrayEncoding(type));
    }
  }

  /** Writes obsp and uns. */
  writeSideData({ graphs = new Map(), saved }: Pick<GeneData, "graphs" | "saved">): void {
    writeGraphs(this.#tree, graphs);
    writeSaved(this.#tree, "uns", saved, this.#notice);
  }
}
