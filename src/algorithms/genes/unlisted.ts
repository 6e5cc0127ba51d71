// A gene that some input does not list would look switched off in its cells. So it is stored, but depths are taken and
// models are fitted without it.

import { kernels } from "../../kernels/index.ts";
import { largestCount, type WorkBlock } from "../../stream/block.ts";
import { dataError, formatCount, formatShare, listNames, plural } from "../../stream/errors.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { listingsFor } from "../../stream/listings.ts";
import { type Pipeline, type Step, stepWithoutPass } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { orderOf } from "../numerics/quantiles.ts";
import { addAt, addSums } from "../numerics/sums.ts";
import { columnOf, sum } from "../numerics/vectors.ts";
import { geneTotals } from "../qc/gene-qc.ts";
import { chooseFeatureTypes } from "../qc/gene-sets.ts";
import { type BySample, bySample, unlistedIn } from "./measured.ts";
import { keepGenes } from "./select-genes.ts";

/** Of all counts. */
const ABUNDANT_SHARE = 5e-5;
const LEAST_SHARED = 0.5;
const IF_ZEROS = 'an input dropped genes for being zero, give `unlisted: "zero"`';

export function dropUnlisted(pipeline: Pipeline): void {
  const unlisted = unlistedIn(pipeline.chain);
  if (!unlisted) return;
  const kept = positionsWhere(unlisted.length, (gene) => !unlisted[gene]);
  if (kept.length === 0) throw noSharedGene(pipeline);
  keepGenes(pipeline, "filter", kept);
}

export const DROP_UNLISTED: Step = stepWithoutPass("dropUnlisted", dropUnlisted);

function noSharedGene({ label }: Pipeline): Error {
  return dataError(
    label,
    "no gene is in every input",
    `name the genes alike, or take each input alone; if ${IF_ZEROS}`,
  );
}

/** Its settings have bit 0 for each gene that is analysed, and bit 1 for those of them that every input lists. */
const sharedCounts = defineReducer<Uint8Array, BySample<{ all: number; shared: number }>>({
  name: "sharedCounts",
  needs: () => ["sample"],
  start(bits, arena) {
    const membership = arena.bytes(bits.length);
    membership.set(bits);
    const totals: BySample<{ all: number; shared: number }> = new Map();
    const add = (block: WorkBlock) => {
      const sizes = largestCount(block) >= 0 ? block.values : block.arena.copyFloat64(block.values.map(Math.abs));
      const sums = block.arena.zeros(8 * block.cellCount);
      kernels.rowSetSums(block.offsets, block.cellCount, block.genes, sizes, membership, sums);
      addSums(
        totals,
        bySample(block, (cell) => ({ all: sums[8 * cell], shared: sums[8 * cell + 1] })),
      );
    };
    return { add, finish: () => totals };
  },
  merge: addSums,
});

/** Has the next pass say what `what` leaves out, and name the abundant genes among them. */
export function announceUnlisted(pipeline: Pipeline, what: string, isLeftOut: (gene: number) => unknown): void {
  const { genes, label, session } = pipeline;
  const leftOut = plural(positionsWhere(genes.ids.length, (gene) => Boolean(isLeftOut(gene))).length, "gene");
  pipeline.observe(geneTotals, null, ({ pairs }) => {
    const totals = columnOf(pairs, 2, 0);
    const least = ABUNDANT_SHARE * sum(totals);
    const abundant = orderOf(totals)
      .reverse()
      .filter((gene) => isLeftOut(gene) && totals[gene] > least);
    const named = `Some are abundant where listed: ${listNames([...new Set(abundant.map((gene) => genes.symbols[gene]))])}. `;
    session.notice(
      `${label}: ${what} ${leftOut} that not every input lists. ${abundant.length > 0 ? named : ""}If ${IF_ZEROS}.`,
    );
  });
}

function requireMostCounts(pipeline: Pipeline, bits: Uint8Array): void {
  const { inputs, listings } = pipeline.chain.dataset;
  const genes = formatCount(bits.filter((bit) => bit === 3).length);
  pipeline.observe(sharedCounts, bits, (found) => {
    for (const [input, samples] of found) {
      const { label, mergedFrom } = inputs[input].cells;
      const byListing = new Map<string, { all: number; shared: number }>();
      for (const [sample, sums] of samples)
        addAt(byListing, listNames(listingsFor(listings, input, sample).map(({ name }) => name)), sums);
      for (const [names, { all, shared }] of byListing) {
        if (!(shared < LEAST_SHARED * all)) continue;
        throw dataError(
          label,
          `the ${genes} genes that every input lists hold only ${formatShare(shared / all)} of ${mergedFrom ? `the counts of ${names}` : "its counts"}`,
          `leave out the inputs with few genes and project them, or give \`join: "intersection"\` to go on with these genes; if ${IF_ZEROS}`,
        );
      }
    }
  });
}

/** Comes first in every fit. Stops if the genes that all inputs list hold under half of the counts of one. */
export function checkSharedGenes(featureTypes?: readonly string[], what = "depths and models leave out"): Step {
  return stepWithoutPass("checkSharedGenes", (pipeline) => {
    const [{ genes, label }, unlisted] = [pipeline, unlistedIn(pipeline.chain)];
    if (!unlisted) return;
    const types = chooseFeatureTypes(label, genes, featureTypes);
    const bits = unlisted.map((isUnlisted, gene) =>
      types.includes(genes.featureTypes[gene]) ? 3 - 2 * isUnlisted : 0,
    );
    if (!bits.includes(1)) return;
    if (!bits.includes(3)) throw noSharedGene(pipeline);
    requireMostCounts(pipeline, bits);
    announceUnlisted(pipeline, what, (gene) => bits[gene] === 1);
  });
}
