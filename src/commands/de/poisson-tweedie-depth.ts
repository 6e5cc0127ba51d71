// The Poisson-Tweedie test has no term for depth, so the counts are evened out before it.
import { quantileOfSorted } from "../../algorithms/numerics/quantiles.ts";
import { tmm } from "../../algorithms/tmm/tmm.ts";
import { formatCount, plural } from "../../stream/errors.ts";
import type { Study } from "./study.ts";

/** A cell is not scaled up by more than this, since its few counts would become outliers. */
const MOST_GROWTH = 10;

function lowerQuartile({ group }: Study, totals: Float64Array): number {
  const ofGroup = (code: number) => totals.filter((_, cell) => group.codes[cell] === code).sort();
  return Math.round(Math.min(...group.levels.map((_, code) => quantileOfSorted(ofGroup(code), 0.25))));
}

/** Returns what each cell's counts are to be rescaled by. */
export function thinningFactors(study: Study, allTotals: Float64Array, given?: number): Float64Array {
  const totals = study.keepPositive(allTotals, "for having no counts");
  const depth = given ?? lowerQuartile(study, totals);
  const factors = study.keepPositive(
    totals.map((total) => (total * MOST_GROWTH >= depth ? depth / total : 0)),
    `for having less than a tenth of the depth ${formatCount(depth)}`,
  );
  const shallow = factors.filter((factor) => factor > 1).length;
  const origin = given === undefined ? ", the lower quartile of the shallower group" : "";
  study.session.notice(
    `Depth is corrected by bringing every cell to ${formatCount(depth)} counts${origin}: deeper cells are thinned at random, and ${plural(shallow, "shallower one")} scaled up. See \`depth\` and \`depthCorrection\`.`,
  );
  return factors;
}

export async function usePseudoCounts(study: Study, totals: Float64Array): Promise<void> {
  study.keepPositive(totals, "for having no counts");
  study.session.notice("Depth is corrected by TMM factors and quantile matching, as in normalize tmm.");
  await tmm({ group: study.group.name }).fit(study.pipeline);
}
