// A gene that one input does not list would look switched off in its cells, so it is not tested.

import { announceUnlisted } from "../../algorithms/genes/unlisted.ts";
import { originsOfGenes } from "../../stream/gene-mapping.ts";
import { listingsAmong } from "../../stream/listings.ts";
import type { Study } from "./study.ts";

/** For each gene of the study, the first input with cells in it that does not list the gene. */
function lackingInputs({ pipeline, cells }: Study): (string | undefined)[] {
  const { dataset, models } = pipeline.chain;
  const samples = new Set(cells.sample.levels);
  const listings = pipeline
    .inputsOf((range) => cells.firstCells[range + 1] > cells.firstCells[range])
    .flatMap((input) => listingsAmong(dataset.listings, input, (name) => samples.has(name)));
  const lacking = new Array<string | undefined>(dataset.genes.ids.length).fill(undefined);
  for (const { name, unmeasured } of listings) for (const gene of unmeasured.positions()) lacking[gene] ??= name;
  return Array.from(originsOfGenes(models, lacking.length), (gene) => lacking[gene]);
}

/** They leave the cells' totals too. The next pass names the abundant ones. */
export function dropUnlistedGenes(study: Study): void {
  const lacking = lackingInputs(study);
  if (!lacking.some(Boolean)) return;
  announceUnlisted(study.pipeline, "the test leaves out", (gene) => lacking[gene]);
  study.keepGenes((gene) => lacking[gene] && `it is not listed by ${lacking[gene]}, so it was not measured there`);
}
