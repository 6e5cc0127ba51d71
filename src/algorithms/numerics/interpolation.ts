export function evenSteps(first: number, last: number, count: number): Float64Array {
  return new Float64Array(count).map((_, i) => first + (i * (last - first)) / (count - 1));
}

/** The i for which knots[i] ≤ x < knots[i + 1], or the nearest such interval. */
export function intervalOf(knots: ArrayLike<number>, x: number): number {
  let [low, high] = [0, knots.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (knots[middle] <= x) low = middle;
    else high = middle;
  }
  return low;
}

/** Straight lines between ascending knots. Beyond them it is level, or with `extend` follows the outer lines. */
export function interpolate(knots: ArrayLike<number>, values: ArrayLike<number>, x: number, extend = false): number {
  const last = knots.length - 1;
  if (!extend && x <= knots[0]) return values[0];
  if (!extend && x >= knots[last]) return values[last];
  const i = intervalOf(knots, x);
  return values[i] + ((values[i + 1] - values[i]) * (x - knots[i])) / (knots[i + 1] - knots[i]);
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
