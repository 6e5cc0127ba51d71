// Against cn.mops 1.53.0 and TSSi 1.15.0.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { sum } from "../../src/algorithms/numerics/vectors.ts";
import { writeFile } from "../support/files.js";
import { expectNear, fieldsOf, runGenome, runTss, sitesOf, textOf } from "../support/genomic.js";
import { hasSharedData, shared, sharedJson } from "../support/shared.js";

const casesOf = (path) =>
  Object.values(sharedJson(`reference/${path}.json`)).map((one) => [
    one.input,
    JSON.stringify(one.options ?? one.lambda ?? ""),
    one,
  ]);

describe.skipIf(!hasSharedData)("normalize genome", () => {
  test.each(casesOf("genome-normalization/cases"))("%s with %s", async (input, _, wanted) => {
    const { qu, quSizeFactor, ...options } = wanted.options;
    let path = shared(`reference/genome-normalization/${input}.tsv`);
    const counts = fieldsOf(readFileSync(path, "utf8"));
    const chromosomes = wanted.chrRuns?.flatMap(([name, rows]) => new Array(rows).fill(name));
    if (chromosomes)
      path = writeFile("regions.bed", textOf(counts.map((row, i) => [chromosomes[i], i, i + 1, ...row])));
    const running = runGenome(path, {
      ...options,
      normQuantile: qu,
      sizeQuantile: quSizeFactor,
      byChromosome: Boolean(chromosomes),
    });

    // The original fails on the first two by accident, and lets a missing count spoil its row.
    if (input === "oneColumn") return expect((await running).rows).toEqual(counts);
    if (input === "proportional" && wanted.error)
      return expect((await running).notices.join()).toMatch(/are proportional/);
    if (input === "missing") return expect(running).rejects.toThrow(/line 3 has "NA" in column 2/);
    if (wanted.error) return expect(running).rejects.toThrow(/size factor of 0|ploidy|all counts of the sample "3"/);

    const { factors, rows, notices } = await running;
    // With ploidies and chromosomes, the original takes its medians over the wrong rows.
    const tolerance = { relative: chromosomes && options.ploidy ? 1e-2 : 1e-12 };
    const output = rows.map((row) => row.slice(chromosomes ? 3 : 0).map(Number));
    expectNear(
      factors.flatMap(({ values }) => values),
      wanted.factors.flat().map((factor) => factor ?? 1),
      tolerance,
    );
    expectNear(
      output[0].map((_, i) => sum(output.map((row) => row[i]))),
      wanted.columnSums,
      tolerance,
    );
    if (wanted.output) expectNear(output.flat(), wanted.output.flat(), tolerance);
    if (wanted.warning) expect(notices.join()).toMatch(/Warning/);
  });
});

function objective(counts, rates, [onRates, onSteps], basal) {
  const logFactorial = (count) => sum(Array.from({ length: count }, (_, i) => Math.log(i + 1)));
  const own = rates.map(
    (rate, i) => 2 * (rate - counts[i] * Math.log(rate) + logFactorial(counts[i])) + onRates * Math.abs(rate - basal),
  );
  return sum(own) + onSteps * sum([...rates, basal].map((rate, i) => Math.abs(rate - (rates[i - 1] ?? basal))));
}

describe.skipIf(!hasSharedData)("tss", () => {
  const list = (value) => [value].flat();
  const runs = new Map();
  /** Many cases differ only in options that we lack. */
  async function run(input, options) {
    const key = JSON.stringify([input, options]);
    if (!runs.has(key)) runs.set(key, await runTss(shared(`reference/tss/${input}.tsv`), options));
    const rows = runs.get(key).table("positions");
    const column = (name, heading) =>
      rows.filter(({ chr, strand, region }) => `${chr}_${strand}_${region}` === name).map((row) => row[heading]);
    return { ...runs.get(key), column };
  }

  test.each(casesOf("tss/segments"))("the segments of %s", async (input, _, { segments, rows }) => {
    const { table, column } = await run(input, {});
    const found = table("segments").map(({ segment, counts, start, end }) => [
      segment,
      column(segment, "start").length,
      counts,
      start,
      end,
    ]);
    const wanted = list(segments.name).map((name, i) => [
      name,
      ...["nPos", "nCounts", "start", "end"].map((field) => list(segments[field])[i]),
    ]);
    expect(found.sort()).toEqual(wanted.sort());
    for (const [name, columns] of Object.entries(rows))
      for (const [heading, values] of Object.entries(columns)) expect(column(name, heading)).toEqual(list(values));
  });

  test("the objective that these tests use is TSSi's", () => {
    const cases = sharedJson("reference/tss/objective.json");
    expectNear(
      cases.map(({ counts, rates, lambda, basal }) => objective(list(counts), list(rates), lambda, basal)),
      cases.map((one) => one.objective),
      { absolute: 1e-9 },
    );
  });

  test.each(casesOf("tss/normalize"))("the estimates of %s with %s", async (input, _, { options, segments }) => {
    const { fun: average, lambda = 0.1, basal = 1e-4 } = options;
    const { column } = await run(input, { average, lambda, basal, fit: true });
    for (const [name, { ratio, objectiveAtFit = Infinity }] of Object.entries(segments)) {
      expectNear(column(name, "ratio"), list(ratio), { absolute: 1e-4 });
      const reached = objective(
        column(name, "counts"),
        column(name, "fit"),
        [list(lambda)[0], list(lambda).at(-1)],
        basal,
      );
      expect(reached).toBeLessThanOrEqual(objectiveAtFit + 1e-9);
    }
  });

  test.each(casesOf("tss/exact-minimum"))(
    "the exact fit of %s with %s",
    async (input, _, { lambda, basal, segments }) => {
      const { column } = await run(input, { lambda, basal, fit: true });
      for (const [name, { rates }] of Object.entries(segments))
        expectNear(column(name, "fit"), list(rates), { relative: 1e-9 });
    },
  );

  test.each(casesOf("tss/identify"))(
    "the sites of %s with %s",
    async (input, _, { options, segments, column: estimate }) => {
      const { column } = await run(input, {});
      const whole = estimate === "ratio" && (await run(input, options)).table("sites");
      for (const [name, wanted] of Object.entries(segments)) {
        const values = list(wanted.values);
        const { sites, expected } = sitesOf(column(name, "start"), values, name.includes("_-_"), options);
        expect(sites).toEqual(list(wanted.pos));
        expectNear(expected, list(wanted.expect), { absolute: 1e-9 });
        if (!whole) continue;
        const own = whole.filter(({ segment }) => segment === name);
        expect(own.map(({ start }) => start)).toEqual(list(wanted.pos));
        // TSSi's ratios are off by up to 1e-4, and several of them add up in a site.
        expectNear(
          own.map(({ reads }) => reads),
          list(wanted.reads),
          { absolute: 1e-3 },
        );
      }
    },
  );
});
