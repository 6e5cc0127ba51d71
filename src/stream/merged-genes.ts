import { bytesOf } from "../kernels/memory.ts";
import { asText, type Column, gatherValues, isTextual, unifyColumns } from "./columns.ts";
import { matchGenes } from "./gene-matching.ts";
import { type GeneTable, invertMap } from "./genes.ts";

function sameNames(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((name, i) => name === b[i]);
}

/** Where both have a value, `earlier` wins. `later` is at least as long. */
function overlay(earlier: Column, later: Column): Column {
  const schema = unifyColumns(earlier, later);
  if (isTextual(schema.type)) {
    const known = asText(earlier.values, earlier.type);
    return { ...schema, values: asText(later.values, later.type).map((value, gene) => known[gene] ?? value) };
  }
  const known = earlier.values as Float64Array;
  const values = (later.values as Float64Array).map((value, gene) =>
    gene >= known.length || Number.isNaN(known[gene]) ? value : known[gene],
  );
  return { ...schema, values };
}

/** The union of several inputs' genes, aligned by id, in order of first appearance. */
export class MergedGenes {
  readonly table = { ids: [] as string[], symbols: [] as string[], featureTypes: [] as string[] };
  readonly #columns = new Map<string, Column>();
  readonly #maps: Int32Array[] = [];

  /** Returns the place of each of `genes` in the union. Inputs with the same genes share one map. */
  add(genes: GeneTable, columns: readonly Column[]): Int32Array {
    const map = this.#place(genes);
    const sources = invertMap(map, this.table.ids.length);
    for (const column of columns) {
      const placed = { ...column, values: gatherValues(column.values, sources) };
      const known = this.#columns.get(column.name);
      this.#columns.set(column.name, known ? overlay(known, placed) : placed);
    }
    const shared = this.#maps.find((known) => Buffer.compare(bytesOf(known), bytesOf(map)) === 0);
    if (!shared) this.#maps.push(map);
    return shared ?? map;
  }

  #place(genes: GeneTable): Int32Array {
    const { ids, symbols, featureTypes } = this.table;
    const isSame = sameNames(genes.ids, ids) && sameNames(genes.featureTypes, featureTypes);
    let map: Int32Array = new Int32Array(genes.ids.length).fill(-1);
    if (isSame) map = map.map((_, gene) => gene);
    else if (ids.length > 0) map = matchGenes(genes, this.table, ["id", "unversioned id"]).map;
    return map.map((known, gene) => {
      if (known >= 0) {
        if (symbols[known] === ids[known] && genes.symbols[gene] !== genes.ids[gene])
          symbols[known] = genes.symbols[gene];
        return known;
      }
      symbols.push(genes.symbols[gene]);
      featureTypes.push(genes.featureTypes[gene]);
      return ids.push(genes.ids[gene]) - 1;
    });
  }

  columns(): Column[] {
    return [...this.#columns.values()].map((column) => {
      const all = Int32Array.from(this.table.ids, (_, gene) => (gene < column.values.length ? gene : -1));
      const values = gatherValues(column.values, all);
      const nullable = values instanceof Float64Array ? values.some(Number.isNaN) : values.includes(null);
      return { ...column, nullable, values };
    });
  }
}
