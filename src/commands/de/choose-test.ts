// Runs the test that a study's design calls for, and says which that is and why.

import type { Versus } from "../../algorithms/de/markers/contracts.ts";
import { isFactor } from "../../algorithms/de/variables.ts";
import type { WritingSession } from "../../runtime/writing-session.ts";
import { formatCount, listNames } from "../../stream/errors.ts";
import { calibrationOf } from "./cell-tests.ts";
import { checkGroups, Untestable } from "./checks.ts";
import { type Comparisons, describeSamples, listComparisons, withSamples } from "./comparisons.ts";
import type { DePlan, Findings } from "./contracts.ts";
import type { DeMethodName } from "./methods.ts";
import type { DeOptions } from "./options.ts";
import { referencesOf } from "./prepare.ts";
import { sampleFindings } from "./sample-tests.ts";
import type { Study } from "./study.ts";
import { warnOfFewLoggedSamples } from "./warnings.ts";

const LEAST_CELLS = 10;
export const SAMPLE_TEST = "quasi-likelihood F";
const LOG2_FOLD = { name: "log2fc", label: "log2 fold change", unit: Math.LOG2E };

export interface TestJob {
  readonly method: DeMethodName;
  readonly options: DeOptions;
  readonly plan: DePlan;
}

/** Which test gave a term. */
export interface TestNote {
  readonly unit: "cells" | "samples";
  /** Such as "wilcoxon" or "quasi-likelihood F". */
  readonly test: string;
  /** Such as "4 against 4 samples". */
  readonly samples?: string;
}

function versusOf({ cells }: Study, options: DeOptions, { compares }: Pick<DePlan, "compares">): Versus {
  const [group] = cells.effects;
  if (compares === "all") return "overall";
  const isPlain = compares === "groups" && referencesOf(cells.effects, options)[0] === undefined;
  return isPlain && isFactor(group) && group.levels.length > 2 ? "rest" : "first";
}

/** Throws if no comparison can be tested for a flaw in its design. */
function requireTestable({ pipeline, cells }: Study, { all }: Comparisons): void {
  if (all.some(({ samples }) => !samples)) checkGroups(pipeline.label, cells.effects[0]);
  const flaws = all.map(({ samples }) => samples?.flaw);
  if (flaws.every(Boolean)) throw new Untestable(pipeline.label, flaws[0] as string, "leave out a covariate");
}

function comparisonsOf(study: Study, options: DeOptions, plan: DePlan): Comparisons {
  const [{ areRows, areOfCells }, versus] = [study.replicates, versusOf(study, options, plan)];
  const isCounts = plan.isCounts ?? study.look.isCounts;
  if (areRows && !(plan.testsSamples && isCounts))
    return { versus, all: listComparisons(study.cells.effects[0], versus) };
  const rules = { leastCells: areOfCells ? LEAST_CELLS : 0, isCounts, standardizes: plan.standardizes ?? true };
  return withSamples(study, versus, rules);
}

function describeSampleTest({ replicates }: Study, method: string, { all }: Comparisons): string {
  const count = all.filter(({ samples }) => samples).length;
  const share = count < all.length ? ` in ${formatCount(count)} of ${formatCount(all.length)} comparisons` : "";
  const counts = replicates.areRows ? "their counts" : "each one's summed counts";
  return `Samples are tested, since ${replicates.why}: edgeR's quasi-likelihood F test on ${counts} takes the place of ${method}${share}. \`replicates\` chooses other replicates, or none.`;
}

function describeOwnTest(study: Study, { method, options, plan }: TestJob, { all, pools }: Comparisons): string {
  const { replicates, cells } = study;
  if (replicates.areRows) return `Samples are tested by ${method} itself, since ${replicates.why}.`;
  const [{ matches, permutes }, isCounts] = [calibrationOf(study, options), plan.isCounts ?? study.look.isCounts];
  const means = [
    matches && isCounts && (permutes || plan.testsSamples) && "matched depths",
    permutes && "permutation tails",
  ].filter(Boolean);
  const how = means.length > 0 && !plan.ownModel && isFactor(cells.effects[0]) ? `, with ${means.join(" and ")}` : "";
  const labels = all.filter(({ samples }) => !samples).map(({ label }) => label);
  const lack = isCounts
    ? `the column ${JSON.stringify(cells.replicates?.name)} gives too few replicates`
    : "only raw counts can be added up for each sample";
  return `Cells are tested by ${method}${pools ? ` in ${listNames(labels, 4)}` : ""}${how}, since ${cells.replicates ? lack : replicates.why}.`;
}

export async function runTest(
  study: Study,
  session: WritingSession,
  job: TestJob,
): Promise<Findings & { readonly notes: readonly TestNote[] }> {
  const { method, options, plan } = job;
  const comparisons = comparisonsOf(study, options, plan);
  const { all, pools } = comparisons;
  requireTestable(study, comparisons);
  if (pools && !plan.countsCells) session.notice(describeSampleTest(study, method, comparisons));
  if (!plan.countsCells && (!pools || (plan.testsSamples && all.some(({ samples }) => !samples))))
    session.notice(describeOwnTest(study, job, comparisons));
  if (study.replicates.areRows && plan.testsSamples && !pools) warnOfFewLoggedSamples(study);
  const findings =
    pools && !plan.testsSamples && !plan.countsCells
      ? await sampleFindings(
          study,
          { ...comparisons, pools },
          plan.sampleEffect ?? LOG2_FOLD,
          plan.hasSizeFactors ? study.cells.numbers[0] : undefined,
        )
      : await plan.run(study, session, comparisons);
  const notes = findings.table.layout.terms.map((_, term): TestNote => {
    const samples = all[term]?.samples;
    if (!pools || (!samples && plan.testsSamples))
      return { unit: study.replicates.areRows ? "samples" : "cells", test: method };
    return {
      unit: "samples",
      test: plan.countsCells ? "moderated t" : SAMPLE_TEST,
      samples: samples && describeSamples(samples, pools),
    };
  });
  return { ...findings, notes };
}
