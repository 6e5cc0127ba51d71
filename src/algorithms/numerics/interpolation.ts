export function evenSteps(first: number, last: number, count: number): Float64Array {
  return new Float64Array(count).map((_, i) => first + (i * (last - first)) / (count - 1));
}

/** The last position whose value is at most `value`, among those from `first` up to `end`; `first` − 1 if there is none. */
export function lastAtMost(ascending: ArrayLike<number>, value: number, first = 0, end = ascending.length): number {
  let [low, high] = [first, end];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (ascending[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Linear between the points from `first` up to `end`, and flat beyond them. */
export function interpolate(
  xs: ArrayLike<number>,
  ys: ArrayLike<number>,
  x: number,
  first = 0,
  end = xs.length,
): number {
  const below = lastAtMost(xs, x, first, end);
  if (below < first) return ys[first];
  if (below === end - 1 || xs[below] === x) return ys[below];
  return ys[below] + ((ys[below + 1] - ys[below]) * (x - xs[below])) / (xs[below + 1] - xs[below]);
}

/** The i for which knots[i] ≤ x < knots[i + 1], or the nearest such interval. */
export function intervalOf(knots: ArrayLike<number>, x: number): number {
  return lastAtMost(knots, x, 1, knots.length - 1);
}

/** Like `interpolate`, but it follows the outer lines beyond the points. */
export function extrapolate(xs: ArrayLike<number>, ys: ArrayLike<number>, x: number): number {
  const i = intervalOf(xs, x);
  return ys[i] + ((ys[i + 1] - ys[i]) * (x - xs[i])) / (xs[i + 1] - xs[i]);
}

/** The weights of the nodes −1, 0, 1 and 2 in the cubic through them, at t. */
export function cubicWeights(t: number): number[] {
  return [
    (-t * (t - 1) * (t - 2)) / 6,
    ((t + 1) * (t - 1) * (t - 2)) / 2,
    (-(t + 1) * t * (t - 2)) / 2,
    ((t + 1) * t * (t - 1)) / 6,
  ];
}
