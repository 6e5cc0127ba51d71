// Which genes each input lists. A gene that it does not list was not measured in its cells, which is not the same as zero.

import { composed } from "./columns.ts";
import { positionsWhere } from "./genes.ts";
import type { MergedInput } from "./input.ts";
import type { NamedInput } from "./merged-columns.ts";
import type { GenePlacement } from "./merged-genes.ts";

/** The genes of one input, or of one of those that it was merged from. Equal lists are one array. */
export interface Listing {
  readonly input: number;
  readonly name: string;
  readonly merged?: MergedInput;
  /** The places of the genes that it does not list. */
  readonly lacks: Uint32Array;
  /** Whether those are zeros. */
  readonly omitsZeros: boolean;
  /** The same places, or none if they are zeros. */
  readonly unmeasured: Uint32Array;
}

/** For each input, the genes that it did not measure. */
export type Unmeasured = readonly Pick<Listing, "unmeasured">[];

const NONE = new Uint32Array(0);

/** Returns a function that gives the places of the zeros in a row of flags, and the same array for the same flags. */
export function lackFinder(): (isListed: Uint8Array) => Uint32Array {
  const known = new Map<string, Uint32Array>();
  return (isListed) => {
    if (!isListed.includes(0)) return NONE;
    const key = Buffer.from(isListed).toString("latin1");
    const lacks = known.get(key) ?? positionsWhere(isListed.length, (gene) => !isListed[gene]);
    known.set(key, lacks);
    return lacks;
  };
}

export function listingsOf(
  inputs: readonly (NamedInput & Pick<GenePlacement, "geneMap">)[],
  geneCount: number,
): Listing[] {
  const lacksOf = lackFinder();
  return inputs.flatMap(({ cells, name, isNameGiven, geneMap }, input) =>
    (cells.mergedFrom ?? [undefined]).map((own): Listing => {
      const isListed = new Uint8Array(geneCount);
      for (const place of geneMap) if (place >= 0) isListed[place] = 1;
      for (const gene of own?.lacks ?? NONE) if (geneMap[gene] >= 0) isListed[geneMap[gene]] = 0;
      const merged = own && isNameGiven ? { record: { ...own.record, sample: name }, lacks: own.lacks } : own;
      const [lacks, omitsZeros] = [lacksOf(isListed), Boolean(cells.omitsZeros || merged?.record.omitsZeros)];
      return {
        input,
        name: merged?.record.sample ?? name,
        merged,
        lacks,
        omitsZeros,
        unmeasured: omitsZeros ? NONE : lacks,
      };
    }),
  );
}

/** Those that the cells of an input may have, if they are of the samples that pass a test. */
export function listingsAmong(
  listings: readonly Listing[],
  input: number,
  isThere: (sample: string) => boolean,
): Listing[] {
  const own = listings.filter((listing) => listing.input === input);
  const named = own.filter(({ merged }) => merged?.samples?.some((name) => isThere(name.normalize())) ?? true);
  return named.length > 0 ? named : own;
}

export function listingsFor(listings: readonly Listing[], input: number, sample: string | null): Listing[] {
  return listingsAmong(listings, input, (name) => name === composed(sample));
}

/** A 1 for each gene that any of them did not measure. Undefined if there is none. */
export function unmeasuredByAny(listings: readonly Listing[], geneCount: number): Uint8Array | undefined {
  let flags: Uint8Array | undefined;
  for (const genes of new Set(listings.map(({ unmeasured }) => unmeasured))) {
    for (const gene of genes) {
      flags ??= new Uint8Array(geneCount);
      flags[gene] = 1;
    }
  }
  return flags;
}

export interface CellGroup {
  readonly cells: number;
  /** Each cell has one of them. */
  readonly listings: readonly Listing[];
}

/** For each gene, the cells in which it was measured; NaN where that cannot be told. */
export function measuredCells(groups: readonly CellGroup[], geneCount: number): Float64Array {
  const measured = new Float64Array(geneCount).fill(groups.reduce((sum, { cells }) => sum + cells, 0));
  for (const { cells, listings } of groups.filter((group) => group.cells > 0)) {
    const kinds = new Set(listings.map(({ unmeasured }) => unmeasured));
    const lackedBy = new Uint32Array(geneCount);
    for (const genes of kinds) for (const gene of genes) lackedBy[gene]++;
    for (let gene = 0; gene < geneCount; gene++)
      if (lackedBy[gene] > 0) measured[gene] -= lackedBy[gene] === kinds.size ? cells : Number.NaN;
  }
  return measured;
}
