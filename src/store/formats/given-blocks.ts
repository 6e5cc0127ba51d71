// Checks one block of a program's own. A fault in it is named at once, while the program still knows where it came from.

import type { LowRankTerm } from "../../stream/block.ts";
import { CELL_NAME, type Column } from "../../stream/columns.ts";
import { dataError, plural } from "../../stream/errors.ts";
import type { CsrArrays, Embedding, GivenCells, GivenRows } from "./given-values.ts";
import { checkLength, columnsOf, embeddingsOf, namesOf, rowsOf } from "./given-values.ts";

/** Some cells: with `counts` as a `MemoryMatrix` has them, or with sparse rows and any low-rank terms as a `CellBlock` has. */
export type MemoryBlock = GivenCells &
  (
    | { readonly counts: GivenRows }
    | (CsrArrays & { readonly geneCount?: number; readonly lowRank?: readonly LowRankTerm[] })
  );

export interface Row {
  readonly genes: Uint32Array;
  readonly values: Float64Array;
}

export interface CheckedBlock {
  readonly cellCount: number;
  /** The cells' names are among them, as CELL_NAME, if it has any. */
  readonly columns: readonly Column[];
  readonly embeddings: readonly Embedding[];
  /** With the low-rank terms added, and no view of what the program may change. */
  row(cell: number): Row;
}

function checkRows(label: string, rows: ReturnType<typeof rowsOf>, geneCount: number): void {
  const { offsets, genes, values, cellCount } = rows;
  const isOutOfOrder = (offset: number, cell: number) =>
    !Number.isInteger(offset) || (cell === 0 ? offset !== 0 : offset < offsets[cell - 1]);
  const stray = offsets.findIndex(isOutOfOrder);
  if (stray >= 0 || (offsets[cellCount] ?? 0) !== values.length) {
    const at = stray >= 0 ? stray : cellCount;
    const remedy = `give a whole number for each cell and one more, which rise from 0 to the block's ${plural(values.length, "value")}`;
    throw dataError(label, `offsets[${at}] is ${offsets[at] ?? "missing"}`, remedy);
  }
  for (let cell = 0; cell < cellCount; cell++) {
    for (let i = offsets[cell], end = offsets[cell + 1]; i < end; i++) {
      if (genes[i] >= geneCount)
        throw dataError(
          label,
          `genes[${i}], of its cell ${cell}, is no gene`,
          `give places in geneIds, from 0 to ${geneCount - 1}`,
        );
      if (!Number.isFinite(values[i]))
        throw dataError(label, `its cell ${cell} has ${values[i]} for gene ${genes[i]}`, "give finite numbers");
    }
  }
}

function checkTerms(label: string, terms: readonly LowRankTerm[], cellCount: number, geneCount: number): void {
  if (!Array.isArray(terms)) throw dataError(label, "lowRank is not an array", "give a list of terms");
  for (const [i, term] of terms.entries()) {
    if (!(Number.isInteger(term?.rank) && term.rank > 0))
      throw dataError(label, `lowRank[${i}] has no rank`, "give a whole number of at least 1");
    checkLength(label, `lowRank[${i}].cellFactors`, term.cellFactors, cellCount * term.rank);
    checkLength(label, `lowRank[${i}].geneFactors`, term.geneFactors, geneCount * term.rank);
  }
}

/** Returns a function that gives a cell a value for every gene. */
function expander(label: string, terms: readonly LowRankTerm[], geneCount: number): (row: Row, cell: number) => Row {
  const genes = new Uint32Array(geneCount).map((_, gene) => gene);
  return (sparse, cell) => {
    const values = new Float64Array(geneCount);
    for (const { rank, cellFactors, geneFactors } of terms) {
      for (let k = 0; k < rank; k++) {
        const factor = cellFactors[cell * rank + k];
        if (factor !== 0)
          for (let gene = 0; gene < geneCount; gene++) values[gene] += factor * geneFactors[gene * rank + k];
      }
    }
    for (let i = 0; i < sparse.genes.length; i++) values[sparse.genes[i]] += sparse.values[i];
    if (values.every(Number.isFinite)) return { genes, values };
    throw dataError(label, `lowRank gives its cell ${cell} a value that is not finite`, "give finite factors");
  };
}

/** `barcodes`, or else a column of names as `blocks()` gives one. */
function withNames(label: string, { barcodes }: GivenCells, columns: Column[], cellCount: number): Column[] {
  const [own, others] = [
    columns.find(({ name }) => name === CELL_NAME),
    columns.filter(({ name }) => name !== CELL_NAME),
  ];
  if (barcodes === undefined) {
    const names = own ?? others.find(({ name }) => name === "barcode");
    if (names?.values.includes(null as never))
      throw dataError(label, `columns.${names.name} has a missing value`, "give every cell a name");
    return names ? [{ ...names, name: CELL_NAME }, ...others] : others;
  }
  const values = namesOf(label, "barcodes", barcodes, cellCount);
  const kept = own ? [{ ...own, name: `${CELL_NAME}_original` }] : [];
  return [{ name: CELL_NAME, type: "category", nullable: false, values }, ...kept, ...others];
}

/** Undefined if it has no cell. */
export function checkBlock(label: string, block: MemoryBlock, geneCount: number): CheckedBlock | undefined {
  if (!(block instanceof Object && ("counts" in block ? block.counts instanceof Object : "offsets" in block)))
    throw dataError(label, "this is not a block", "yield objects with counts, or with offsets, genes and values");
  const { geneCount: stated = geneCount, lowRank = [] } = "counts" in block ? {} : block;
  if (stated !== geneCount)
    throw dataError(
      label,
      `its geneCount is ${stated}, but geneIds has ${geneCount}`,
      "give the ids of the blocks' own genes",
    );
  const rows = "counts" in block ? rowsOf(label, block.counts, geneCount) : rowsOf(label, block, geneCount, "");
  const { offsets, genes, values, cellCount } = rows;
  checkRows(label, rows, geneCount);
  if (cellCount === 0) return undefined;
  checkTerms(label, lowRank, cellCount, geneCount);
  const expand = lowRank.length > 0 ? expander(label, lowRank, geneCount) : (row: Row) => row;
  const columns = columnsOf(label, "columns", block.columns, cellCount, ["sample", "barcode", CELL_NAME]);
  return {
    cellCount,
    columns: withNames(label, block, columns, cellCount),
    embeddings: embeddingsOf(label, block, cellCount),
    row(cell) {
      const [from, to] = [offsets[cell], offsets[cell + 1]];
      return expand({ genes: genes.subarray(from, to), values: values.subarray(from, to) }, cell);
    },
  };
}
