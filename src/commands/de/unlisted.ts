// A gene that one input does not list would look switched off in its cells, so it is not tested.
import { orderOf } from "../../algorithms/numerics/quantiles.ts";
import { columnOf, sum } from "../../algorithms/numerics/vectors.ts";
import { geneTotals } from "../../algorithms/qc/gene-qc.ts";
import { listedGenes } from "../../atlas/listings.ts";
import { listNames, plural } from "../../stream/errors.ts";
import { originsOfGenes } from "../../stream/gene-mapping.ts";
import type { Study } from "./study.ts";

/** Of all counts. */
const ABUNDANT_SHARE = 5e-5;

/** For each gene of the study, the first input with cells in it that does not list the gene. */
async function lackingInputs({ pipeline, cells }: Study): Promise<(string | undefined)[]> {
  const { dataset, models } = pipeline.chain;
  const [listings, geneCount] = [await listedGenes(dataset, new Set(cells.sample.levels)), dataset.genes.ids.length];
  const inputs = pipeline.inputsOf((range) => cells.firstCells[range + 1] > cells.firstCells[range]);
  const lacking = new Array<string | undefined>(geneCount).fill(undefined);
  for (const [listed, input] of new Map(inputs.toReversed().map((input) => [listings[input], input]))) {
    const [isListed, { measured }] = [new Uint8Array(geneCount), dataset.inputs[input]];
    for (const gene of listed) isListed[gene] = 1;
    const name = listed.length < measured.length ? "one of the merged inputs" : dataset.inputs[input].name;
    for (let gene = 0; gene < geneCount; gene++) if (!isListed[gene]) lacking[gene] = name;
  }
  return Array.from(originsOfGenes(models, geneCount), (gene) => lacking[gene]);
}

/** They leave the cells' totals too. The next pass names the abundant ones. */
export async function dropUnlistedGenes(study: Study): Promise<void> {
  const [{ pipeline, session, genes }, lacking] = [study, await lackingInputs(study)];
  const count = lacking.filter(Boolean).length;
  if (count === 0) return;
  pipeline.observe(geneTotals, null, ({ pairs }) => {
    const totals = columnOf(pairs, 2, 0);
    const least = ABUNDANT_SHARE * sum(totals);
    const abundant = orderOf(totals)
      .reverse()
      .filter((gene) => lacking[gene] && totals[gene] > least);
    const named = `Some are abundant where listed: ${listNames(abundant.map((gene) => genes.symbols[gene]))}. `;
    session.notice(
      `${pipeline.label}: the test leaves out ${plural(count, "gene")} that not every input lists. ${abundant.length > 0 ? named : ""}If an input dropped them for being zero, give \`unlisted: "zero"\`.`,
    );
  });
  study.keepGenes((gene) => lacking[gene] && `it is not listed by ${lacking[gene]}, so it was not measured there`);
}
