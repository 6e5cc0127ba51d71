import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { fromValues } from "../../src/algorithms/numerics/differences.ts";
import { findMaximum } from "../../src/algorithms/numerics/find-maximum.ts";
import { maximize, standardErrors } from "../../src/algorithms/numerics/newton.ts";

const valley = ([x, y]) => -((1 - x) ** 2) - 100 * (y - x * x) ** 2;
const between = (low, high) => fc.integer({ min: low * 100, max: high * 100 }).map((x) => x / 100);

describe("Newton's method", () => {
  const objective = (options) => fromValues(valley, { spacing: 1e-6, ...options });

  test("finds the top of Rosenbrock's function from anywhere", () => {
    const property = fc.property(between(-3, 3), between(-3, 3), (x, y) => {
      const found = maximize(objective(), [x, y], { tolerance: 1e-12 });
      expect(found.converged).toBe(true);
      for (const coordinate of found.point) expect(coordinate).toBeCloseTo(1, 4);
      // The inverse of [[802, -400], [-400, 200]].
      expect(standardErrors(found)[0]).toBeCloseTo(Math.sqrt(0.5), 2);
    });
    fc.assert(property, { seed: 1, numRuns: 30 });
  });

  test.each([
    [{ upper: [0.5, 9] }, 0.5],
    [{ lower: [1.5, -9] }, 1.5],
    [{ lower: [0.3, -9], upper: [0.3, 9] }, 0.3],
  ])("ends exactly on the bound %j", (bounds, x) => {
    const { point, converged } = maximize(objective(bounds), [-1, 2], bounds);
    expect([point[0], converged]).toEqual([x, true]);
    expect(point[1]).toBeCloseTo(x * x, 5);
  });
});

test("Newton's method backs away from where the function is undefined, and admits failure", () => {
  const objective = fromValues(([x]) => Math.log(x) - x);
  expect(maximize(objective, [10]).point[0]).toBeCloseTo(1, 4);
  expect(maximize(objective, [-1]).converged).toBe(false);
  expect(maximize(objective, [10], { reach: [1], mostSteps: 3 })).toMatchObject({ converged: false, steps: 3 });
});

test("Brent's search finds a maximum in few steps, or the better end", () => {
  const property = fc.property(between(0.1, 9), (top) => {
    let calls = 0;
    const f = (x) => {
      calls++;
      return top * Math.log(x) - x;
    };
    expect(findMaximum(f, 0, 10, 1e-7).x).toBeCloseTo(top, 5);
    expect(calls).toBeLessThan(25);
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
  expect(findMaximum((x) => x, 0, 1, 1e-7).x).toBeCloseTo(1, 6);
});
