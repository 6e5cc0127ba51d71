// Sums can keep a gene that some input does not list only if a reader can tell in which rows it was not measured.

import { deferCellGroups } from "../../algorithms/genes/measured.ts";
import { keepGenes } from "../../algorithms/genes/select-genes.ts";
import { announceUnlisted } from "../../algorithms/genes/unlisted.ts";
import { dataError } from "../../stream/errors.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { unmeasuredByAny } from "../../stream/listings.ts";
import type { Pipeline } from "../../stream/pipeline.ts";

/**
 * Joins the next pass. After it, the function that is returned drops such genes, unless the output `isMarked` by sample
 * and each sample has one list of genes.
 */
export function deferUnlisted(pipeline: Pipeline): (isMarked: boolean) => void {
  if (!pipeline.chain.dataset.unlisted) return () => undefined;
  const found = deferCellGroups(pipeline);
  return (isMarked) => {
    const groups = found();
    const lists = new Map(groups.map(({ sample, listings }) => [sample, listings[0].unmeasured]));
    const isMixed = groups.some(({ sample, listings }) =>
      listings.some(({ unmeasured }) => unmeasured !== lists.get(sample)),
    );
    if (isMarked && !isMixed) return;
    const unlisted = unmeasuredByAny(
      groups.flatMap(({ listings }) => listings),
      pipeline.genes.ids.length,
    );
    if (!unlisted) return;
    const kept = positionsWhere(unlisted.length, (gene) => !unlisted[gene]);
    if (kept.length === 0)
      throw dataError(pipeline.label, "no gene is in every input", "name the genes alike, or sum each input alone");
    announceUnlisted(pipeline, "the sums leave out", (gene) => unlisted[gene]);
    keepGenes(pipeline, "filter", kept);
  };
}
