import { bytesOf } from "../kernels/memory.ts";
import { asText, type Column, freshName, gatherValues, isTextual, unifyColumns } from "./columns.ts";
import { formatCount, listNames, plural } from "./errors.ts";
import { featureKind } from "./feature-types.ts";
import { type GeneMatch, matchGenes } from "./gene-matching.ts";
import {
  GENE_TABLE_COLUMNS,
  type GeneTable,
  hasOneName,
  invertMap,
  isIdentity,
  OTHER_SYMBOLS,
  otherSymbolsOf,
  positionsWhere,
  subsetGenes,
  withOtherSymbols,
} from "./genes.ts";
import type { Input, InputCells } from "./input.ts";
import { splitName } from "./joined-names.ts";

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

/** Reads inputs, each with so many columns, and gives for each column the cells that have it. */
export type GeneCounter = (
  inputs: readonly { readonly cells: InputCells; readonly columnCount: number }[],
) => Promise<readonly ArrayLike<number>[]>;

interface Added {
  readonly cells: InputCells;
  readonly columnCount: number;
  /** For each column of its matrix, its place, or -1. */
  map: Int32Array;
  /** For each column, 0 if it has no counts. */
  counts?: ArrayLike<number>;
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

function describeLooseMatch(label: string, { map, rules, ambiguous }: GeneMatch): string[] {
  const loose = (["unversioned id", "symbol"] as const)
    .map((rule) => ({ rule, count: map.filter((place) => rules[place] === rule).length }))
    .filter(({ count }) => count > 0);
  const matched = loose.map(({ rule, count }) => `${formatCount(count)} by ${rule}`).join(" and ");
  const sentences = [
    loose.length > 0 && `of its ${plural(map.length, "gene")}, matched ${matched} to those of earlier inputs`,
    ambiguous.length > 0 && `kept apart, since each stands for several genes: ${listNames(ambiguous)}`,
  ].filter(Boolean);
  return sentences.length > 0 ? [`${label}: ${sentences.join("; ")}.`] : [];
}

/** The genes of several inputs, aligned by name, in order of first appearance. */
export class MergedGenes {
  readonly #table = {
    ids: [] as string[],
    symbols: [] as string[],
    featureTypes: [] as string[],
    otherSymbols: [] as string[],
  };
  readonly #columns = new Map<string, Column>();
  readonly #added: Added[] = [];
  readonly #notices: string[] = [];
  readonly #countGenes?: GeneCounter;

  constructor(countGenes?: GeneCounter) {
    this.#countGenes = countGenes;
  }

  async add({ cells, genes: own, geneColumns, genePlaces }: Input): Promise<void> {
    const genes = withOtherSymbols(own, geneColumns);
    const recorded = cells.isOwn && geneColumns.find(({ name }) => name === "n_cells_by_counts")?.values;
    const map = genePlaces ?? new Int32Array(genes.ids.length).map((_, gene) => gene);
    const input: Added = {
      cells,
      columnCount: map.length,
      map,
      counts: recorded instanceof Float64Array ? recorded : undefined,
    };
    const places =
      this.#table.ids.length === 0
        ? this.#placeFirst(genes)
        : (await this.#match(input, genes)).map((known, gene) => this.#place(known, genes, gene));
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
    const placed = map.map((gene) => places[gene] ?? -1);
    input.map = this.#added.find((known) => Buffer.compare(bytesOf(known.map), bytesOf(placed)) === 0)?.map ?? placed;
    this.#added.push(input);
  }

  /** For each of so many places, 0 if no input has counts there. Reads those that list a `contested` one. */
  async #countsOf(all: readonly Added[], contested: readonly number[], geneCount: number): Promise<Uint8Array> {
    const wanted = new Set(contested);
    const inputs = all.filter(({ map }) => map.some((place) => wanted.has(place)));
    const unread = inputs.filter(({ counts, cells }) => !counts && !cells.lacksValues);
    const found = unread.length > 0 ? await this.#countGenes?.(unread) : undefined;
    for (const [i, counts] of found?.entries() ?? []) unread[i].counts = Uint8Array.from(counts, Math.sign);
    const hasCounts = new Uint8Array(geneCount);
    for (const { map, counts } of inputs)
      for (const [column, place] of map.entries()) if (place >= 0 && counts?.[column] !== 0) hasCounts[place] = 1;
    return hasCounts;
  }

  /** Each gene's place so far, or -1. */
  async #match(input: Added, genes: GeneTable): Promise<Int32Array> {
    const { ids, featureTypes } = this.#table;
    if (sameNames(genes.ids, ids) && sameNames(genes.featureTypes, featureTypes))
      return new Int32Array(ids.length).map((_, gene) => gene);
    let match = matchGenes(genes, this.#table, { trustsIds: true });
    const { query, reference } = match.contested;
    if (query.length + reference.length > 0) {
      const counts = {
        query: await this.#countsOf([input], query, genes.ids.length),
        reference: await this.#countsOf(this.#added, reference, ids.length),
      };
      match = matchGenes(genes, this.#table, { trustsIds: true, counts });
    }
    this.#notices.push(...describeLooseMatch(input.cells.label, match));
    return match.map;
  }

  #placeFirst({ ids, symbols, featureTypes, otherSymbols = ids.map(() => "") }: GeneTable): Int32Array {
    for (const [name, list] of Object.entries({ ids, symbols, featureTypes, otherSymbols }))
      this.#table[name as keyof GeneTable] = list.slice();
    return new Int32Array(ids.length).map((_, gene) => gene);
  }

  /** Gives the gene at `known`, or a new one, the names of another. */
  #place(known: number, genes: GeneTable, gene: number): number {
    const { ids, symbols, featureTypes, otherSymbols } = this.#table;
    if (known < 0) {
      symbols.push(genes.symbols[gene]);
      featureTypes.push(genes.featureTypes[gene]);
      otherSymbols.push(genes.otherSymbols?.[gene] ?? "");
      return ids.push(genes.ids[gene]) - 1;
    }
    if (hasOneName(genes, gene)) return known;
    // A store keeps the joined names that it was written with.
    if (genes.symbols[gene] !== symbols[known] && (splitName(symbols[known]) || splitName(genes.symbols[gene])))
      return known;
    const others = otherSymbolsOf(genes, gene);
    if (hasOneName(this.#table, known)) {
      if (!others.includes(symbols[known])) symbols[known] = genes.symbols[gene];
      ids[known] = genes.ids[gene];
    }
    if (others.length > 0 || genes.symbols[gene] !== symbols[known]) {
      const all = new Set([symbols[known], ...otherSymbolsOf(this.#table, known), genes.symbols[gene], ...others]);
      otherSymbols[known] = [...all].slice(1).join("|");
    }
    return known;
  }

  /** A gene with a symbol alone may have come before the input that gives an id that symbol. Makes the two one. */
  #joinLinked(): void {
    const table = this.#table;
    if (!table.otherSymbols.some(Boolean)) return;
    const keyOf = (gene: number, symbol: string) => `${featureKind(table.featureTypes[gene])}\t${symbol}`;
    const owners = new Map<string, number>();
    for (const gene of positionsWhere(table.ids.length, (gene) => !hasOneName(table, gene)))
      for (const symbol of [table.symbols[gene], ...otherSymbolsOf(table, gene)])
        owners.set(keyOf(gene, symbol), owners.has(keyOf(gene, symbol)) ? -1 : gene);
    const maps = [...new Set(this.#added.map(({ map }) => map))];
    const moved = new Map<number, number>();
    for (const lone of positionsWhere(table.ids.length, (gene) => hasOneName(table, gene))) {
      const first = owners.get(keyOf(lone, table.symbols[lone])) ?? -1;
      const owner = moved.get(first) ?? first;
      if (!table.otherSymbols[owner] || maps.some((map) => map.includes(lone) && map.includes(owner))) continue;
      const [kept, gone] = [Math.min(lone, owner), Math.max(lone, owner)];
      this.#place(kept, table, gone);
      moved.set(first, kept);
      for (const map of maps) if (map.includes(gone)) map[map.indexOf(gone)] = kept;
      for (const [name, column] of this.#columns) {
        const rows = Int32Array.from(table.ids.keys(), (gene) => (gene === kept ? gone : gene));
        const values = gatherValues(
          column.values,
          rows.map((row) => (row < column.values.length ? row : -1)),
        );
        this.#columns.set(name, overlay(column, { ...column, values }));
      }
    }
  }

  finish(join: GeneJoin): GeneMerge {
    this.#joinLinked();
    const { otherSymbols, ...names } = this.#table;
    const size = names.ids.length;
    const distinct = [...new Set(this.#added.map(({ map }) => map))];
    if (otherSymbols.some(Boolean)) {
      const values = otherSymbols.map((symbols) => symbols || null);
      this.#columns.set(OTHER_SYMBOLS, { name: OTHER_SYMBOLS, type: "text", nullable: true, values });
    }
    const listings = new Uint32Array(size);
    for (const map of distinct) for (let i = 0; i < map.length; i++) if (map[i] >= 0) listings[map[i]]++;
    const kept = positionsWhere(size, (gene) => listings[gene] >= (join === "union" ? 1 : distinct.length));
    const places = invertMap(kept, size);
    const placements = new Map(
      distinct.map((map) => {
        const geneMap = kept.length === size ? map : map.map((gene) => places[gene] ?? -1);
        const measured = geneMap.includes(-1) ? geneMap.filter((place) => place >= 0) : geneMap;
        return [map, { geneMap, measured, isInPlace: geneMap.length === kept.length && isIdentity(geneMap) }];
      }),
    );
    const columns = [...this.#columns.values()].map((column) => {
      const values = gatherValues(
        column.values,
        new Int32Array(kept).map((gene) => (gene < column.values.length ? gene : -1)),
      );
      const nullable = values instanceof Float64Array ? values.some(Number.isNaN) : values.includes(null);
      return { ...column, nullable, values };
    });
    return {
      genes: withOtherSymbols(subsetGenes(names, kept), columns),
      columns,
      placements: this.#added.map(({ map }) => placements.get(map) as GenePlacement),
      unionSize: positionsWhere(size, (gene) => listings[gene] > 0).length,
      notices: this.#notices,
    };
  }
}
