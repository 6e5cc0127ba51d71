// Finds the few genes that a name may match, without a string or an object for each of the many that it cannot.

import { matchingKind } from "./feature-types.ts";
import { type GeneTable, otherSymbolsOf, withoutVersion } from "./genes.ts";
import { withoutGenome } from "./genomes.ts";

const [DASH, DOT] = [45, 46];
const NUMBERS = /(?:[.-]\d{1,4}){1,4}$/;

/** A dash counts as a dot, which R makes of it. */
function hashOf(name: string): number {
  let hash = 0;
  for (let k = 0; k < name.length; k++) {
    const code = name.charCodeAt(k);
    hash = Math.imul(hash ^ (hash >>> 15) ^ (code === DASH ? DOT : code), 0x9e3779b1);
  }
  return hash ^ (hash >>> 16);
}

/** The same for any two names that some rule of matching takes for one. */
export const stemOf = (name: string) => hashOf(withoutGenome(withoutVersion(name).replace(NUMBERS, "")));

export function stemsOf(genes: GeneTable, gene: number): number[] {
  const [id, symbol] = [genes.ids[gene], genes.symbols[gene]];
  if (id === symbol && !genes.otherSymbols?.[gene]) return [stemOf(id)];
  return [id, symbol, ...otherSymbolsOf(genes, gene)].map(stemOf);
}

export const areOfOneKind = (a: string, b: string) => a === b || matchingKind(a) === matchingKind(b);

/** Lists genes under hashes. */
class HashChains {
  /** For each slot its last entry, counted from 1. */
  #heads: Int32Array;
  /** Three for each entry: its hash, its gene, and the entry before it in its slot. */
  #entries: Int32Array;
  #count = 0;

  constructor(expected: number) {
    this.#heads = new Int32Array(2 << (31 - Math.clz32(expected | 1)));
    this.#entries = new Int32Array(3 * this.#heads.length);
  }

  add(hash: number, gene: number): void {
    if (this.#count === this.#heads.length) {
      const old = this.#entries;
      [this.#heads, this.#entries, this.#count] = [new Int32Array(2 * this.#count), new Int32Array(2 * old.length), 0];
      for (let at = 0; at < old.length; at += 3) this.add(old[at], old[at + 1]);
    }
    const [slot, at] = [hash & (this.#heads.length - 1), 3 * this.#count++];
    this.#entries[at] = hash;
    this.#entries[at + 1] = gene;
    this.#entries[at + 2] = this.#heads[slot];
    this.#heads[slot] = this.#count;
  }

  /** Up to `most` of those under the hash that pass a test. */
  find(hash: number, passes: (gene: number) => boolean, most = Infinity): number[] {
    const [entries, found] = [this.#entries, [] as number[]];
    let entry = this.#heads[hash & (this.#heads.length - 1)];
    for (; entry > 0 && found.length < most; entry = entries[3 * entry - 1])
      if (entries[3 * entry - 3] === hash && passes(entries[3 * entry - 2])) found.push(entries[3 * entry - 2]);
    return found;
  }
}

/** Each part is made when it is first needed. The table may change, if `update` is told. */
export class GeneIndex {
  readonly #genes: GeneTable;
  #ids?: HashChains;
  #stems?: HashChains;

  constructor(genes: GeneTable) {
    this.#genes = genes;
  }

  #addStems(gene: number): void {
    if (this.#stems) for (const stem of stemsOf(this.#genes, gene)) this.#stems.add(stem, gene);
  }

  /** For a gene that is new, or has new names. */
  update(gene: number): void {
    this.#ids?.add(hashOf(this.#genes.ids[gene]), gene);
    this.#addStems(gene);
  }

  /** The only one of the free genes with this id and kind of feature, or -1. */
  onlyWithId(id: string, type: string, isFree: (gene: number) => boolean): number {
    const { ids, featureTypes } = this.#genes;
    if (!this.#ids) {
      this.#ids = new HashChains(ids.length);
      for (let gene = 0; gene < ids.length; gene++) this.#ids.add(hashOf(ids[gene]), gene);
    }
    const isAlike = (gene: number) => ids[gene] === id && isFree(gene) && areOfOneKind(featureTypes[gene], type);
    const found = this.#ids.find(hashOf(id), isAlike, 2);
    return found.length === 1 ? found[0] : -1;
  }

  withStem(stem: number, isFree: (gene: number) => boolean): number[] {
    if (!this.#stems) {
      const { length } = this.#genes.ids;
      this.#stems = new HashChains(length);
      for (let gene = 0; gene < length; gene++) this.#addStems(gene);
    }
    return this.#stems.find(stem, isFree);
  }
}
