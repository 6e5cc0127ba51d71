import { matchingKind } from "./feature-types.ts";
import { areOfOneKind, GeneIndex, stemOf, stemsOf } from "./gene-index.ts";
import { type GeneTable, hasOneName, otherSymbolsOf, positionsWhere, withoutVersion } from "./genes.ts";
import { areOfTwoSpecies, GENOME_PREFIX, speciesOf, withoutGenome } from "./genomes.ts";
import { splitName, splitNames } from "./joined-names.ts";
import { collectGarbage, isLong } from "./long-lists.ts";
import { once } from "./once.ts";
import { areSameNames } from "./shared-names.ts";

export const MATCH_RULES = ["id", "unversioned id", "symbol"] as const;
export type MatchRule = (typeof MATCH_RULES)[number];
export const codeOfRule = (rule: MatchRule) => MATCH_RULES.indexOf(rule) + 1;

type Sides<T> = { readonly query: T; readonly reference: T };

export interface GeneMatch {
  /** For each query gene, its place in the reference, or -1. */
  readonly map: Int32Array;
  /** For each reference gene, the code of the rule that matched it, or 0. */
  readonly rules: Uint8Array;
  /** Symbols left unmatched because they stand for several genes. */
  readonly ambiguous: readonly string[];
  /** The genes among which it would help to know those that have counts. */
  readonly contested: Sides<readonly number[]>;
}

export interface MatchSettings {
  /** For each gene, 0 if it has no counts. */
  readonly counts?: Partial<Sides<ArrayLike<number>>>;
  /** Whether two genes with different ids are different, whatever their symbols. */
  readonly trustsIds?: boolean;
  /** That of the reference, where many queries meet it. */
  readonly index?: GeneIndex;
}

type Groups = Map<string, number[]>;
type NamesOf = (genes: GeneTable, gene: number) => string | readonly string[];

const BY = {
  id: ({ ids }, gene) => ids[gene],
  "unversioned id": ({ ids }, gene) => withoutVersion(ids[gene]),
  symbol: ({ symbols }, gene) => symbols[gene],
  /** R writes a dash in a name as a dot, and numbers repeats with a dot where scanpy has a dash. */
  spelling: (genes, gene) => [...new Set([genes.symbols[gene], ...otherSymbolsOf(genes, gene)].map(dotted))],
  /** Where two genomes share a symbol, each keeps its name before it. */
  species: ({ ids, symbols }, gene) => {
    const species = speciesOf(ids[gene]);
    return species < 0 ? [] : `${species} ${withoutGenome(symbols[gene])}`;
  },
} satisfies Record<string, NamesOf>;

const listOf = (names: ReturnType<NamesOf>) => (typeof names === "string" ? [names] : names);
const dotted = (symbol: string) => symbol.replaceAll("-", ".");
const NUMBERED = /^(.+)[.-]([1-9]\d{0,3})$/s;

function addTo(groups: Groups, key: string, gene: number): void {
  const group = groups.get(key);
  if (group) group.push(gene);
  else groups.set(key, [gene]);
}

/** So many genes are grouped by name at a time. */
const GENES_IN_PART = 1 << 15;

/** Yields the groups of each of `parts`. Keys are a name and a feature type, since an antibody can share a gene's name. */
function* groupBy(genes: GeneTable, namesOf: NamesOf, among: readonly number[], parts: number): Generator<Groups> {
  const partOf = (name: string) => (parts === 1 ? 0 : (stemOf(name) >>> 0) % parts);
  const members = Array.from({ length: parts }, (): number[] => []);
  for (const gene of among)
    for (const name of listOf(namesOf(genes, gene))) {
      const own = members[partOf(name)];
      if (own.at(-1) !== gene) own.push(gene);
    }
  for (const [part, own] of members.entries()) {
    const groups: Groups = new Map();
    for (const gene of own) {
      const [names, kind] = [listOf(namesOf(genes, gene)), matchingKind(genes.featureTypes[gene])];
      for (const name of names)
        if (names.length === 1 || partOf(name) === part) addTo(groups, `${kind}\t${name}`, gene);
    }
    yield groups;
    collectGarbage(genes.ids.length);
  }
}

/** R and scanpy make a repeated symbol S into S, S.1, S.2… (or S-1…). Pairs those with the repeats in `other`, and takes both out. */
function takeNumbered(groups: Groups, other: Groups): [own: number, other: number][] {
  const pairs: [number, number][] = [];
  for (const [key, repeats] of other) {
    if (repeats.length < 2 || (groups.get(key)?.length ?? 0) > 1) continue;
    const isOwn = (name: string) => groups.get(name)?.length === 1 && !other.has(name);
    const keys = repeats.map((_, i) => (i === 0 ? key : [`${key}.${i}`, `${key}-${i}`].find(isOwn)));
    if (!keys.slice(1).some(Boolean)) continue;
    for (const [i, name = ""] of keys.entries()) {
      for (const gene of groups.get(name) ?? []) pairs.push([gene, repeats[i]]);
      groups.delete(name);
    }
    other.delete(key);
  }
  return pairs;
}

class Matcher implements GeneMatch {
  readonly map: Int32Array;
  readonly rules: Uint8Array;
  readonly ambiguous: string[] = [];
  readonly contested: Sides<number[]> = { query: [], reference: [] };
  #tables: Sides<GeneTable>;
  /** The unmatched genes with a name like one on the other side, ascending. */
  #candidates: Sides<readonly number[]> = { query: [], reference: [] };
  readonly #settings: MatchSettings;

  constructor(tables: Sides<GeneTable>, settings: MatchSettings) {
    this.map = new Int32Array(tables.query.ids.length).fill(-1);
    this.rules = new Uint8Array(tables.reference.ids.length);
    this.#tables = tables;
    this.#settings = settings;
  }

  /** Pairs the ids that each side has once, and finds the candidates among the rest. */
  narrow(index = new GeneIndex(this.#tables.reference)): void {
    const [{ query }, { map, rules }] = [this.#tables, this];
    const isFree = (gene: number) => rules[gene] === 0;
    const claims = new Uint8Array(rules.length);
    const targets = map.map((known, gene) =>
      known < 0 ? index.onlyWithId(query.ids[gene], query.featureTypes[gene], isFree) : -1,
    );
    for (const target of targets) if (target >= 0 && claims[target] < 2) claims[target]++;
    for (let gene = 0; gene < map.length; gene++) {
      if (claims[targets[gene]] !== 1) continue;
      map[gene] = targets[gene];
      rules[targets[gene]] = codeOfRule("id");
    }

    const [ours, theirs, met] = [[] as number[], new Uint8Array(rules.length), new Map<string, Set<number>>()];
    const { featureTypes } = this.#tables.reference;
    for (let gene = rules.includes(0) ? map.indexOf(-1) : -1; gene >= 0; gene = map.indexOf(-1, gene + 1)) {
      const [type, stems] = [query.featureTypes[gene], stemsOf(query, gene)];
      const known = met.get(type) ?? new Set();
      met.set(type, known);
      for (const stem of stems) {
        if (known.has(stem)) continue;
        for (const target of index.withStem(
          stem,
          (other) => isFree(other) && areOfOneKind(featureTypes[other], type),
        )) {
          theirs[target] = 1;
          known.add(stem);
        }
      }
      if (stems.some((stem) => known.has(stem))) ours.push(gene);
    }
    this.#candidates = {
      query: ours,
      reference: Array.from(positionsWhere(theirs.length, (gene) => theirs[gene] > 0)),
    };
    collectGarbage(rules.length);
  }

  /** Names that any rule takes for one are in the same part. */
  *#unmatched(namesOf: NamesOf): Generator<[ours: Groups, theirs: Groups]> {
    const query = this.#candidates.query.filter((gene) => this.map[gene] < 0);
    const reference = this.#candidates.reference.filter((gene) => !this.rules[gene]);
    const most = Math.max(query.length, reference.length);
    const parts = isLong(most) ? Math.ceil(most / GENES_IN_PART) : 1;
    const theirs = groupBy(this.#tables.reference, namesOf, reference, parts);
    for (const ours of groupBy(this.#tables.query, namesOf, query, parts)) yield [ours, theirs.next().value];
  }

  #mayShareSymbol(genes: readonly number[], targets: readonly number[]): boolean {
    const { query, reference } = this.#tables;
    if (!this.#settings.trustsIds) return true;
    return genes.some((gene) => hasOneName(query, gene)) || targets.some((gene) => hasOneName(reference, gene));
  }

  #pairInOrder(genes: readonly number[], targets: readonly number[], rule: MatchRule): void {
    const { query, reference } = this.#tables;
    for (const [i, gene] of genes.slice(0, targets.length).entries()) {
      if (this.map[gene] >= 0 || this.rules[targets[i]]) continue;
      if (rule === "symbol" && !this.#mayShareSymbol([gene], [targets[i]])) continue;
      if (rule === "symbol" && areOfTwoSpecies(query.ids[gene], reference.ids[targets[i]])) continue;
      [this.map[gene], this.rules[targets[i]]] = [targets[i], codeOfRule(rule)];
    }
  }

  /** Opening splits joined names, but stores and matrices in memory may have them. Tells whether either side has. */
  splitNames(): boolean {
    if (!this.map.includes(-1)) return false;
    const { query, reference } = this.#tables;
    this.#tables = { query: splitNames(query)?.genes ?? query, reference: splitNames(reference)?.genes ?? reference };
    return this.#tables.query !== query || this.#tables.reference !== reference;
  }

  get mayMatchByGenome(): boolean {
    if (this.#candidates.query.every((gene) => this.map[gene] >= 0)) return false;
    return Object.values(this.#tables).some(({ symbols }) => symbols.some((symbol) => GENOME_PREFIX.test(symbol)));
  }

  byId(rule: Exclude<MatchRule, "symbol">): void {
    const { query, reference } = this.#tables;
    for (const [ours, theirs] of this.#unmatched(BY[rule]))
      for (const [key, genes] of ours) {
        const targets = theirs.get(key);
        if (!targets) continue;
        // Where genes have no other name, what stands for the id may well be a symbol.
        const isSymbol = hasOneName(query, genes[0]) && query.symbols[genes[0]] === reference.symbols[targets[0]];
        if (genes.length === targets.length || !isSymbol) this.#pairInOrder(genes, targets, rule);
      }
  }

  #withCounts(side: keyof Sides<unknown>, genes: readonly number[]): readonly number[] {
    const counts = this.#settings.counts?.[side];
    if (genes.length > 1 && !counts) this.contested[side].push(...genes);
    return genes.length > 1 && counts ? genes.filter((gene) => counts[gene] !== 0) : genes;
  }

  bySymbol(): void {
    for (const [ours, theirs] of this.#unmatched(BY.symbol)) this.#pairSymbols(ours, theirs);
  }

  #pairSymbols(ours: Groups, theirs: Groups): void {
    const { query, reference } = this.#tables;
    for (const [gene, target] of takeNumbered(ours, theirs)) this.#pairInOrder([gene], [target], "symbol");
    for (const [target, gene] of takeNumbered(theirs, ours)) this.#pairInOrder([gene], [target], "symbol");
    for (const [key, genes] of ours) {
      const targets = theirs.get(key);
      if (!targets || !this.#mayShareSymbol(genes, targets)) continue;
      // An earlier input may have left the symbol as a gene of its own, beside those with ids.
      const withIds = targets.filter((gene) => !hasOneName(reference, gene));
      const equal = [targets, withIds].find(({ length }) => length === genes.length);
      const [own, other] = equal
        ? [genes, equal]
        : [this.#withCounts("query", genes), this.#withCounts("reference", targets)];
      if (equal || (own.length === 1 && other.length === 1)) this.#pairInOrder(own, other, "symbol");
      else this.ambiguous.push(query.symbols[genes[0]]);
    }
  }

  byOtherName(kind: "spelling" | "species"): void {
    for (const [ours, theirs] of this.#unmatched(BY[kind]))
      for (const [key, genes] of ours) {
        const targets = theirs.get(key);
        if (targets?.length === genes.length) this.#pairInOrder(genes, targets, "symbol");
      }
  }
}

const areSameGenes = (a: GeneTable, b: GeneTable) =>
  areSameNames(a.ids, b.ids) && areSameNames(a.featureTypes, b.featureTypes);

/**
 * Matches by id, then without its version, then by symbol, each rule taking the genes that are left. A symbol that both
 * sides repeat equally often pairs up in order, and any other repeated one goes to the only of its genes that has counts.
 */
export function matchGenes(query: GeneTable, reference: GeneTable, settings: MatchSettings = {}): GeneMatch {
  const matcher = new Matcher({ query, reference }, settings);
  if (areSameGenes(query, reference)) {
    for (let gene = 0; gene < matcher.map.length; gene++) matcher.map[gene] = gene;
    matcher.rules.fill(codeOfRule("id"));
    return matcher;
  }
  matcher.narrow(settings.index);
  matcher.byId("id");
  if (matcher.splitNames()) {
    matcher.narrow();
    matcher.byId("id");
  }
  matcher.byId("unversioned id");
  matcher.bySymbol();
  matcher.byOtherName("spelling");
  if (matcher.mayMatchByGenome) matcher.byOtherName("species");
  return matcher;
}

type Finder = (name: string) => readonly number[];

function wholeNameFinder(genes: GeneTable): Finder {
  const index = new GeneIndex(genes);
  const named = (namesOf: NamesOf, name: string) => {
    const hasName = (gene: number) => [namesOf(genes, gene)].flat().includes(name);
    return [...new Set(index.withStem(stemOf(name), hasName))].sort((a, b) => a - b);
  };
  return (name) => {
    const exact = new Set([...named(BY["unversioned id"], withoutVersion(name)), ...named(BY.symbol, name)]);
    if (exact.size > 0) return [...exact];
    const [spelled, [, stem = "", number]] = [named(BY.spelling, dotted(name)), NUMBERED.exec(name) ?? []];
    return spelled.length > 0 ? spelled : named(BY.symbol, stem).slice(Number(number), Number(number) + 1);
  };
}

/** What looks like a genome that is not known, by its number or its padding. */
const ANY_GENOME = /^[A-Za-z][\w.-]{0,40}?(\d_|__)_*/;

/** For lists of genes: finds all that have a name as their id or symbol, or else in any way that matching accepts. */
export function geneFinder(genes: GeneTable): Finder {
  const findWhole = wholeNameFinder(genes);
  const split = once(() => {
    const table = splitNames(genes)?.genes ?? genes;
    const isPlain = table === genes && !genes.symbols.some((symbol) => GENOME_PREFIX.test(symbol));
    return {
      table,
      find: isPlain ? findWhole : wholeNameFinder({ ...table, symbols: table.symbols.map(withoutGenome) }),
    };
  });
  return (name) => {
    const whole = findWhole(name);
    if (whole.length > 0) return whole;
    const { table, find } = split();
    const { id, symbol } = splitName(name) ?? { symbol: name.replace(ANY_GENOME, "") };
    const byId = id ? find(id) : [];
    if (byId.length > 0 || !symbol) return byId;
    return find(symbol).filter((gene) => (!id || hasOneName(table, gene)) && !areOfTwoSpecies(name, table.ids[gene]));
  };
}
