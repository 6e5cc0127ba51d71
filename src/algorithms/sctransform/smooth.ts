/** In standard deviations of the kernel. */
const CUT = 4;
/** Enough for exp(x) to rounding, up to x = (CUT + 1/2) / 2. */
const TERMS = 24;

/**
 * Means of the columns around each target, with Gaussian weights that are cut off as in R's `ksmooth`. A target with no
 * point in reach gets the nearest one's values. Points and targets ascend.
 *
 * Targets within half a deviation of a centre share the weights' power series about it, so the time is linear.
 */
export function smooth(
  points: Float64Array,
  columns: readonly Float64Array[],
  targets: Float64Array,
  deviation: number,
): Float64Array[] {
  const series = [points.map(() => 1), ...columns].map((values) => ({ values, sums: new Float64Array(TERMS) }));
  const results = columns.map(() => new Float64Array(targets.length));
  const terms = new Float64Array(TERMS);
  let [centre, first, end] = [-Infinity, 0, 0];

  function add(point: number, sign: number): void {
    const distance = (points[point] - centre) / deviation;
    terms[0] = sign * Math.exp((-distance * distance) / 2);
    for (let k = 1; k < TERMS; k++) terms[k] = terms[k - 1] * (distance / k);
    for (const { values, sums } of series) {
      for (let k = 0; k < TERMS; k++) sums[k] += terms[k] * values[point];
    }
  }

  for (const [i, target] of targets.entries()) {
    if (target > centre + deviation / 2) {
      centre = target + deviation / 2;
      for (const { sums } of series) sums.fill(0);
      end = first;
    }
    for (; points[first] < target - CUT * deviation; first++) if (first < end) add(first, -1);
    for (end = Math.max(first, end); points[end] <= target + CUT * deviation; end++) add(end, 1);
    const shift = (target - centre) / deviation;
    const [weight, ...totals] = series.map(({ sums }) => {
      let total = 0;
      for (let k = TERMS - 1; k >= 0; k--) total = total * shift + sums[k];
      return total;
    });
    const nearest = end === points.length || target - points[end - 1] <= points[end] - target ? end - 1 : end;
    for (const [j, result] of results.entries()) result[i] = first < end ? totals[j] / weight : columns[j][nearest];
  }
  return results;
}
