import { LARGEST_COUNT, LEAST_SHAPE } from "../../algorithms/de/poisson-tweedie/distribution.ts";
import { groupFits } from "../../algorithms/de/poisson-tweedie/job.ts";
import { waldStatistic } from "../../algorithms/de/poisson-tweedie/wald.ts";
import { levelSizes } from "../../algorithms/de/variables.ts";
import { loadSpecial } from "../../algorithms/numerics/special.ts";
import { checkCounts } from "../../algorithms/qc/check-counts.ts";
import { type CpmFilter, cpmFilter, filterByCpm } from "../../algorithms/tmm/filter.ts";
import { refuseNormalizedInputs } from "../../atlas/query-checks.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, refuseUnused, under, withDefaults } from "../../stream/option-table.ts";
import { asksForCpmFilter } from "../normalize/tmm.ts";
import { permutationFloor } from "./cell-tests.ts";
import type { DeMethod, Findings } from "./contracts.ts";
import { groupColumns, named, pairLayout, roundingAloud } from "./count-methods.ts";
import { type GeneNumbers, isGeneNumbers, numbersOfGenes } from "./gene-numbers.ts";
import type { DeOptions } from "./options.ts";
import { thinningFactors, usePseudoCounts } from "./poisson-tweedie-depth.ts";
import type { Study } from "./study.ts";
import { numberColumns } from "./table.ts";
import { warnOfFewCells } from "./warnings.ts";

const OPTIONS = optionTable({
  depthCorrection: {
    about: "Thin all cells to one depth, take TMM pseudo-counts, or test the counts as they are",
    type: "choice",
    words: ["thin", "tmm", "none"],
    default: "thin",
  },
  depth: {
    about: "The depth to thin to",
    type: "integer",
    min: 1,
    usually: "the lower quartile of the shallower group",
  },
  shape: {
    about: "One shape for all genes, or a table of genes and their shapes",
    type: (value): value is number | GeneNumbers =>
      typeof value === "number" ? value >= LEAST_SHAPE && value <= 1 : isGeneNumbers(value),
    expects: `a number from ${LEAST_SHAPE} to 1, the path of a table, or an object with a number for each gene`,
    usually: "estimated in each group",
    value: "a|table",
    file: "read",
  },
  log: { about: "Compare the logarithms of the means", type: "boolean", default: false },
  maxCount: {
    about: "Fit a group with a larger count by moments",
    type: "number",
    min: 0,
    max: LARGEST_COUNT,
    default: 6000,
  },
  ...checkCounts.options,
  ...under("Filter (default: none)", filterByCpm.options),
});

export interface PoissonTweedieOptions extends OptionsOf<typeof OPTIONS> {}

type Options = DeOptions & PoissonTweedieOptions;

const SHAPES = {
  option: "shape",
  headings: ["shape", "a"],
  rule: `a shape from ${LEAST_SHAPE} to 1`,
  holds: (value: number) => !(value < LEAST_SHAPE || value > 1),
  otherwise: "or name their type in `featureTypes`",
};

async function shapesOf(study: Study, options: Options): Promise<Float64Array> {
  const { shape = Number.NaN } = options;
  if (typeof shape === "number") return new Float64Array(study.genes.ids.length).fill(shape);
  return numbersOfGenes(study.pipeline, shape, SHAPES, options);
}

/** Filters the genes and corrects depth. Depth is that over all genes. */
async function prepareCounts(study: Study, options: Options, filter?: CpmFilter) {
  const { depthCorrection, depth } = withDefaults(OPTIONS, options);
  await refuseNormalizedInputs(study.pipeline.chain, options);
  let shapes = await shapesOf(study, options);
  const totals = depthCorrection === "none" ? undefined : study.observeTotals();
  if (filter) {
    const { passes, rule } = await filter(study.pipeline);
    study.keepGenes((gene) => (passes(gene) ? undefined : `it does not have ${rule}`));
    shapes = shapes.filter((_, gene) => passes(gene));
  } else if (totals) await study.pipeline.flush("Reading");
  if (totals && depthCorrection === "tmm") await usePseudoCounts(study, totals);
  return { shapes, factors: totals && depthCorrection === "thin" ? thinningFactors(study, totals, depth) : undefined };
}

async function testGenes(study: Study, options: Options, filter?: CpmFilter): Promise<Findings> {
  const { log, maxCount } = withDefaults(OPTIONS, options);
  const { shapes, factors } = await prepareCounts(study, options, filter);
  const { group, session, cellCount } = study;
  const [sizes, { normalTail }] = [[...levelSizes(group)], await loadSpecial()];
  warnOfFewCells(study, options);
  const totals = factors?.map((factor) => 1 / factor);
  const raised = await permutationFloor(study, options, { totals, divisors: totals });
  const byGroup = groupColumns(study, "mean", "dispersion", "shape");
  const table = study.table(
    pairLayout(study, [...numberColumns("stat", "mean", ...byGroup), { name: "fit", type: "text" }]),
  );
  const settings = { group, factors, seed: session.seed, shapes, maxCount };
  for await (const [gene, fits] of study.fitGenes(groupFits, settings, { title: "Fitting" })) {
    const [first, second] = fits;
    const stat = waldStatistic(fits, sizes, log);
    const mean = (first.mean * sizes[0] + second.mean * sizes[1]) / cellCount;
    const estimates = (["mean", "dispersion", "shape"] as const).flatMap((name) => [first[name], second[name]]);
    const fit = fits.some(({ method }) => method === "moments") ? "moments" : "likelihood";
    table.add({
      gene,
      effect: Math.log2(second.mean / first.mean),
      pval: raised(2 * normalTail(Math.abs(stat)), gene),
      reason: mean === 0 ? `it has no counts in either group${factors ? " at the common depth" : ""}` : undefined,
      values: { stat, mean, ...named(byGroup, estimates), fit: mean === 0 ? undefined : fit },
    });
  }
  return { table };
}

export const poissonTweedieMethod: DeMethod<PoissonTweedieOptions> = {
  about: "Compare the mean counts of two groups, with a flexible count distribution",
  options: OPTIONS,
  lacks: ["covariates"],
  plan(options) {
    const { depthCorrection } = withDefaults(OPTIONS, options);
    if (depthCorrection !== "thin") refuseUnused(options, ["depth"], `\`depthCorrection: "${depthCorrection}"\``);
    const filter = asksForCpmFilter(options) ? cpmFilter(options) : undefined;
    return {
      compares: "pair",
      checks: [checkCounts.from(options), ...(depthCorrection === "tmm" ? [] : roundingAloud())],
      run: (study) => testGenes(study, options, filter),
    };
  },
};
