// Against tweeDEseq 1.47.4 with edgeR 3.40.2.
import { describe, expect, test } from "vitest";
import {
  filterByCpm,
  fitPoissonTweedie,
  poissonTweedieDensity,
  testPoissonTweedieShape,
  tmm,
} from "../../src/index.ts";
import { runDe, UNCALIBRATED } from "../support/de.js";
import { expectClose, fitAndApply } from "../support/reading.js";
import { countsOfGene, expectRelative, referenceMatrix, referenceRows } from "../support/references.js";
import { hasSharedData, sharedJson } from "../support/shared.js";

const rowsOf = (name) => referenceRows(`poisson-tweedie/${name}.tsv`);
const matrixOf = (name) => referenceMatrix(`poisson-tweedie/${name}.tsv`);
const jsonOf = (name) => sharedJson(`reference/poisson-tweedie/${name}.json`);
const simulated = () => ({ ...matrixOf("counts"), columns: { group: rowsOf("samples").map(({ group }) => group) } });

function expectFit(fit, want, label) {
  expect(fit.method, label).toBe({ mle: "likelihood", moments: "moments", error: "none" }[want.path]);
  if (want.path === "error") return expect(fit).toMatchObject({ mean: 0, dispersion: Number.NaN, shape: Number.NaN });
  expectRelative(fit.mean, want.mu, 1e-14, label);
  expectRelative(fit.dispersion, want.D, 5e-3, label);
  expectRelative(fit.standardErrors.mean, want.se_mu, 2.5e-3, label);
  expect(fit.logLikelihood, label).toBeGreaterThanOrEqual(want.loglik - 1e-4);
  if (want.path === "moments") expectRelative(fit.shape, want.a, 1e-10, label);
}

describe.skipIf(!hasSharedData)("Poisson-Tweedie", () => {
  test("the density", () => {
    for (const { mu: mean, D: dispersion, a: shape, x, pmf } of jsonOf("pmf")) {
      const own = poissonTweedieDensity(x, { mean, dispersion, shape });
      expectClose(own, pmf, 1e-7);
      for (const [i, want] of pmf.entries()) if (shape >= -5 && want > 1e-12) expectRelative(own[i], want, 1e-10);
    }
  });

  test("the fits of simulated genes, and the likelihood at the original's parameters", async () => {
    const matrix = simulated();
    for (const want of rowsOf("mle")) {
      const values = countsOfGene(matrix, want.gene).filter((_, cell) => matrix.columns.group[cell] === want.group);
      expectFit(await fitPoissonTweedie(values, { maxCount: 6000 }), want, want.gene);
      if (want.path === "error") continue;
      const logs = poissonTweedieDensity(values, { mean: want.mu, dispersion: want.D, shape: want.a }, { log: true });
      expect(Math.abs(logs.reduce((a, b) => a + b) - want.loglik), want.gene).toBeLessThan(1e-5);
    }
  });

  test("the seizure counts: weights, given shapes, moments, errors, other forms and shape tests", async () => {
    const patients = rowsOf("seizure");
    const [all, treated] = ["count", "trx"].map((name) => patients.map((row) => row[name]));
    const cases = {
      all: [all],
      trx0: [all.filter((_, i) => treated[i] === 0)],
      trx1: [all.filter((_, i) => treated[i] === 1)],
      all_a0: [all, { shape: 0 }],
      "all_a0.5": [all, { shape: 0.5 }],
      "all_a-1": [all, { shape: -1 }],
      all_maxCount10: [all, { maxCount: 10 }],
      all_w_1plus_trx: [all, { weights: treated.map((trx) => 1 + trx) }],
    };
    for (const want of rowsOf("seizure_mle")) {
      const fit = await fitPoissonTweedie(...cases[want.id]);
      // Here the original stopped after one step, exactly 5 below its start.
      if (want.id === "all_a-1") {
        expect(fit.logLikelihood).toBeGreaterThan(want.loglik + 1);
        continue;
      }
      expectFit(fit, want, want.id);
      const { standardErrors: errors, zhu, hougaard, skewness, shape: a } = fit;
      const own = { a, se_D: errors.dispersion, se_a: errors.shape, ...zhu, ...hougaard, skewness };
      for (const name of ["a", "se_D", "se_a", "b", "c", "delta", "theta", "skewness"])
        expectRelative(own[name], want[name], 5e-3, `${want.id} ${name}`);
    }
    const tests = jsonOf("seizure_tests");
    for (const shape of [0, 0.5]) {
      const [own, want] = [await testPoissonTweedieShape(all, { shape }), tests[`shape_a${shape}`]];
      expectRelative(own.statistic, want.statistic, 2e-3);
      expectRelative(own.pValue, want.pvalue, 2e-3);
    }
    const input = { counts: all.map((count) => [count]), geneIds: ["seizures"], columns: { group: treated } };
    const variants = { default: {}, log: { log: true }, a0: { shape: 0 }, "a0.5": { shape: 0.5 } };
    for (const [name, options] of Object.entries(variants)) {
      const { rows } = await runDe("poisson-tweedie", input, { depthCorrection: "none", ...UNCALIBRATED, ...options });
      expectRelative(rows[0].stat, tests[name].stat, 2e-3, name);
      expectRelative(rows[0].pval, tests[name].p, 2e-3, name);
    }
  });

  test.each([
    ["tweede", {}, []],
    // The original stops short of the maximum for these two.
    ["tweede_a0.5", { shape: 0.5 }, ["g34", "poisson"]],
    ["test_log", { log: true }, []],
  ])("the test: %s", async (name, options, missed) => {
    const { rows } = await runDe("poisson-tweedie", simulated(), {
      depthCorrection: "none",
      ...UNCALIBRATED,
      ...options,
    });
    for (const want of rowsOf(name).filter(({ gene }) => !missed.includes(gene))) {
      const own = rows.find(({ feature }) => feature === want.gene);
      expectRelative(own.stat, want.stat, 2e-3, want.gene);
      expectClose([own.pval], [want.pval], 1e-3);
      if (name !== "tweede") continue;
      expectClose([own.log2fc], [want.log2fc], 1e-12);
      expectClose(
        [own.mean, own.mean_A, own.mean_B, own.qval],
        [want.overallMean, want.A, want.B, want["pval.adjust"]],
        1e-3,
      );
    }
  });
});

describe.skipIf(!hasSharedData)("TMM", () => {
  test.each([
    ["genewise", "tagwise", 1e-3],
    ["common", "common", 1e-5],
  ])("factors, %s dispersions and pseudo-counts", async (dispersion, name, tolerance) => {
    const steps = jsonOf("norm_steps");
    const input = { ...matrixOf("norm_counts"), columns: { group: steps.group } };
    const { rows, columns, analysis } = await fitAndApply(input, [tmm({ group: "group", dispersion })]);
    for (const [cell, want] of steps.tmm.entries()) expectRelative(columns.tmm_factor[cell], want, 1e-12);
    for (const [gene, own] of analysis.geneColumns.get("tmm_dispersion").entries())
      expectRelative(own, name === "common" ? steps.common_dispersion : steps.tagwise_dispersion[gene], tolerance);
    expectClose(rows, matrixOf(`norm_${name}`).counts, 0);
  });

  test("the filter", async () => {
    const { genes } = await fitAndApply(matrixOf("norm_counts"), [filterByCpm({ cpm: 2000, cpmCells: 3 })]);
    expect(genes.ids).toEqual(jsonOf("norm_steps").filter_cpm2000_n3);
  });
});
