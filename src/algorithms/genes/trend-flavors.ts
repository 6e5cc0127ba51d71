// scran's split of the variance of logged values into a technical and a biological part.

import { listNames, plural } from "../../stream/errors.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { sizeFactorColumn } from "../normalize/depth.ts";
import { adjustPValues, combinePValues } from "../numerics/p-values.ts";
import { loadSpecial } from "../numerics/special.ts";
import type { GeneMoments } from "../numerics/term-sums.ts";
import { sum } from "../numerics/vectors.ts";
import { type PoissonTrend, trendOfNoise } from "../trends/poisson-trend.ts";
import { LEAST_MEAN, LEAST_POINTS, usablePoints, varianceTrend } from "../trends/variance-trend.ts";
import { cellSizes, loggedSums } from "./logged-sums.ts";
import { momentsFromSums } from "./power-sums.ts";
import { bestGenes, type Choice, meanOfKnown, overBatches } from "./ranking.ts";
import type { Survey } from "./survey.ts";

const MOST_FDR = 0.05;

type Trend = Pick<PoissonTrend, "trend" | "standardDeviationAt">;

async function measureLogged(survey: Survey) {
  const column = sizeFactorColumn(survey.pipeline);
  const sizes = await survey.measure(
    cellSizes,
    () => ({ column }),
    (sums) => sums,
  );
  const poor = sizes.findIndex(({ cellCount }) => cellCount < 2);
  if (poor >= 0) throw survey.tooLittle(poor, "fewer than 2 cells have counts");
  const unit =
    column === undefined ? sum(sizes.map(({ total }) => total)) / sum(sizes.map(({ cellCount }) => cellCount)) : 1;
  const moments = await survey.measure(
    loggedSums,
    () => ({ column, unit }),
    (sums) => survey.narrow(momentsFromSums(sums)),
  );
  return { sizes, unit, moments };
}

async function splitVariances(
  moments: readonly GeneMoments[],
  trends: readonly Trend[],
  count: number | "auto",
): Promise<Choice> {
  const { normalTail: tail } = await loadSpecial();
  const technical = moments.map(({ means }, batch) => means.map((mean) => trends[batch].trend(mean)));
  const pValues = moments.map(({ means, variances }, batch) =>
    technical[batch].map((expected, gene) => {
      if (expected === 0) return Number.NaN;
      const excess = variances[gene] / expected - 1;
      return tail(excess && excess / trends[batch].standardDeviationAt(means[gene]));
    }),
  );
  const total = overBatches(
    moments.map(({ variances }) => variances),
    meanOfKnown,
  );
  const tech = overBatches(technical, meanOfKnown);
  const bio = total.map((variance, gene) => variance - tech[gene]);
  const combined = overBatches(pValues, combinePValues);
  const fdr = adjustPValues(combined, "BH");
  return {
    columns: {
      trend_mean: overBatches(
        moments.map(({ means }) => means),
        meanOfKnown,
      ),
      trend_total: total,
      trend_tech: tech,
      trend_bio: bio,
      trend_p_value: combined,
      trend_fdr: fdr,
    },
    kept:
      count === "auto"
        ? positionsWhere(bio.length, (gene) => bio[gene] > 0 && fdr[gene] <= MOST_FDR)
        : bestGenes(count, [bio], (gene) => bio[gene] > 0),
  };
}

export async function chooseByPoisson(survey: Survey, count: number | "auto", dispersion: number): Promise<Choice> {
  const { sizes, unit, moments } = await measureLogged(survey);
  let [least, most] = [Infinity, 0];
  for (const { means } of moments) {
    for (const mean of means) if (mean > 0) [least, most] = [Math.min(least, mean), Math.max(most, mean)];
  }
  if (most === 0) throw survey.tooLittle(0, "none of the genes has counts");
  const [lowest, highest] = [least, most].map((mean) => Math.expm1(mean * Math.LN2));
  const trends: Trend[] = [];
  for (const { nodes } of sizes)
    trends.push(await trendOfNoise({ nodes, unit, dispersion, pseudocount: 1 }, lowest, highest));
  return splitVariances(moments, trends, count);
}

export async function chooseByTrend(survey: Survey, count: number | "auto"): Promise<Choice> {
  const { moments } = await measureLogged(survey);
  const fits = moments.map(({ means, variances }, batch) => {
    const usable = usablePoints(means, variances).length;
    if (usable >= LEAST_POINTS) return varianceTrend({ means, variances });
    throw survey.tooLittle(
      batch,
      `a trend needs ${LEAST_POINTS} varying genes with a logged mean of at least ${LEAST_MEAN}, and has ${plural(usable, "gene")}`,
    );
  });
  const failed = survey.batches.filter((_, batch) => !fits[batch].converged);
  if (failed.length > 0) {
    const { label, session } = survey.pipeline;
    const place = survey.column === undefined ? "" : ` for ${listNames(failed)}`;
    session.notice(
      `${label}: the curve under the variance trend did not converge${place}; as in scran, its starting values are used.`,
    );
  }
  const trends = fits.map(({ trend, standardDeviation }) => ({ trend, standardDeviationAt: () => standardDeviation }));
  return splitVariances(moments, trends, count);
}
