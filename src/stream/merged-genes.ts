import { bytesOf } from "../kernels/memory.ts";
import { type Column, freshName } from "./columns.ts";
import { gatherColumn, revised } from "./disk/gene-values.ts";
import { formatCount, listNames, plural } from "./errors.ts";
import { featureKind } from "./feature-types.ts";
import { GeneIndex } from "./gene-index.ts";
import { codeOfRule, type GeneMatch, matchGenes } from "./gene-matching.ts";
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
import { isLong, takeTurn } from "./long-lists.ts";
import { MergedGeneColumn } from "./merged-gene-column.ts";
import { sharedNames } from "./shared-names.ts";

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

const asFlags = (counts: ArrayLike<number>) => new Uint8Array(counts.length).map((_, i) => Number(counts[i] !== 0));

function describeLooseMatch(label: string, { map, rules, ambiguous }: GeneMatch): string[] {
  const loose = (["unversioned id", "symbol"] as const)
    .map((rule) => ({ rule, count: map.filter((place) => rules[place] === codeOfRule(rule)).length }))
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
  /** A long first input lends its lists until one of them changes. Only genes with other symbols have an entry for those. */
  readonly #table = {
    ids: [] as string[],
    symbols: [] as string[],
    featureTypes: [] as string[],
    otherSymbols: [] as string[],
  };
  #isLent = false;
  #index = new GeneIndex(this.#table);
  readonly #columns = new Map<string, MergedGeneColumn>();
  readonly #added: Added[] = [];
  readonly #notices: string[] = [];
  readonly #countGenes?: GeneCounter;

  constructor(countGenes?: GeneCounter) {
    this.#countGenes = countGenes;
  }

  get size(): number {
    return this.#table.ids.length;
  }

  async add({ cells, genes: own, geneColumns, genePlaces }: Input): Promise<void> {
    const genes = withOtherSymbols(own, geneColumns);
    const recorded = cells.isOwn && geneColumns.find(({ name }) => name === "n_cells_by_counts")?.values;
    const map = genePlaces ?? new Int32Array(genes.ids.length).map((_, gene) => gene);
    const input: Added = {
      cells,
      columnCount: map.length,
      map,
      counts: recorded instanceof Float64Array ? asFlags(recorded) : undefined,
    };
    const isFirst = this.size === 0;
    const places = isFirst
      ? this.#placeFirst(genes)
      : (await this.#match(input, genes)).map((known, gene) => this.#place(known, genes, gene));
    for (const column of geneColumns) {
      const isTaken = (name: string) => geneColumns.some((other) => other.name === name);
      const name = GENE_TABLE_COLUMNS.includes(column.name)
        ? freshName(`${column.name}_original`, isTaken)
        : column.name;
      if (name !== column.name)
        this.#notices.push(`${cells.label}: its gene column "${column.name}" is kept as "${name}".`);
      const named = revised(column, { name });
      if (!this.#columns.has(name))
        this.#columns.set(name, new MergedGeneColumn(isFirst ? named : gatherColumn(named, [])));
      if (!isFirst) this.#columns.get(name)?.add(named, places, this.size);
      await takeTurn(this.size);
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
    for (const [i, counts] of found?.entries() ?? []) unread[i].counts = asFlags(counts);
    const hasCounts = new Uint8Array(geneCount);
    for (const { map, counts } of inputs)
      for (const [column, place] of map.entries()) if (place >= 0 && counts?.[column] !== 0) hasCounts[place] = 1;
    return hasCounts;
  }

  /** Each gene's place so far, or -1. */
  async #match(input: Added, genes: GeneTable): Promise<Int32Array> {
    const settings = { trustsIds: true, index: this.#index };
    let match = matchGenes(genes, this.#table, settings);
    const { query, reference } = match.contested;
    if (query.length + reference.length > 0) {
      const counts = {
        query: await this.#countsOf([input], query, genes.ids.length),
        reference: await this.#countsOf(this.#added, reference, this.size),
      };
      match = matchGenes(genes, this.#table, { ...settings, counts });
    }
    this.#notices.push(...describeLooseMatch(input.cells.label, match));
    return match.map;
  }

  #placeFirst({ ids, symbols, featureTypes, otherSymbols = [] }: GeneTable): Int32Array {
    Object.assign(this.#table, { ids, symbols, featureTypes, otherSymbols: otherSymbols.slice() });
    this.#isLent = true;
    if (!isLong(ids.length)) this.#own();
    return new Int32Array(ids.length).map((_, gene) => gene);
  }

  /** The table, to be changed. */
  #own() {
    const table = this.#table;
    if (this.#isLent) for (const name of ["ids", "symbols", "featureTypes"] as const) table[name] = table[name].slice();
    this.#isLent = false;
    return table;
  }

  /** Gives the gene at `known`, or a new one, the names of another. */
  #place(known: number, genes: GeneTable, gene: number): number {
    const table = this.#table;
    if (known < 0) {
      const place = this.#own().ids.push(genes.ids[gene]) - 1;
      table.symbols.push(genes.symbols[gene]);
      table.featureTypes.push(genes.featureTypes[gene]);
      if (genes.otherSymbols?.[gene]) table.otherSymbols[place] = genes.otherSymbols[gene];
      this.#index.update(place);
      return place;
    }
    const [id, symbol] = [genes.ids[gene], genes.symbols[gene]];
    const isAsKnown = id === table.ids[known] && symbol === table.symbols[known] && !genes.otherSymbols?.[gene];
    if (isAsKnown || hasOneName(genes, gene)) return known;
    // A store keeps the joined names that it was written with.
    if (symbol !== table.symbols[known] && (splitName(table.symbols[known]) || splitName(symbol))) return known;
    const [{ ids, symbols, otherSymbols }, others] = [this.#own(), otherSymbolsOf(genes, gene)];
    const namesOfKnown = () => [ids[known], symbols[known], otherSymbols[known]].join();
    const before = namesOfKnown();
    if (hasOneName(table, known)) {
      if (!others.includes(symbols[known])) symbols[known] = symbol;
      ids[known] = id;
    }
    if (others.length > 0 || symbol !== symbols[known]) {
      const all = new Set([symbols[known], ...otherSymbolsOf(table, known), symbol, ...others]);
      otherSymbols[known] = [...all].slice(1).join("|");
    }
    if (namesOfKnown() !== before) this.#index.update(known);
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
      for (const column of this.#columns.values()) column.copy(gone, kept, this.size);
    }
  }

  finish(join: GeneJoin): GeneMerge {
    this.#joinLinked();
    // Frees its tables.
    this.#index = new GeneIndex(this.#table);
    const [{ otherSymbols, ...names }, { size }] = [this.#table, this];
    const distinct = [...new Set(this.#added.map(({ map }) => map))];
    if (otherSymbols.some(Boolean)) {
      const values = Array.from(otherSymbols, (symbols) => symbols || null);
      this.#columns.set(
        OTHER_SYMBOLS,
        new MergedGeneColumn({ name: OTHER_SYMBOLS, type: "text", nullable: true, values }),
      );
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
    const columns = [...this.#columns.values()].map((column) => column.finish(kept));
    const { ids, symbols, featureTypes } = subsetGenes(names, kept);
    const genes = { ids: sharedNames(ids), symbols: sharedNames(symbols), featureTypes: sharedNames(featureTypes) };
    return {
      genes: withOtherSymbols(genes, columns),
      columns,
      placements: this.#added.map(({ map }) => placements.get(map) as GenePlacement),
      unionSize: positionsWhere(size, (gene) => listings[gene] > 0).length,
      notices: this.#notices,
    };
  }
}
