/** Second derivatives of the cubic spline through values at 0, 1, 2…, whose ends follow the cubics through four values. */
function curvatures(y: Float64Array): Float64Array {
  const last = y.length - 1;
  const third = (at: number) => y[at + 3] - 3 * y[at + 2] + 3 * y[at + 1] - y[at];
  const result = y.map((_, i) => (i > 0 && i < last ? 6 * (y[i - 1] - 2 * y[i] + y[i + 1]) : 0));
  const diagonal = y.map((_, i) => (i === 1 || i === last - 1 ? 5 : 4));
  result[1] += third(0);
  result[last - 1] -= third(last - 3);
  for (let i = 2; i < last; i++) {
    diagonal[i] -= 1 / diagonal[i - 1];
    result[i] -= result[i - 1] / diagonal[i - 1];
  }
  for (let i = last - 1; i > 0; i--) result[i] = (result[i] - result[i + 1]) / diagonal[i];
  result[0] = result[1] - third(0);
  result[last] = result[last - 1] + third(last - 3);
  return result;
}

/** Where that spline is highest, in the two segments beside the highest value. It needs five values or more. */
export function splinePeak(y: Float64Array): number {
  const bends = curvatures(y);
  const top = y.indexOf(Math.max(...y));
  let [peak, height] = [top, y[top]];
  for (const i of [top - 1, top].filter((start) => start >= 0 && start < y.length - 1)) {
    const slope = y[i + 1] - y[i] - (2 * bends[i] + bends[i + 1]) / 6;
    const [square, cube] = [bends[i] / 2, (bends[i + 1] - bends[i]) / 6];
    const t = slope / (Math.sqrt(square * square - 3 * cube * slope) - square);
    const value = y[i] + t * (slope + t * (square + t * cube));
    if (t > 0 && t < 1 && value > height) [peak, height] = [i + t, value];
  }
  return peak;
}
