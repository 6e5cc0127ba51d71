import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { expect, test } from "vitest";
import { designGram, designMatrix, designTerms, findConfounding } from "../../src/algorithms/de/design.ts";
import { strataOf } from "../../src/algorithms/de/variables.ts";
import { sortedByKey } from "../../src/algorithms/numerics/fast-sort.ts";
import { adjustPValues, CORRECTIONS } from "../../src/algorithms/numerics/p-values.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { withArena } from "../../src/kernels/memory.ts";
import { labelsOf, spellRows } from "../../src/store/exports/row-speller.ts";
import { readRows } from "../support/de.js";
import { range } from "../support/matrices.js";
import { expectClose } from "../support/reading.js";

test.each(CORRECTIONS)("the correction %s is R's, and passes over missing values", (correction) => {
  const rows = readRows(fileURLToPath(new URL("../fixtures/de/p_adjust.tsv", import.meta.url)));
  const [missing, ...found] = adjustPValues(Float64Array.of(Number.NaN, ...rows.map(({ p }) => p)), correction);
  expect(missing).toBeNaN();
  expectClose(
    found,
    rows.map((row) => row[correction]),
    1e-14,
  );
});

test("Hommel's correction by convex hull equals its definition", () => {
  const pValue = fc.oneof(
    fc.constantFrom(0, 0.01, 0.5, 1),
    fc.nat(1000).map((n) => (n / 1000) ** 4),
  );
  const agrees = (pValues) => {
    const sorted = pValues.toSorted((a, b) => a - b);
    const simes = range(sorted.length).map((i) =>
      Math.min(...sorted.slice(-1 - i).map((p, j) => ((i + 1) * p) / (j + 1))),
    );
    const expected = pValues.map((p) => Math.max(...simes.map((limit, i) => Math.min((i + 1) * p, limit))));
    expectClose([...adjustPValues(Float64Array.from(pValues), "hommel")], expected, 1e-14);
  };
  fc.assert(fc.property(fc.array(pValue, { minLength: 1, maxLength: 80, size: "max" }), agrees), { numRuns: 200 });
});

test("sorting by key is stable, whatever the scale of the keys", () => {
  const agrees = (keys) => {
    const expected = range(keys.length).sort((a, b) => (keys[a] < keys[b] ? -1 : Number(keys[a] > keys[b])));
    expect(sortedByKey(Uint32Array.from(keys.keys()), (i) => keys[i]).join()).toBe(expected.join());
  };
  const key = fc.oneof(
    fc.double({ noNaN: true }).map((x) => x + 0),
    fc.nat(5),
    fc.nat(99).map((n) => 1 + n * 2 ** -52),
  );
  fc.assert(fc.property(fc.array(key, { maxLength: 400, size: "max" }), agrees));
  const random = new Random(3);
  agrees(range(40_000).map((i) => (i % 7 === 0 ? random.normal() : 1 + random.uniform() * 2 ** -(i % 53))));
});

function spelled(labels, ...columns) {
  return withArena((arena) => {
    const own = columns.map((values, i) => ({
      labels: labels[i] && labelsOf(labels[i], arena),
      fill: (out, first) => out.set(values.slice(first, first + out.length)),
    }));
    return Array.from(spellRows(own, columns[0].length), (lines) => Buffer.from(lines).toString()).join("");
  });
}

test("rows are spelled with safe labels, and numbers to 15 digits", () => {
  const long = "é".repeat(40);
  expect(spelled([["=1", long], undefined, ["", "x"]], [1, 0, Number.NaN], [1, 2, 3], [0, 1, 1])).toBe(
    `${long}\t1\t\n'=1\t2\tx\n\t3\tx\n`,
  );
  const texts = (values) => spelled([undefined], values).split("\n").slice(0, -1);
  const known = [
    0.1 + 0.2,
    -120,
    1e14,
    1e15,
    1e-5,
    2.5e-7,
    0.9999999999999999,
    1 / 3,
    -0,
    -Infinity,
    Number.NaN,
    5e-324,
  ];
  expect(texts(known).join()).toBe(
    "0.3,-120,100000000000000,1e15,0.00001,2.5e-7,1,0.333333333333333,0,-Inf,,4.94065645841247e-324",
  );
  const any = [
    ...fc.sample(fc.double({ min: -1e308, max: 1e308, noNaN: true }), 5000),
    ...range(2098).map((i) => 2 ** (i - 1074)),
  ];
  expect(texts(any).filter((text, i) => !(Math.abs(Number(text) - any[i]) <= 6e-15 * Math.abs(any[i])))).toEqual([]);
  const digits = fc.oneof(fc.integer({ min: 1, max: 1e15 - 1 }), fc.nat(1000));
  const short = fc
    .sample(fc.tuple(digits, fc.integer({ min: -280, max: 290 })), 5000)
    .map((parts) => Number(parts.join("e")));
  expect(texts(short).map(Number)).toEqual(short);
});

const factor = (name, codes) => ({
  name,
  levels: [..."abcd"].slice(0, Math.max(...codes) + 1),
  codes: Int32Array.from(codes),
});
const quantity = (name, values) => ({ name, values: Float64Array.from(values) });
const group = factor("group", [0, 0, 0, 0, 1, 1, 1, 1]);
const batch = factor("batch", [0, 1, 2, 0, 1, 2, 0, 1]);
const age = quantity("age", [3, 1, 4, 1, 5, 9, 2, 6]);
const designOf = (...variables) => ({ cellCount: 8, variables });

test("a design has an intercept, and a column for each number and each level but the first", () => {
  const design = designOf(group, age, batch);
  expect(designTerms(design).map(({ variable, level = "" }) => `${variable} ${level}`)).toEqual([
    "group b",
    "age ",
    "batch b",
    "batch c",
  ]);
  expect([...designMatrix(design, [0, 5])]).toEqual([1, 0, 3, 0, 0, 1, 1, 9, 0, 1]);
  const matrix = designMatrix(design);
  const product = (a, b) => range(8).reduce((total, cell) => total + matrix[5 * cell + a] * matrix[5 * cell + b], 0);
  expect([...designGram(design)]).toEqual(range(5).flatMap((a) => range(5).map((b) => (b <= a ? product(a, b) : 0))));
  const { codes, examples } = strataOf([group, batch], 8);
  expect([[...codes], [...examples]]).toEqual([
    [0, 1, 2, 0, 3, 4, 5, 3],
    [0, 1, 2, 4, 5, 6],
  ]);
});

test("the rank check names the variable that repeats others, and those others", () => {
  const donor = factor("donor", [0, 0, 1, 1, 2, 2, 3, 3]);
  const born = quantity(
    "born",
    age.values.map((years) => 1e9 - 365.25 * years),
  );
  expect(findConfounding(designOf(group, batch, born))).toBeUndefined();
  expect(findConfounding(designOf(group, age, donor))).toEqual({ variable: "donor", others: ["group"] });
  expect(findConfounding(designOf(group, age, batch, born))).toEqual({ variable: "born", others: ["age"] });
});
