// Where each part of an output lies in AnnData.
import { type Column, makeUnique } from "../../stream/columns.ts";
import type { SavedData } from "../../stream/extras.ts";
import type { GeneTable } from "../../stream/genes.ts";
import type { TreeWriter } from "../arrays/tree-writer.ts";
import type { CellData, GeneData } from "../output/contracts.ts";
import { arrayEncoding, encoding, renameSafely } from "./elements.ts";
import { declareFrame, type FrameLayout, partEncoder } from "./write-frames.ts";

export const CELLS_IN_A_CHUNK = 1 << 15;
const SCORE_ROWS_IN_A_CHUNK = 1 << 12;

export interface CellLayout<Layout> extends FrameLayout<Layout> {
  readonly embeddings: readonly { readonly name: string; readonly width: number; readonly layout: Layout }[];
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

/** Everything but X and the root's attributes. */
export class AnnDataLayout<Layout> {
  readonly #tree: TreeWriter<Layout>;
  readonly #notice: (message: string) => void;

  constructor(tree: TreeWriter<Layout>, notice: (message: string) => void) {
    this.#tree = tree;
    this.#notice = notice;
    for (const name of ["layers", "obsm", "obsp", "varm", "varp", "uns"]) tree.group(name, encoding("dict"));
  }

  /** Adds obs and obsm, which the caller fills. */
  declareCells(rows: number, { columns, embeddings }: CellData): CellLayout<Layout> {
    const names = renameSafely([...embeddings.keys()], this.#notice);
    const attributes = arrayEncoding("float64");
    return {
      ...declareFrame(this.#tree, "obs", columns, { rows, chunkRows: CELLS_IN_A_CHUNK }, this.#notice),
      embeddings: [...embeddings].map(([name, width], i) => ({
        name,
        width,
        layout: this.#tree.declare(`obsm/${names[i]}`, "float64", [rows, width], SCORE_ROWS_IN_A_CHUNK, attributes),
      })),
    };
  }

  /** Writes var, varm and uns. */
  writeGeneData({ genes, geneNames = genes.ids, geneColumns, geneMatrices, saved }: GeneData): void {
    const tree = this.#tree;
    const names = makeUnique(geneNames);
    const rows = names.length;
    const needsIds = names.some((name, gene) => name !== genes.ids[gene]);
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
    this.#writeSaved("uns", saved);
  }

  #writeSaved(group: string, saved: SavedData): void {
    const names = [...new Set([...saved.keys()].map((path) => path.split("/")[0]))];
    for (const [i, safe] of renameSafely(names, this.#notice).entries()) {
      const [path, prefix] = [`${group}/${safe}`, `${names[i]}/`];
      const array = saved.get(names[i]);
      if (array) {
        this.#tree.array(
          path,
          array.type,
          array.shape,
          array.values,
          arrayEncoding(array.type, array.shape.length === 0),
        );
        continue;
      }
      const inner = [...saved].filter(([key]) => key.startsWith(prefix));
      this.#tree.group(path, encoding("dict"));
      this.#writeSaved(path, new Map(inner.map(([key, value]) => [key.slice(prefix.length), value])));
    }
  }
}
