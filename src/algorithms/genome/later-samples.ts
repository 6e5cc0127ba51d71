// Brings later samples to the level of saved ones.
import { type Fitting, type GroupFactors, zeroSizeError } from "./factors.ts";
import { copiesOf, type Measure, type PloidyGroup } from "./settings.ts";

/** Of one sample on one chromosome. */
export interface SavedFactor {
  readonly ploidy: number;
  readonly factor: number;
  readonly size: number;
  readonly active: number;
  readonly measure: Measure;
}

/**
 * A sample is measured over as many regions as were active for the saved ones. So its factor does not depend on the samples
 * that come with it, and a saved sample gets its own factor again.
 */
export function factorsOfLater(fitting: Fitting, group: PloidyGroup, saved: readonly SavedFactor[]): GroupFactors {
  const { statistics, chromosome, warn } = fitting;
  const ofPloidy = (ploidy: number) => saved.filter((sample) => sample.ploidy === ploidy);
  const peers = [ofPloidy(group.ploidy), ofPloidy(2)].find(({ length }) => length > 0) ?? saved;
  const { ploidy, factor, size, active, measure } = peers.find((sample) => sample.size > 0) ?? peers[0];
  const scaled = (factor * copiesOf(group.ploidy)) / copiesOf(ploidy);
  if (size === 0) {
    if (active > 0) warn("the saved samples have no level, so the counts are not scaled for depth");
    const sizes = new Float64Array(group.samples.length);
    return { factors: sizes.map(() => scaled), sizes, measure, active };
  }
  const { sums } = statistics.sums(chromosome, group.samples);
  const sizes = statistics.sizes(chromosome, group.samples, measure, { sums, active });
  const wrong = sizes.findIndex((own, i) => own === 0 && sums[i] > 0);
  if (wrong >= 0) throw zeroSizeError(fitting, group.samples[wrong], 'save factors that use `sizeFactor: "mean"`');
  return { factors: sizes.map((own) => (own > 0 ? scaled * (size / own) : 1)), sizes, measure, active };
}
