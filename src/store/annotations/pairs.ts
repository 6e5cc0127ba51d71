// Which tag of a table stands for which sample: by its name, or else by the barcodes that they share.

import { formatCount, listNames } from "../../stream/errors.ts";
import { looseName, NO_TAG, namesInTag } from "./tags.ts";

/** The rows or the cells that have one tag and one sample. */
export interface Group {
  /** Of rows, it is known only if their table has such a column. */
  readonly sample?: string;
  readonly tag: string;
  size: number;
}

export interface Overlaps {
  readonly rows: readonly Group[];
  readonly cells: readonly Group[];
  /** Rows × cells: the barcodes that two groups have in common. */
  readonly shared: Uint32Array;
}

export interface Pair {
  readonly rows: Group;
  readonly cells: Group;
}

export interface Pairing {
  readonly pairs: readonly Pair[];
  /** The rows that belong to no sample here. */
  readonly strangers: readonly Group[];
  /** Set if the pairs are not settled. */
  readonly doubt?: string;
}

interface Link extends Pair {
  readonly shared: number;
  /** The share of the smaller group that is in the other, since either may have been filtered. */
  readonly fit: number;
}

/** The barcodes of 10x's version 2, the shortest list in use for droplets. */
const POSSIBLE_BARCODES = 737_280;
/** Unrelated droplet samples share less than this. */
const LEAST_FIT = 0.1;
/** Fewer barcodes than this prove no kinship. */
const FEW = 20;

export function couldBeChance(shared: number, rows: number, cells: number): boolean {
  return shared < LEAST_FIT * Math.min(rows, cells) && shared <= 3 * (1 + (rows * cells) / POSSIBLE_BARCODES);
}

const fits = ({ fit }: Link) => fit > 0.5;
const likeness = ({ shared, rows, cells }: Link) => shared / (rows.size + cells.size - shared);

/** Where samples have many barcodes in common, as Visium's slides do, only a nearly whole fit stands out. */
function beats(link: Link, rival: Link): boolean {
  const isNearlyWhole = 1 - rival.fit >= 3 * (1 - link.fit) + LEAST_FIT && likeness(link) > likeness(rival);
  return fits(link) && (rival.fit <= link.fit / 4 || isNearlyWhole);
}

export function describeRows({ sample, tag }: Group): string {
  const tagged = tag === NO_TAG ? "*-1" : tag;
  if (sample === undefined) return listNames([tagged]);
  return tag === NO_TAG ? listNames([sample]) : `${listNames([tagged])} of ${listNames([sample])}`;
}

export function describeCells({ sample = "", tag }: Group): string {
  return `${tag === NO_TAG ? "" : `${listNames([tag])} of `}the sample ${listNames([sample])}`;
}

const describeLink = ({ rows, cells, shared }: Link) =>
  `${formatCount(shared)} of the ${formatCount(rows.size)} barcodes of ${describeRows(rows)} are in ${describeCells(cells)}`;

/** For each group of rows that names its sample, the groups of cells that it may mean. */
function namedCells({ rows, cells }: Overlaps, isBySample: boolean, samples: ReadonlySet<string>) {
  const namesOf = ({ sample, tag }: Group) =>
    isBySample ? [sample ?? ""] : [...(sample === undefined ? [] : [looseName(sample)]), ...namesInTag(tag)];
  const byName = new Map<string, Group[]>();
  for (const group of cells)
    for (const name of new Set(namesOf(group))) if (!byName.get(name)?.push(group)) byName.set(name, [group]);
  const named = new Map<Group, readonly Group[]>();
  for (const group of rows) {
    const names = namesOf(group);
    const meant = names.map((name) => byName.get(name)).find(Boolean);
    if (meant || isBySample || names.some((name) => samples.has(name))) named.set(group, meant ?? []);
  }
  return named;
}

class Pairer {
  readonly pairs: Link[] = [];
  doubt?: string;
  readonly #overlaps: Overlaps;
  readonly #isBySample: boolean;
  readonly #places: Map<Group, number>;
  readonly #named: Map<Group, readonly Group[]>;
  /** The groups of rows that name each group of cells. */
  readonly #namers = new Map<Group, number>();
  readonly #paired = new Set<Group>();

  constructor(overlaps: Overlaps, isBySample: boolean, samples: ReadonlySet<string>) {
    this.#overlaps = overlaps;
    this.#isBySample = isBySample;
    this.#places = new Map(
      [overlaps.rows, overlaps.cells].flatMap((all) => all.map((group, i) => [group, i] as const)),
    );
    this.#named = namedCells(overlaps, isBySample, samples);
    for (const meant of this.#named.values())
      for (const cells of meant) this.#namers.set(cells, (this.#namers.get(cells) ?? 0) + 1);
  }

  get free(): Group[] {
    return this.#overlaps.rows.filter((rows) => !this.#paired.has(rows));
  }

  #link(rows: Group, cells: Group): Link {
    const [row, column] = [this.#places.get(rows) ?? 0, this.#places.get(cells) ?? 0];
    const shared = this.#overlaps.shared[row * this.#overlaps.cells.length + column];
    return { rows, cells, shared, fit: Math.min(1, shared / Math.min(rows.size, cells.size)) };
  }

  #mayMean(rows: Group, cells: Group): boolean {
    return this.#named.get(rows)?.includes(cells) ?? !this.#namers.has(cells);
  }

  /** The best is first. */
  #linksOf(rows: Group): Link[] {
    const allowed = this.#named.get(rows) ?? this.#overlaps.cells.filter((cells) => this.#mayMean(rows, cells));
    return allowed.map((cells) => this.#link(rows, cells)).sort((a, b) => b.fit - a.fit);
  }

  #add(link: Link): void {
    this.pairs.push(link);
    this.#paired.add(link.rows).add(link.cells);
  }

  /** A name is believed unless the barcodes speak against it. */
  byNames(): void {
    for (const [rows, [cells, other]] of this.#named) {
      if (!cells || other || this.#namers.get(cells) !== 1) continue;
      const link = this.#link(rows, cells);
      this.#add(link);
      if (this.#isBySample || fits(link)) continue;
      const better = [
        ...this.#overlaps.cells.map((each) => this.#link(rows, each)),
        ...this.#overlaps.rows.map((each) => this.#link(each, cells)),
      ].find((rival) => fits(rival) && rival.shared > 2 * Math.max(1, link.shared));
      if (better) this.doubt ??= `only ${describeLink(link)}, and ${describeLink(better)}`;
      else if (couldBeChance(link.shared, rows.size, cells.size)) this.doubt ??= `only ${describeLink(link)}`;
    }
  }

  byBarcodes(): void {
    const { free } = this;
    const best = new Map(free.map((rows) => [rows, this.#linksOf(rows)[0]]));
    // Rows that the user gave to one sample do not compete for it.
    const rivalsFor = ({ rows: own, cells }: Link) =>
      free
        .filter((rows) => !this.#isBySample && rows !== own && this.#mayMean(rows, cells))
        .map((rows) => this.#link(rows, cells))
        .filter((rival) => !beats(best.get(rival.rows) ?? rival, rival));
    for (const rows of free) {
      const links = this.#linksOf(rows);
      // The cells of one run may have been split into samples, as by hashtags.
      const isMeant = (link: Link) => fits(link) && (link === links[0] || link.shared + links[0].shared <= rows.size);
      const others = links.filter((link) => !isMeant(link));
      for (const link of links.filter(isMeant)) {
        const rivals = [...others, ...rivalsFor(link)];
        if (rivals.some((rival) => beats(rival, link))) continue;
        const rival = rivals.find((each) => !beats(link, each));
        if (!rival) this.#add(link);
        else this.doubt ??= `${describeLink(link)}, and ${describeLink(rival)}`;
      }
      if (this.doubt) return;
    }
  }

  /** Of those that are left, equal tags belong together, unless other pairs show that the two are numbered otherwise. */
  byTags(): void {
    const { cells: all } = this.#overlaps;
    const hasSameTag = ({ rows, cells }: Pair) =>
      rows.tag === cells.tag || [cells.tag, `${cells.tag}-1`].some((tag) => rows.tag === `${tag}-${cells.sample}`);
    const isTelling = ({ rows, cells }: Pair) =>
      rows.tag !== NO_TAG || all.some((other) => other !== cells && other.sample === cells.sample);
    const agree = this.pairs.every(hasSameTag);
    for (const rows of this.free) {
      const links = this.#linksOf(rows).filter(({ cells, shared }) => shared > 0 && !this.#paired.has(cells));
      const [same, rival] = links.filter((link) => agree && hasSameTag(link) && isTelling(link));
      if (same && !rival && !couldBeChance(same.shared, rows.size, same.cells.size)) this.#add(same);
    }
  }

  /** Too many shared barcodes for strangers, and too few for a pair. */
  checkRest(): void {
    const isClose = ({ cells, shared, fit }: Link) => shared >= FEW && fit >= LEAST_FIT && !this.#paired.has(cells);
    for (const rows of this.free) {
      const close = this.#linksOf(rows).find(isClose);
      if (close) this.doubt ??= describeLink(close);
    }
  }
}

/**
 * With `isBySample`, the rows' samples are the inputs'. `samples` has the loose names of all known samples, also of those
 * that are not among the cells.
 */
export function pairGroups(overlaps: Overlaps, isBySample: boolean, samples: ReadonlySet<string>): Pairing {
  const pairer = new Pairer(overlaps, isBySample, samples);
  pairer.byNames();
  pairer.byBarcodes();
  pairer.byTags();
  pairer.checkRest();
  const pairs = pairer.pairs.map(({ rows, cells }) => ({ rows, cells }));
  return { pairs, strangers: pairer.free, doubt: pairer.doubt };
}
