import { LARGEST_COUNT, LEAST_SHAPE } from "../../algorithms/de/poisson-tweedie/distribution.ts";
import { groupFits } from "../../algorithms/de/poisson-tweedie/job.ts";
import { waldStatistic } from "../../algorithms/de/poisson-tweedie/wald.ts";
import { levelSizes } from "../../algorithms/de/variables.ts";
import { loadSpecial } from "../../algorithms/numerics/special.ts";
import { type CheckCountsOptions, checkCounts } from "../../algorithms/qc/check-counts.ts";
import { type CpmFilter, cpmFilter, type FilterByCpmOptions } from "../../algorithms/tmm/filter.ts";
import { refuseNormalizedInputs } from "../../atlas/query-checks.ts";
import { checkChoice, checkNumber } from "../../stream/options.ts";
import { refuseUnused } from "../normalize/methods.ts";
import { asksForCpmFilter, CPM_OPTIONS } from "../normalize/tmm.ts";
import { permutationFloor } from "./cell-tests.ts";
import type { DeMethod, DeOptions, Findings } from "./contracts.ts";
import { groupColumns, named, pairLayout, roundingAloud } from "./count-methods.ts";
import { type GeneNumbers, numbersOfGenes } from "./gene-numbers.ts";
import { DEPTH_CORRECTIONS, thinningFactors, usePseudoCounts } from "./poisson-tweedie-depth.ts";
import type { Study } from "./study.ts";
import { numberColumns } from "./table.ts";
import { warnOfFewCells } from "./warnings.ts";

/** Any of `cpm`, `cpmCells` and `meanCpm` turns the filter on. */
export interface PoissonTweedieOptions extends CheckCountsOptions, FilterByCpmOptions {
  /** Thin all cells to one depth, take TMM pseudo-counts, or test the counts as they are. Default "thin". */
  depthCorrection?: (typeof DEPTH_CORRECTIONS)[number];
  /** The depth to thin to. Default: the lower quartile of the totals in the shallower group. */
  depth?: number;
  /** One shape for all genes, or one for each by id or symbol, or a table of those. Default: estimated in each group. */
  shape?: number | GeneNumbers;
  /** Compare the logarithms of the means. Default false. */
  log?: boolean;
  /** A group with a larger count is fitted by moments. Default 6,000. */
  maxCount?: number;
}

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
  const { depthCorrection = "thin", depth } = options;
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
  const { log = false, maxCount = 6000 } = options;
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
  options: ["depthCorrection", "depth", "shape", "log", "maxCount", "allowLogged", ...CPM_OPTIONS],
  plan(options) {
    const { depthCorrection = "thin", shape } = options;
    checkChoice("depthCorrection", depthCorrection, DEPTH_CORRECTIONS);
    checkNumber("depth", options.depth, { min: 1, whole: true });
    checkNumber("maxCount", options.maxCount, { min: 0, max: LARGEST_COUNT });
    if (typeof shape === "number") checkNumber("shape", shape, { min: LEAST_SHAPE, max: 1 });
    if (depthCorrection !== "thin") refuseUnused(options, ["depth"], `\`depthCorrection\` ${depthCorrection}`);
    const filter = asksForCpmFilter(options) ? cpmFilter(options) : undefined;
    return {
      compares: "pair",
      takesCovariates: false,
      checks: [checkCounts.from(options), ...(depthCorrection === "tmm" ? [] : roundingAloud())],
      reads: typeof shape === "string" ? [shape] : [],
      run: (study) => testGenes(study, options, filter),
    };
  },
};
