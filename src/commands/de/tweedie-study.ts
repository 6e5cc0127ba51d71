// Settles the features, the offsets and the random intercepts of a Tweedie regression.

import {
  type FeatureSummary,
  featureSurvey,
  summariesOf,
  totalsOfPresent,
} from "../../algorithms/de/tweedie/survey.ts";
import { type Factor, isFactor, levelSizes, strataOf, type Variable } from "../../algorithms/de/variables.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { looksLogged } from "../../algorithms/qc/check-counts.ts";
import { dataError, formatCount, listNames, plural } from "../../stream/errors.ts";
import { withDefaults } from "../../stream/option-table.ts";
import { type Step, stepWithoutPass } from "../../stream/pipeline.ts";
import { valueSummaries } from "../../stream/value-summary.ts";
import type { CellDepths } from "./cell-tests.ts";
import type { Study } from "./study.ts";
import type { TweedieOptions } from "./tweedie-options.ts";
import { TWEEDIE_OPTIONS } from "./tweedie-options.ts";
import { warnOfDepthGap } from "./warnings.ts";

/** The random intercepts beyond those of the largest factor make a dense system. */
const MOST_DENSE_LEVELS = 500;
/** The totals of fewer features follow the features themselves. */
const FEATURES_THAT_SHOW_DEPTH = 50;

/** In bits. Missing values count among the cells, and are no value themselves. */
export function entropyOf(variable: Variable): number {
  const values = isFactor(variable) ? variable.codes : variable.values.toSorted();
  const sizes = isFactor(variable) ? [...levelSizes(variable)] : [];
  for (let i = 0; !isFactor(variable) && i < values.length && !Number.isNaN(values[i]); i++) {
    if (values[i] === values[i - 1]) sizes[sizes.length - 1]++;
    else sizes.push(1);
  }
  return -sum(sizes.map((size) => (size / values.length) * Math.log2(size / values.length)));
}

/** Checks them, and puts the one with the most levels first. */
export function randomFactors({ pipeline: { label }, cells, cellCount }: Study): Factor[] {
  for (const [i, factor] of cells.factors.entries()) {
    const named = `the random intercept ${JSON.stringify(factor.name)}`;
    if (factor.levels.length < 2) throw dataError(label, `${named} has only one level`, "leave it out of `random`");
    const strataWith = (other: Factor) => strataOf([other, factor], cellCount).examples.length;
    const fixed = cells.effects.filter(isFactor).find((effect) => strataWith(effect) === effect.levels.length);
    const twin = cells.factors
      .slice(0, i)
      .find((other) => other.levels.length === factor.levels.length && strataWith(other) === factor.levels.length);
    const rival = fixed ?? twin ?? cells.effects.find(({ name }) => name === factor.name);
    if (!rival) continue;
    const problem = `${named} is confounded with ${JSON.stringify(rival.name)}, so their effects cannot be told apart`;
    throw dataError(label, problem, "a random intercept needs replicates, such as several donors in each group");
  }
  const sorted = cells.factors.toSorted((a, b) => b.levels.length - a.levels.length);
  const dense = sum(sorted.slice(1).map(({ levels }) => levels.length));
  if (dense <= MOST_DENSE_LEVELS) return sorted;
  const others = listNames(sorted.slice(1).map(({ name }) => name));
  const problem = `the random intercepts beside the largest (${others}) have ${formatCount(dense)} levels, and the limit is ${MOST_DENSE_LEVELS}`;
  throw dataError(label, problem, "leave one out of `random`");
}

/** Only a warning, since percentages can look the same. Proportions do not. */
export function warnOfLogged(): Step {
  return stepWithoutPass("warnOfLogged", (pipeline) =>
    pipeline.observe(valueSummaries, null, (summaries) => {
      if (![...summaries.values()].some((summary) => looksLogged(summary) && summary.largest > 1)) return;
      pipeline.session.notice(
        `Warning: the values of ${pipeline.label} look logged, so the coefficients may be no fold changes. Give raw counts, or \`sizeFactors: "none"\` for values that are scaled already.`,
      );
    }),
  );
}

/** Makes a pass, and returns the summaries of the features that are kept. */
export async function filterFeatures(study: Study, options: TweedieOptions): Promise<FeatureSummary[]> {
  const { minAbundance, minPrevalence, minSd } = withDefaults(TWEEDIE_OPTIONS, options);
  const { pipeline, session, beforeDropping } = study;
  const { position, cellCount } = beforeDropping;
  const summaries = summariesOf(await pipeline.reduce("Filtering", featureSurvey, minAbundance, position), cellCount);
  const missing = sum(summaries.map((summary) => summary.missing));
  if (missing > 0)
    session.notice(`${pipeline.label}: it has ${plural(missing, "missing value")}; each fit leaves out its own.`);
  const reasons = summaries.map(({ abundant, deviation }) => {
    if (abundant <= cellCount * minPrevalence)
      return `it is above ${minAbundance} in ${formatCount(abundant)} of ${plural(cellCount, "cell")}, too few for \`minPrevalence\``;
    return deviation > minSd ? undefined : `its standard deviation is not above ${minSd}`;
  });
  study.keepGenes((gene) => reasons[gene]);
  return summaries.filter((_, gene) => reasons[gene] === undefined);
}

/** Gives the totals, and what the offsets are the logarithms of. Cells whose total is zero are dropped. */
export async function findSizes(study: Study, sizeFactors: string): Promise<Required<CellDepths>> {
  if (study.genes.ids.length === 1 && sizeFactors === "totals") {
    const problem = "only one feature is tested, so the totals are that feature itself";
    throw dataError(study.pipeline.label, problem, "give `sizeFactors` a column of depths, or none");
  }
  const totals = study.observeCells(totalsOfPresent, null);
  await study.transpose();
  if (sizeFactors === "totals") {
    const positive = study.keepPositive(totals, "for having none of the tested features");
    return { totals: positive, divisors: positive };
  }
  const given = sizeFactors === "none" ? totals.map(() => 1) : study.cells.numbers[0].values;
  if (study.genes.ids.length >= FEATURES_THAT_SHOW_DEPTH) {
    const corrected = totals.map((total, cell) => total / given[cell]);
    warnOfDepthGap(study, corrected, 'take the log link and `sizeFactors: "totals"`');
  }
  return { totals, divisors: given };
}
