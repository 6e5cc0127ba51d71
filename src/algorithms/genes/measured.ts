// Which genes were measured in which of a pipeline's cells.

import type { WorkBlock } from "../../stream/block.ts";
import type { Chain } from "../../stream/chain.ts";
import { originsOfGenes } from "../../stream/gene-mapping.ts";
import { type CellGroup, listingsFor, measuredCells } from "../../stream/listings.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineBlockReducer, transformOf } from "../../stream/registry.ts";
import { addAt, addSums } from "../numerics/sums.ts";

/** For each gene at the chain's end, its place in the dataset. Undefined once the genes are those of a reference. */
export function placesInDataset({ models, dataset }: Chain): Uint32Array | undefined {
  const isAligned = models.map(({ kind }) => transformOf(kind)).some((own) => own.genesAfter && !own.keptGenes);
  return isAligned ? undefined : originsOfGenes(models, dataset.genes.ids.length);
}

/** A 1 for each gene at the chain's end that some input did not measure. Undefined if there is none. */
export function unlistedIn(chain: Chain): Uint8Array | undefined {
  const { unlisted } = chain.dataset;
  const flags = unlisted && Uint8Array.from(placesInDataset(chain) ?? [], (gene) => unlisted[gene]);
  return flags?.includes(1) ? flags : undefined;
}

/** By input, and then by sample. */
export type BySample<Sums> = Map<number, Map<string | null, Sums>>;

export function bySample<Sums>({ range, columns }: WorkBlock, sumsOf: (cell: number) => Sums): BySample<Sums> {
  const sums = new Map<string | null, Sums>();
  for (const [cell, sample] of (columns.get("sample") ?? []).entries())
    addAt(sums, sample as string | null, sumsOf(cell));
  return new Map([[range.input, sums]]);
}

const cellsBySample = defineBlockReducer<null, BySample<number>>({
  name: "cellsBySample",
  needs: () => ["sample"],
  ignoresValues: () => true,
  none: () => new Map(),
  map: (block) => bySample(block, () => 1),
  merge: addSums,
});

/** Joins the next pass. After it, the function that is returned gives the cells of each sample of each input. */
export function deferCellGroups(pipeline: Pipeline): () => (CellGroup & { readonly sample: string | null })[] {
  const [found, { listings }] = [pipeline.defer(cellsBySample, null), pipeline.chain.dataset];
  return () =>
    [...found()].flatMap(([input, samples]) =>
      Array.from(samples, ([sample, cells]) => ({ sample, cells, listings: listingsFor(listings, input, sample) })),
    );
}

/** The same for the cells in which each gene was measured. It gives undefined if that is all of them. */
export function deferMeasuredCells(pipeline: Pipeline): () => Float64Array | undefined {
  const { chain } = pipeline;
  if (!unlistedIn(chain)) return () => undefined;
  const groups = deferCellGroups(pipeline);
  return () => {
    const cells = measuredCells(groups(), chain.dataset.genes.ids.length);
    return Float64Array.from(placesInDataset(chain) ?? [], (gene) => cells[gene]);
  };
}
