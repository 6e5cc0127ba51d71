// Where each part of an output lies in AnnData.

import type { Rows } from "../../stream/block.ts";
import { type Column, makeUnique } from "../../stream/columns.ts";
import { rowsInWindow } from "../../stream/disk/column-file.ts";
import { valueRuns } from "../../stream/disk/gene-values.ts";
import type { SavedData } from "../../stream/extras.ts";
import { type SavedArray, savedGroups } from "../../stream/extras.ts";
import { rowRuns } from "../../stream/gene-matrices.ts";
import type { GeneTable } from "../../stream/genes.ts";
import { hasRepeats } from "../../stream/lists.ts";
import { USUAL_GENES } from "../../stream/long-lists.ts";
import { axisOf, RAW } from "../../stream/parts.ts";
import { ID_COLUMNS, pickColumn } from "../arrays/gene-columns.ts";
import type { Elements, StoredType, TreeWriter } from "../arrays/tree-writer.ts";
import type { CellData, GeneTables, WrittenMatrix, WrittenPart } from "../output/contracts.ts";
import { arrayEncoding, encoding, renameSafely } from "./elements.ts";
import { type FillArrays, writeCopy } from "./write-copies.ts";
import { declareFrame, type FrameLayout, partEncoder } from "./write-frames.ts";

export const CELLS_IN_A_CHUNK = 1 << 15;
const SCORE_ROWS_IN_A_CHUNK = 1 << 12;

export interface CellLayout<Layout> extends Pick<FrameLayout<Layout>, "parts"> {
  /** Each takes the cells' names: that of obs, and those of the tables in obsm. */
  readonly indexes: readonly Layout[];
  readonly embeddings: readonly { readonly name: string; readonly width: number; readonly layout: Layout }[];
}

/** What a block adds to each array of X: the values, and of a sparse matrix the genes and the end of each cell. */
export function matrixParts({ offsets, genes, values, narrow }: Rows, entriesBefore: number): Elements[] {
  const ends = new Float64Array(offsets.length - 1);
  for (let row = 0; row < ends.length; row++) ends[row] = entriesBefore + offsets[row + 1];
  if (!narrow) return [values, genes, ends];
  return [narrow.counts.subarray(0, values.length), narrow.genes.subarray(0, values.length), ends];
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

/** Everything but the root's attributes. */
export class AnnDataLayout<Layout> {
  readonly #tree: TreeWriter<Layout>;
  readonly #notice: (message: string) => void;
  /** For each group so far, the names that its members are stored under. */
  readonly #groups = new Map<string, Map<string, string>>();
  /** The indexes of tables, which wait for the names of the rows of this frame. */
  readonly #indexes = { obs: [] as Layout[], var: [] as Layout[], "raw/var": [] as Layout[] };
  #rawGenes?: GeneTables;

  constructor(tree: TreeWriter<Layout>, notice: (message: string) => void) {
    this.#tree = tree;
    this.#notice = notice;
    for (const name of ["layers", "obsm", "obsp", "varm", "varp", "uns"]) this.#pathsIn(name, []);
  }

  /** Adds the group if it is new. The names of its members are made safe together, though they come at different times. */
  #pathsIn(group: string, names: readonly string[]): string[] {
    const known = this.#groups.get(group) ?? new Map<string, string>();
    if (!this.#groups.has(group)) this.#tree.group(group, encoding(group === "raw" ? "raw" : "dict"));
    this.#groups.set(group, known);
    const fresh = names.filter((name) => !known.has(name));
    const safe = renameSafely([...known.values(), ...fresh], this.#notice).slice(known.size);
    for (const [i, name] of fresh.entries()) known.set(name, safe[i]);
    return names.map((name) => `${group}/${known.get(name)}`);
  }

  /** Where a part is to lie. The genes of raw are written with the others. */
  placePart(part: WrittenPart): string {
    if (part.form === "matrix" && part.path === RAW) this.#rawGenes = part.genes;
    return part.path.split("/").reduce((group, name) => this.#pathsIn(group, [name])[0]);
  }

  async writePart(path: string, part: Exclude<WrittenPart, WrittenMatrix>, fill: FillArrays<Layout>): Promise<void> {
    if (part.form === "copy") return writeCopy(this.#tree, path, part.node, fill, this.#notice);
    const { rows, columns } = part;
    const chunkRows = Math.min(rows, CELLS_IN_A_CHUNK);
    const { index, parts } = declareFrame(this.#tree, path, columns, { rows, chunkRows }, this.#notice);
    this.#indexes[axisOf(path) ?? "obs"].push(index);
    for (const { name, runs } of columns) {
      const own = parts.filter(({ column }) => column === name);
      await fill(
        runs(),
        own.map((array) => [array.layout, partEncoder(array)]),
      );
    }
  }

  /** It is sparse if there is a type for its indices and offsets too. The caller fills its arrays. */
  declareMatrix(
    path: string,
    shape: readonly number[],
    entries: number,
    [valueType, indexedBy]: readonly StoredType[],
    chunkLength = 0,
  ): Layout[] {
    const [tree, [rows, width]] = [this.#tree, shape];
    const chunkRows = Math.min(CELLS_IN_A_CHUNK, Math.ceil(chunkLength / width));
    if (!indexedBy) return [tree.declare(path, valueType, shape, chunkRows, encoding("array"))];
    tree.group(path, { ...encoding("csr_matrix"), shape });
    return [
      tree.declare(`${path}/data`, valueType, [entries], chunkLength, {}),
      tree.declare(`${path}/indices`, indexedBy, [entries], chunkLength, {}),
      tree.declare(`${path}/indptr`, indexedBy, [rows + 1], CELLS_IN_A_CHUNK, {}),
    ];
  }

  declareEmbedding(name: string, rows: number, width: number): Layout {
    const [path] = this.#pathsIn("obsm", [name]);
    const chunkRows = Math.min(SCORE_ROWS_IN_A_CHUNK, rowsInWindow(8 * width));
    return this.#tree.declare(path, "float64", [rows, width], chunkRows, arrayEncoding("float64"));
  }

  /** Adds obs and the embeddings, which the caller fills. */
  declareCells(rows: number, { columns, embeddings }: CellData): CellLayout<Layout> {
    this.#pathsIn("obsm", [...embeddings.keys()]);
    const { index, parts } = declareFrame(
      this.#tree,
      "obs",
      columns,
      { rows, chunkRows: CELLS_IN_A_CHUNK },
      this.#notice,
    );
    return {
      indexes: [index, ...this.#indexes.obs],
      parts,
      embeddings: [...embeddings].map(([name, width]) => ({
        name,
        width,
        layout: this.declareEmbedding(name, rows, width),
      })),
    };
  }

  #writeGenes(frame: "var" | "raw/var", { genes, geneNames = genes.ids, geneColumns, geneMatrices }: GeneTables): void {
    const tree = this.#tree;
    const names = hasRepeats(geneNames) ? makeUnique(geneNames) : geneNames;
    const rows = names.length;
    // Without `gene_ids`, a reader takes this column for the ids.
    const rival = pickColumn(geneColumns, ID_COLUMNS);
    const needsIds = names.some((name, gene) => name !== genes.ids[gene] || (rival?.values[gene] || name) !== name);
    const columns = [...geneTableColumns(genes, needsIds), ...geneColumns];
    const { index, parts } = declareFrame(
      tree,
      frame,
      columns,
      { rows, chunkRows: Math.min(rows, USUAL_GENES) },
      this.#notice,
    );
    for (const each of [index, ...this.#indexes[frame]]) tree.fill(each, () => valueRuns({ values: names }));
    const byName = new Map(columns.map((column) => [column.name, column]));
    for (const part of parts) {
      const encode = partEncoder(part);
      tree.fill(part.layout, function* () {
        for (const run of valueRuns(byName.get(part.column) as Column)) yield encode(run);
      });
    }
    const paths = this.#pathsIn(`${frame}m`, [...geneMatrices.keys()]);
    for (const [i, matrix] of [...geneMatrices.values()].entries()) {
      const type = matrix.values instanceof Uint8Array ? "bool" : "float64";
      tree.array(paths[i], type, [rows, matrix.width], () => rowRuns(matrix), arrayEncoding(type));
    }
  }

  /** Writes var and varm, after the parts. The genes of raw are named like the others. */
  writeGenes(tables: GeneTables): void {
    const raw = this.#rawGenes;
    this.#writeGenes("var", tables);
    if (raw) this.#writeGenes("raw/var", { ...raw, geneNames: tables.geneNames && raw.genes.symbols });
  }

  #writeSaved(group: string, saved: SavedData): void {
    const names = savedGroups(saved);
    for (const [i, path] of this.#pathsIn(group, names).entries()) {
      const [array, prefix] = [saved.get(names[i]), `${names[i]}/`];
      if (array) {
        this.#tree.array(
          path,
          array.type,
          array.shape,
          () => valueRuns<SavedArray["values"]>(array),
          arrayEncoding(array.type, array.shape.length === 0),
        );
        continue;
      }
      const inner = [...saved].filter(([key]) => key.startsWith(prefix));
      this.#writeSaved(path, new Map(inner.map(([key, value]) => [key.slice(prefix.length), value])));
    }
  }

  writeSaved(saved: SavedData): void {
    this.#writeSaved("uns", saved);
  }
}
