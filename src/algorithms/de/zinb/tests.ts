// Likelihood ratio tests of the group, which is the second column of the design.

import type { Maximum } from "../../numerics/newton.ts";
import { better, type ZinbFitter } from "./fit.ts";
import type { GeneSums } from "./likelihood.ts";

export const TESTS = ["refit", "plug-in"] as const;

export interface ZinbTest {
  readonly full: Maximum;
  /** Twice the loss without the group in the mean, in the zero inflation, and in both. */
  readonly statistics: readonly [number, number, number];
  readonly converged: boolean;
}

const GROUP = 1;

function twiceTheLoss(full: Maximum, [mean, zeros, both]: readonly number[]): ZinbTest["statistics"] {
  const loss = (value: number) => Math.max(0, 2 * (full.value - value));
  return [loss(mean), loss(zeros), loss(both)];
}

function droppedIn({ width }: ZinbFitter): number[][] {
  return [[GROUP], [width + GROUP], [GROUP, width + GROUP]];
}

/** As SwarnSeq does, climbs only from much inflation, then sets the group's coefficients to 0 and moves nothing else. */
export function plugInTest(fitter: ZinbFitter, gene: GeneSums): ZinbTest {
  const full = fitter.fit(gene, [], 1);
  const without = (dropped: number[]) => full.point.map((value, i) => (dropped.includes(i) ? 0 : value));
  const values = droppedIn(fitter).map((dropped) => fitter.valueAt(gene, without(dropped)));
  return { full, statistics: twiceTheLoss(full, values), converged: full.converged };
}

export function refittedTest(fitter: ZinbFitter, gene: GeneSums): ZinbTest {
  const nulls = droppedIn(fitter).map((dropped) => fitter.fit(gene, dropped));
  let full = fitter.fit(gene);
  // A smaller model that does better shows that the search ended on a lesser peak.
  for (const smaller of nulls)
    if (better(full, smaller) === smaller) full = better(full, fitter.climb(gene, smaller.point, []));
  const values = nulls.map(({ value }) => value);
  return { full, statistics: twiceTheLoss(full, values), converged: [full, ...nulls].every((fit) => fit.converged) };
}

/**
 * For a gene with no counts in one group. Either part alone explains that, so both usual tests would find nothing.
 * The groups then share their zero inflation, and only the mean is tested.
 */
export function onOffTest(fitter: ZinbFitter, gene: GeneSums): ZinbTest {
  const [, zeros, both] = droppedIn(fitter);
  const [full, smaller] = [fitter.fit(gene, zeros), fitter.fit(gene, both)];
  const statistics = twiceTheLoss(full, [smaller.value, Number.NaN, smaller.value]);
  return { full, statistics, converged: full.converged && smaller.converged };
}
