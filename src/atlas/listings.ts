// Which genes each input lists. A gene that it does not list was not measured in its cells, which is not the same as zero.

import { isDeepStrictEqual } from "node:util";
import type { Dataset, DatasetInput } from "../stream/dataset.ts";
import type { GeneMatrix } from "../stream/extras.ts";
import { readStored } from "./load-analysis.ts";

/** Where the inputs list different genes, tells a zero that was measured from one that was not. */
export function measuredGenes(geneCount: number, listed: readonly Iterable<number>[]): [string, GeneMatrix][] {
  const width = listed.length;
  const lacksSome = (places: Iterable<number>) => [...places].filter((place) => place >= 0).length < geneCount;
  if (![...new Set(listed)].some(lacksSome)) return [];
  const values = new Uint8Array(geneCount * width);
  for (const [input, places] of listed.entries())
    for (const gene of places) if (gene >= 0) values[gene * width + input] = 1;
  return [["measured", { width, values }]];
}

/** Of an input that was itself merged, the genes that all its parts list. Parts that hold none of `samples` are passed over. */
async function listedByAllParts(
  { cells, geneMap, measured, isNameGiven }: DatasetInput,
  samples?: ReadonlySet<string>,
) {
  const { extras, state } = await readStored(cells);
  const { width, values } = extras.geneMatrices.get("measured") ?? {};
  if (!width || !values) return measured;
  const levels = cells.columns.find(({ name }) => name === "sample")?.levels ?? [];
  const areSamples =
    levels.length === width &&
    isDeepStrictEqual(
      levels,
      state.inputs.map(({ sample }) => sample),
    );
  const isKnown = samples && areSamples && !isNameGiven && levels.some((name) => samples.has(name.normalize()));
  const parts = Array.from({ length: width }, (_, part) => part).filter(
    (part) => !isKnown || samples.has(levels[part].normalize()),
  );
  return geneMap.filter((place, gene) => place >= 0 && parts.every((part) => values[gene * width + part]));
}

/** For each input, the places of the genes that were measured in all its cells, or in all those of `samples`. */
export async function listedGenes({ inputs, genes }: Dataset, samples?: ReadonlySet<string>): Promise<Int32Array[]> {
  const [all, listings] = [Int32Array.from(genes.ids.keys()), [] as Int32Array[]];
  for (const input of inputs) listings.push(input.cells.omitsZeros ? all : await listedByAllParts(input, samples));
  return listings;
}
