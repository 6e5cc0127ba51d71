// The likelihood of a Tweedie regression, without the command around it.
import { Laplace } from "../../src/algorithms/de/tweedie/laplace.ts";
import { Levels } from "../../src/algorithms/de/tweedie/levels.ts";
import { Likelihood } from "../../src/algorithms/de/tweedie/likelihood.ts";
import { arrangeRows } from "../../src/algorithms/de/tweedie/rows.ts";
import { Series } from "../../src/algorithms/de/tweedie/series.ts";
import { loadSpecial } from "../../src/algorithms/numerics/special.ts";

export const special = await loadSpecial();

export function factorOf(labels) {
  const levels = [...new Set(labels)];
  return { name: "factor", levels, codes: Int32Array.from(labels, (label) => levels.indexOf(label)) };
}

export function seriesAt(y, logPhi, p) {
  return new Series(special).sum({ logs: [Math.log(y)], counts: [1] }, logPhi, p);
}

export function logDensity(y, mu, phi, p) {
  const ofZero = -(mu ** (2 - p)) / (phi * (2 - p));
  return y === 0 ? ofZero : ofZero - (y * mu ** (1 - p)) / (phi * (p - 1)) + seriesAt(y, Math.log(phi), p).value;
}

export function rowsOf({ y, columns, random = [], offsets = y.map(() => 0) }) {
  const variables = columns.map((values) => ({ name: "number", values: Float64Array.from(values) }));
  return arrangeRows({ cellCount: y.length, variables }, random.map(factorOf), Float64Array.from(offsets));
}

/** A point is the coefficients, log φ, p, the share of extra zeros and the σs. `isFull` asks for the whole information. */
export function objectiveOf(data, arena, isFull = false) {
  const rows = rowsOf(data);
  const likelihood = new Likelihood(rows, data.link ?? "log", special, arena);
  likelihood.load([...data.y.keys()], data.y);
  const laplace = data.random?.length ? new Laplace(likelihood, new Levels(rows.segmentLevels)) : undefined;
  return (given) => {
    const point = Float64Array.from(given);
    if (!laplace) return likelihood.complete(point, likelihood.pass(point));
    const scales = point.map((x) => Number(x !== 0));
    const { value, slopes } = isFull ? laplace.evaluateFully(point, scales) : laplace.evaluate(point);
    return { value, ...slopes() };
  };
}
