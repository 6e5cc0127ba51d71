// The tables that are written whole: the genes and the saved arrays.

import { discard } from "../../stream/buffers.ts";
import { valuesBetween } from "../../stream/disk/gene-values.ts";
import type { SavedData } from "../../stream/extras.ts";
import { rowsBetween } from "../../stream/gene-matrices.ts";
import { collectGarbage } from "../../stream/long-lists.ts";
import type { GeneTables } from "../output/contracts.ts";
import { type ArrayData, floatArray, integerArray, listArray, matrixArray, textArray } from "./arrays.ts";
import { columnField, type FieldPlan, listOf, matrixField, ownField, TYPES } from "./write-fields.ts";

export interface WholeTable<Batches = Iterable<ArrayData[]>> {
  readonly fields: readonly FieldPlan[];
  /** An array for each field. */
  readonly batches: Batches;
}

const VALUES_IN_A_BATCH = 1 << 19;

export function genesTable({ genes, geneColumns, geneMatrices }: GeneTables): WholeTable {
  const names = [genes.ids, genes.symbols, genes.featureTypes];
  const columns = geneColumns.map(columnField);
  const matrices = [...geneMatrices.values()];
  const fields = [
    ...(["gene_ids", "gene_symbols", "feature_types"] as const).map((role) => ownField(role, TYPES.text)),
    ...columns,
    ...[...geneMatrices].map(([name, { width, values }]) =>
      matrixField(name, width, values instanceof Uint8Array ? TYPES.boolean : TYPES.number),
    ),
  ];
  function* batches(): Generator<ArrayData[]> {
    const step = Math.ceil(VALUES_IN_A_BATCH / matrices.reduce((sum, { width }) => sum + width, fields.length));
    for (let first = 0; first < genes.ids.length; first += step) {
      const end = first + step;
      const rows = matrices.map((matrix) => rowsBetween(matrix, first, end));
      yield [
        ...names.map((texts) => textArray(texts.slice(first, end))),
        ...columns.map(({ encode }, i) => encode(valuesBetween(geneColumns[i], first, end))),
        ...matrices.map(({ width }, i) => matrixArray(rows[i], width)),
      ];
      discard(rows.flatMap(({ buffer }, i) => (matrices[i].rows ? buffer : [])));
      collectGarbage(genes.ids.length);
    }
  }
  return { fields, batches: batches() };
}

/** A row, and a batch, for each array. */
export function savedTable(saved: SavedData): WholeTable {
  const fields = [
    ownField("path", TYPES.text),
    ownField("type", TYPES.text),
    ownField("shape", listOf(TYPES.integer)),
    ownField("numbers", listOf(TYPES.number)),
    ownField("strings", listOf(TYPES.text)),
  ];
  const oneList = (item: ArrayData) => listArray(Uint32Array.of(0, item.length), item);
  function* batches(): Generator<ArrayData[]> {
    for (const [path, array] of saved) {
      yield [
        textArray([path]),
        textArray([array.type]),
        oneList(integerArray(array.shape)),
        oneList(floatArray(array.type === "string" ? new Float64Array(0) : array.values)),
        oneList(textArray(array.type === "string" ? array.values : [])),
      ];
      collectGarbage(array.shape[0] ?? 1);
    }
  }
  return { fields, batches: batches() };
}
