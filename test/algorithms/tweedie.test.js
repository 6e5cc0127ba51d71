import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { associationOf } from "../../src/algorithms/de/tweedie/association.ts";
import { coarseRows } from "../../src/algorithms/de/tweedie/coarse.ts";
import { Regression } from "../../src/algorithms/de/tweedie/regression.ts";
import { clusteredOrder } from "../../src/algorithms/numerics/linkage.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { withArena } from "../../src/kernels/memory.ts";
import { range } from "../support/matrices.js";
import { factorOf, logDensity, objectiveOf, rowsOf, seriesAt, special } from "../support/tweedie.js";

const between = (low, high) => fc.integer({ min: 0, max: 1000 }).map((step) => low + ((high - low) * step) / 1000);
const expectNear = (value, wanted, share) =>
  expect(Math.abs(value - wanted)).toBeLessThan(share * (1 + Math.abs(wanted)));

/** By the definition: a Poisson number of gamma variables. */
function mixture(y, mu, phi, p) {
  const [rate, shape, scale] = [mu ** (2 - p) / (phi * (2 - p)), (2 - p) / (p - 1), phi * (p - 1) * mu ** (p - 1)];
  const peak = y ** (2 - p) / (phi * (2 - p));
  const first = Math.max(1, Math.floor(peak - 10 * Math.sqrt(peak)));
  const terms = range(Math.ceil(20 * Math.sqrt(peak)) + 40).map((i) => {
    const j = first + i;
    const ofGamma = j * shape * Math.log(y / scale) - y / scale - special.logGamma(j * shape) - Math.log(y);
    return j * Math.log(rate) - rate - special.logGamma(j + 1) + ofGamma;
  });
  const most = Math.max(...terms);
  return most + Math.log(terms.reduce((total, term) => total + Math.exp(term - most), 0));
}

function simulate(cells, seed) {
  const random = new Random(seed);
  const columns = [range(cells).map((cell) => cell % 2), range(cells).map(() => random.uniform())];
  const offsets = range(cells).map(() => random.normal());
  const y = offsets.map((offset, cell) =>
    random.uniform() < 0.3
      ? 0
      : Math.ceil(40 * Math.exp(offset + columns[1][cell] + 0.2 * (cell % 7)) * random.uniform()) / 10,
  );
  return { y, columns, offsets };
}

describe("the density", () => {
  test("is that of a Poisson sum of gamma variables, on both sides of the switch to its expansion", () => {
    const property = fc.property(between(-8, 9), between(-5, 3), between(1.01, 1.99), (logY, logPhi, p) => {
      const [y, phi] = [Math.exp(logY), Math.exp(logPhi)];
      fc.pre(y ** (2 - p) / phi < 3000);
      expectNear(logDensity(y, 1.1 * y, phi, p), mixture(y, 1.1 * y, phi, p), 1e-8);
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test("has the derivatives that it states", () => {
    const property = fc.property(between(-3, 12), between(-3, 2), between(1.05, 1.95), (logY, r, p) => {
      const at = (dr, dp) => seriesAt(Math.exp(logY), r + dr, p + dp);
      const [here, h] = [at(0, 0), 1e-6];
      const slope = (name, dr, dp) => (at(dr, dp)[name] - at(-dr, -dp)[name]) / (2 * h);
      const differences = { r: ["value", h, 0], p: ["value", 0, h], rr: ["r", h, 0], rp: ["r", 0, h], pp: ["p", 0, h] };
      for (const [name, how] of Object.entries(differences)) expectNear(here[name], slope(...how), 1e-4);
    });
    fc.assert(property, { seed: 2, numRuns: 60 });
  });
});

describe("the likelihood", () => {
  test("summed over depth nodes is the sum over the cells that have a value", () => {
    const data = simulate(3000, 1);
    data.columns.pop();
    data.y[5] = data.y[8] = Number.NaN;
    expect(rowsOf(data).examples.length).toBeLessThan(300);
    for (const q of [0, 0.2]) {
      const terms = data.y.map((y, cell) => {
        if (Number.isNaN(y)) return 0;
        const density = logDensity(y, Math.exp(1 + 0.3 * (cell % 2) + data.offsets[cell]), Math.exp(0.5), 1.4);
        return y === 0 && q > 0 ? Math.log(q + (1 - q) * Math.exp(density)) : density + Math.log1p(-q);
      });
      const { value } = withArena((arena) => objectiveOf(data, arena)([1, 0.3, 0.5, 1.4, q]));
      expectNear(
        value,
        terms.reduce((a, b) => a + b),
        1e-9,
      );
    }
  });

  const factors = [7, 4, 3].map((levels) => range(90).map((cell) => (cell >> 1) % levels));
  test.each(["log", "identity", "sqrt", "inverse"].flatMap((link) => [0, 1, 3].map((count) => [link, count])))(
    "with the %s link and %i random intercepts has the slopes that it states",
    (link, count) => {
      const data = { ...simulate(90, 2), link, random: factors.slice(0, count), offsets: undefined };
      const unit = { log: 2, identity: 8, sqrt: 3, inverse: 0.12 }[link];
      const point = [
        unit,
        0.1 * unit,
        -0.1 * unit,
        0.7,
        1.45,
        0.15,
        ...range(count).map((i) => 0.05 * unit * (1 + i / 2)),
      ];
      withArena((arena) => {
        const { gradient, information } = objectiveOf(data, arena, true)(point);
        const at = objectiveOf(data, arena);
        for (const i of point.keys()) {
          const h = 1e-4 * Math.abs(point[i]);
          const [above, below] = [h, -h].map((move) => at(point.with(i, point[i] + move)));
          expectNear(gradient[i], (above.value - below.value) / (2 * h), 1e-4);
          for (let j = 0; j <= i; j++)
            expectNear(information[i * point.length + j], (below.gradient[j] - above.gradient[j]) / (2 * h), 1e-2);
        }
      });
    },
  );
});

test.each([
  ["CPLM", []],
  ["ZICP", [range(4000).map((cell) => cell % 7)]],
])("a start from binned covariates ends at the same %s fit", (model, random) => {
  const data = { ...simulate(4000, 3), random };
  const rows = rowsOf(data);
  const binned = coarseRows(rows, random.map(factorOf), Float64Array.from(data.offsets));
  expect(binned.examples.length).toBeLessThan(1000);
  const [direct, started] = [undefined, binned].map((coarse) =>
    withArena((arena) =>
      new Regression({ rows, coarse, settings: { model, link: "log", errors: "model" } }, special, arena).fit(
        range(4000),
        data.y,
      ),
    ),
  );
  expect(started.logLikelihood).toBeCloseTo(direct.logLikelihood, 5);
  for (const [j, { estimate, error }] of direct.coefficients.entries()) {
    expect(Math.abs(started.coefficients[j].estimate - estimate)).toBeLessThan(1e-3 * error);
    expect(started.coefficients[j].error / error).toBeCloseTo(1, 4);
  }
});

test("an association has boxes for two values and a line for more", () => {
  const values = Float64Array.of(1, 10, Number.NaN, 1000, 100);
  const describe = (...numbers) =>
    associationOf(
      { name: "x", values: Float64Array.from(numbers) },
      new Float64Array(6),
      Uint32Array.of(0, 1, 2, 3, 4),
      values,
    );
  expect(describe(5, 5, 5, 2, 5, 2).boxes).toEqual([
    { label: "2", cells: 2, zeros: 1, marks: [3, 3, 3, 3, 3] },
    { label: "5", cells: 3, zeros: 0, marks: [0, 0.5, 1, 1.5, 2] },
  ]);
  expect(describe(1, 3, 0, 7, 5, 9)).toMatchObject({ cells: 5, zeros: 1, line: { intercept: -0.5, slope: 0.5 } });
});

test("complete linkage joins by the furthest members", () => {
  // Single linkage would add 4 to 0 and 1.9, and not to 7.
  expect(clusteredOrder([[0], [7], [1.9], [4]])).toEqual([0, 2, 1, 3]);
});
