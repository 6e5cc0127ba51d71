import { bytesOf } from "../kernels/memory.ts";
import { asText, type Column, freshName, gatherValues, isTextual, unifyColumns } from "./columns.ts";
import { formatCount, listNames, plural } from "./errors.ts";
import { type GeneMatch, matchGenes } from "./gene-matching.ts";
import { GENE_TABLE_COLUMNS, type GeneTable, invertMap, isIdentity, positionsWhere, subsetGenes } from "./genes.ts";
import type { Input } from "./input.ts";

export type GeneJoin = "union" | "intersection";

/** Where one input's genes are in the merged table. Inputs with the same genes share one of these. */
export interface GenePlacement {
  /** For each column of the input's matrix, its place, or -1. */
  readonly geneMap: Int32Array;
  /** The places of the genes that the input lists, in its order. */
  readonly measured: Int32Array;
  /** Whether its matrix has just the merged genes, in their order. */
  readonly isInPlace: boolean;
}

export interface GeneMerge {
  readonly genes: GeneTable;
  readonly columns: readonly Column[];
  /** One for each input. */
  readonly placements: readonly GenePlacement[];
  /** The genes that any input lists. */
  readonly unionSize: number;
  readonly notices: readonly string[];
}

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

function hasOneName({ ids, symbols }: GeneTable, gene: number): boolean {
  return ids[gene] === symbols[gene];
}

/** Symbols count only where one side has nothing else: two genes with different ids are different genes. */
function matchForMerge(genes: GeneTable, known: GeneTable): GeneMatch {
  const lacksIds = (table: GeneTable) => table.ids.every((_, gene) => hasOneName(table, gene));
  const hasLoneNames = (table: GeneTable) => table.ids.some((_, gene) => hasOneName(table, gene));
  const triesSymbols = lacksIds(genes) || hasLoneNames(known);
  const { map, rules, ambiguous } = matchGenes(genes, known, [
    "id",
    "unversioned id",
    ...(triesSymbols ? (["symbol"] as const) : []),
  ]);
  const isSound = (gene: number, place: number) =>
    rules[place] !== "symbol" || hasOneName(genes, gene) || hasOneName(known, place);
  return { map: map.map((place, gene) => (isSound(gene, place) ? place : -1)), rules, ambiguous };
}

function describeLooseMatch(label: string, { map, rules, ambiguous }: GeneMatch): string[] {
  const loose = (["unversioned id", "symbol"] as const)
    .map((rule) => ({ rule, count: map.filter((place) => rules[place] === rule).length }))
    .filter(({ count }) => count > 0);
  if (loose.length === 0) return [];
  const matched = loose.map(({ rule, count }) => `${formatCount(count)} by ${rule}`).join(" and ");
  const apart = ambiguous.length > 0 ? ` Kept apart, since each stands for several: ${listNames(ambiguous)}.` : "";
  return [`${label}: of its ${plural(map.length, "gene")}, matched ${matched} to those of earlier inputs.${apart}`];
}

/** The genes of several inputs, aligned by name, in order of first appearance. */
export class MergedGenes {
  readonly #table = { ids: [] as string[], symbols: [] as string[], featureTypes: [] as string[] };
  readonly #columns = new Map<string, Column>();
  readonly #maps: Int32Array[] = [];
  readonly #notices: string[] = [];

  add({ cells, genes, geneColumns, genePlaces }: Input): void {
    const places = this.#place(cells.label, genes);
    const sources = invertMap(places, this.#table.ids.length);
    for (const column of geneColumns) {
      const isTaken = (name: string) => geneColumns.some((other) => other.name === name);
      const name = GENE_TABLE_COLUMNS.includes(column.name)
        ? freshName(`${column.name}_original`, isTaken)
        : column.name;
      if (name !== column.name)
        this.#notices.push(`${cells.label}: its gene column "${column.name}" is kept as "${name}".`);
      const placed = { ...column, name, values: gatherValues(column.values, sources) };
      const known = this.#columns.get(name);
      this.#columns.set(name, known ? overlay(known, placed) : placed);
    }
    const map = genePlaces?.map((gene) => places[gene] ?? -1) ?? places;
    this.#maps.push(this.#maps.find((known) => Buffer.compare(bytesOf(known), bytesOf(map)) === 0) ?? map);
  }

  #place(label: string, genes: GeneTable): Int32Array {
    const { ids, symbols, featureTypes } = this.#table;
    const isSame = sameNames(genes.ids, ids) && sameNames(genes.featureTypes, featureTypes);
    let map: Int32Array = new Int32Array(genes.ids.length).fill(-1);
    if (isSame) map = map.map((_, gene) => gene);
    else if (ids.length > 0) {
      const match = matchForMerge(genes, this.#table);
      this.#notices.push(...describeLooseMatch(label, match));
      map = match.map;
    }
    return map.map((known, gene) => {
      if (known < 0) {
        symbols.push(genes.symbols[gene]);
        featureTypes.push(genes.featureTypes[gene]);
        return ids.push(genes.ids[gene]) - 1;
      }
      if (hasOneName(this.#table, known) && !hasOneName(genes, gene))
        [ids[known], symbols[known]] = [genes.ids[gene], genes.symbols[gene]];
      return known;
    });
  }

  finish(join: GeneJoin): GeneMerge {
    const unionSize = this.#table.ids.length;
    const distinct = [...new Set(this.#maps)];
    const listings = new Uint32Array(unionSize);
    for (const map of distinct) for (const place of map) if (place >= 0) listings[place]++;
    const kept = positionsWhere(unionSize, (gene) => join === "union" || listings[gene] === distinct.length);
    const places = invertMap(kept, unionSize);
    const placements = new Map(
      distinct.map((map) => {
        const geneMap = kept.length === unionSize ? map : map.map((gene) => places[gene] ?? -1);
        const measured = geneMap.includes(-1) ? geneMap.filter((place) => place >= 0) : geneMap;
        return [map, { geneMap, measured, isInPlace: geneMap.length === kept.length && isIdentity(geneMap) }];
      }),
    );
    const columns = [...this.#columns.values()].map((column) => {
      const values = gatherValues(
        column.values,
        Int32Array.from(kept, (gene) => (gene < column.values.length ? gene : -1)),
      );
      const nullable = values instanceof Float64Array ? values.some(Number.isNaN) : values.includes(null);
      return { ...column, nullable, values };
    });
    return {
      genes: subsetGenes(this.#table, kept),
      columns,
      placements: this.#maps.map((map) => placements.get(map) as GenePlacement),
      unionSize,
      notices: this.#notices,
    };
  }
}
