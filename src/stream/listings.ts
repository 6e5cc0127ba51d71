// Which genes each input lists. A gene that it does not list was not measured in its cells, which is not the same as zero.

import { composed } from "./columns.ts";
import { GeneRuns } from "./gene-runs.ts";
import type { MergedInput } from "./input.ts";
import type { NamedInput } from "./merged-columns.ts";
import type { GenePlacement } from "./merged-genes.ts";

/** The genes of one input, or of one of those that it was merged from. Equal lists are one object. */
export interface Listing {
  readonly input: number;
  readonly name: string;
  readonly merged?: MergedInput;
  /** The places of the genes that it does not list. */
  readonly lacks: GeneRuns;
  /** Whether those are zeros. */
  readonly omitsZeros: boolean;
  /** The same places, or none if they are zeros. */
  readonly unmeasured: GeneRuns;
}

/** For each input, the genes that it did not measure. */
export type Unmeasured = readonly Pick<Listing, "unmeasured">[];

const NONE = new GeneRuns();

/** Returns a function that gives the places of the zeros in a row of flags, and the same object for the same flags. */
export function lackFinder(): (isListed: Uint8Array) => GeneRuns {
  const known = new Map([["", NONE]]);
  return (isListed) => {
    const lacks = new GeneRuns(isListed);
    const key = Buffer.from(lacks.bounds.buffer).toString("latin1");
    if (!known.has(key)) known.set(key, lacks);
    return known.get(key) as GeneRuns;
  };
}

export function listingsOf(
  inputs: readonly (NamedInput & Pick<GenePlacement, "geneMap">)[],
  geneCount: number,
): Listing[] {
  const [lacksOf, isListed] = [lackFinder(), new Uint8Array(geneCount)];
  return inputs.flatMap(({ cells, name, isNameGiven, geneMap }, input) =>
    (cells.mergedFrom ?? [undefined]).map((own): Listing => {
      const isLacked = own?.lacks.fill(new Uint8Array(geneMap.length), 1);
      isListed.fill(0);
      for (let gene = 0; gene < geneMap.length; gene++)
        if (geneMap[gene] >= 0) isListed[geneMap[gene]] = isLacked?.[gene] ? 0 : 1;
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
  for (const genes of new Set(listings.map(({ unmeasured }) => unmeasured)))
    if (genes.length > 0) flags = genes.fill(flags ?? new Uint8Array(geneCount), 1);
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
    if ([...kinds].every(({ length }) => length === 0)) continue;
    const lackedBy = new Uint32Array(geneCount).fill(kinds.size);
    for (const genes of kinds) genes.forOthers(geneCount, (gene) => lackedBy[gene]--);
    for (let gene = 0; gene < geneCount; gene++)
      if (lackedBy[gene] > 0) measured[gene] -= lackedBy[gene] === kinds.size ? cells : Number.NaN;
  }
  return measured;
}
