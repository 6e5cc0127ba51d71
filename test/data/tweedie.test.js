// Against Tweedieverse 0.0.1, with cplm 0.7-8, tweedie 2.3.5 and glmmTMB 1.1.5.
import { describe, expect, test } from "vitest";
import { standardErrors } from "../../src/algorithms/numerics/newton.ts";
import { withArena } from "../../src/kernels/memory.ts";
import { readRows, runDe, UNCALIBRATED } from "../support/de.js";
import { hasSharedData, shared, sharedJson } from "../support/shared.js";
import { logDensity, objectiveOf } from "../support/tweedie.js";

const file = (name) => shared(`reference/tweedie-glm/${name}`);
const fitsOf = (name) => sharedJson(`reference/tweedie-glm/${name}_fits.json`);
const isConverged = (fit) => fit.converged !== false && fit.irls_converged !== false;
const expectNear = (value, wanted, tolerance, label) =>
  expect(Math.abs(value - wanted), label).toBeLessThanOrEqual(tolerance);

const B = { covariates: ["age", "sex"], reference: "low" };
const [D, N] = [{ sizeFactors: "depth" }, { sizeFactors: "none" }];
const HMP2 = { group: "diagnosis", covariates: ["antibiotics", "age"], reference: "nonIBD", standardize: false, ...N };
const CASES = {
  cplm_log: { ...B, covariates: ["age", "sex", "constant"] },
  cplm_scalefactor: { ...B, ...D, standardize: false, correction: "holm" },
  cplm_sqrt: { ...B, covariates: ["sex"], link: "sqrt" },
  cplm_identity: { ...B, covariates: ["sex"], link: "identity" },
  cplm_inverse: { ...B, covariates: ["sex"], link: "inverse" },
  umi_cplm: { reference: "low", ...D },
  zicp: { ...B, ...D, baseModel: "ZICP" },
  zscp: { ...B, ...D, baseModel: "ZSCP", correction: "BY" },
  zacp_bic: { ...B, ...D, baseModel: "ZACP" },
  re1_cplm: { ...B, ...N, random: ["subject"] },
  re1_zicp: { ...B, ...N, random: ["subject"], baseModel: "ZICP" },
  re2_offset: { ...B, ...D, random: ["subject", "batch"] },
  hmp2_cplm: HMP2,
  hmp2_re2: { ...HMP2, random: ["site", "subject"] },
};
/** Here the original stops at a lower peak, with p = 1.88 and 7% extra zeros. */
const HIGHER_PEAK = "zicp f01";
/** The original has the same rows in these, so its q-values can be compared. */
const WHOLE = [
  "cplm_log",
  "cplm_scalefactor",
  "cplm_sqrt",
  "cplm_inverse",
  "umi_cplm",
  "zscp",
  "zacp_bic",
  "re1_cplm",
  "hmp2_re2",
];

function tablesOf(name) {
  const set = /^(hmp2|umi)/.exec(name)?.[0] ?? "synth";
  return [file(`${set}_features.tsv`), file(`${set === "hmp2" ? set : "synth"}_metadata.tsv`)];
}

/** The design of a reference fit, from the names of its coefficients. */
function dataOf(name, feature, fit) {
  const [counts, metadata] = tablesOf(name).map(readRows);
  const { standardize = true, random = [], sizeFactors } = CASES[name];
  const kept = [...metadata.keys()].filter((i) => !Number.isNaN(metadata[i].age));
  const column = (heading) => kept.map((i) => metadata[i][heading]);
  const ages = column("age");
  const mean = ages.reduce((a, b) => a + b) / ages.length;
  const spread = Math.sqrt(ages.reduce((total, age) => total + (age - mean) ** 2, 0) / (ages.length - 1));
  const columnOf = (term) => {
    if (term === "age") return standardize ? ages.map((age) => (age - mean) / spread) : ages;
    const heading = Object.keys(metadata[0]).find((one) => term.startsWith(one));
    return column(heading).map((level) => Number(heading + level === term));
  };
  return {
    y: kept.map((i) => counts[i][feature]),
    columns: Object.keys(fit.coef).slice(1).map(columnOf),
    random: random.map(column),
    offsets: sizeFactors === "depth" ? column("depth").map(Math.log) : undefined,
  };
}

describe.skipIf(!hasSharedData)("Tweedie regression", () => {
  test("the density", () => {
    const rows = readRows(file("density.tsv")).filter((row) => row.logdens_series > -700);
    expect(rows.length).toBeGreaterThan(100);
    for (const { y, mu, phi, p, logdens_series } of rows)
      expectNear(logDensity(y, mu, phi, p), logdens_series, 1e-8, [y, mu, phi, p].join());
  });

  test.each(["zicp", "re1_cplm", "re1_zicp", "re2_offset", "hmp2_re2"])("%s at the reference's parameters", (name) => {
    for (const [feature, fit] of Object.entries(fitsOf(name)).filter(([, one]) => isConverged(one))) {
      const share = fit.model === "ZICP" ? 1 / (1 + Math.exp(-fit.zero_logit)) : 0;
      const sigmas = (CASES[name].random ?? []).map((factor) => fit.re_sd[factor]);
      const point = [...Object.values(fit.coef), Math.log(fit.phi), fit.p, share, ...sigmas];
      const found = withArena((arena) => objectiveOf(dataOf(name, feature, fit), arena, true)(point));
      expectNear(found.value, fit.loglik, 1e-6, feature);
      // A share or a σ that has run off to zero leaves the original's Hessian all but singular.
      if (sigmas.length > 0 && [...sigmas, share || 1].some((x) => x < 0.01)) continue;
      const width = Object.keys(fit.coef).length;
      const isFree = (j) => (j === width + 2 ? share > 1e-6 : j < width || sigmas.length > 0);
      const errors = standardErrors(found, [...point.keys()].filter(isFree));
      for (const [j, wanted] of Object.values(fit.se).entries()) expectNear(errors[j] / wanted, 1, 1e-4, feature);
    }
  });

  test.each(Object.keys(CASES))("%s", async (name) => {
    const [counts, annotations] = tablesOf(name);
    const { rows } = await runDe("tweedie", counts, { annotations, ...UNCALIBRATED, ...CASES[name] });
    const tested = rows.filter((row) => row.pval >= 0);
    const fits = fitsOf(name);
    expect(new Set(tested.map((row) => row.feature)).size).toBe(20);
    const original = name === "re2_offset" ? [] : readRows(file(`${name}_results.tsv`));
    const [ofEffect, ofError] = CASES[name].random ? [0.01, 0.01] : [0.005, 2e-3];
    for (const row of tested) {
      const [fit, label] = [fits[row.feature], `${name} ${row.feature}`];
      if (!fit || !isConverged(fit)) continue;
      if (label === HIGHER_PEAK) {
        expect(row.loglik).toBeGreaterThan(fit.loglik + 0.3);
        continue;
      }
      const term = row.metadata === row.value ? row.value : row.metadata + row.value;
      expect([row["base.model"], row["N.fitted"]], label).toEqual([fit.model, fit.n]);
      expectNear(row.loglik, fit.loglik, 1e-3, label);
      expectNear(row["tweedie.index"], fit.p, 1e-3, label);
      expectNear(row.coef, fit.coef[term], ofEffect * fit.se[term], label);
      expectNear(row.stderr / fit.se[term], 1, ofError, label);
      for (const [factor, sigma] of Object.entries(fit.re_sd ?? {}))
        expectNear(row[`sd.${factor}`], sigma, 5e-3, label);
      const wanted = original.find(({ feature, value }) => feature === row.feature && value === row.value);
      if (!wanted) continue;
      expectNear(row.pval / wanted.pval, 1, 1e-2, label);
      if (WHOLE.includes(name)) expectNear(row.qval / wanted.qval, 1, 1e-2, label);
      expect([row.N, row["N.not.zero"]]).toEqual([wanted.N, wanted["N.not.zero"]]);
      expectNear(row["percent.zero"], wanted["percent.zero"], 0.5 + 1e-9, label);
    }
  });
});
