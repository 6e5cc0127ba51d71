import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import {
  convert,
  deconvolutionSizeFactors,
  deconvolutionWeights,
  pseudobulk,
  renormalizeWeights,
} from "../../src/index.ts";
import { deconvolved, gaps, largestGap, sum, tableIn } from "../support/bulk.js";
import { everythingIn } from "../support/contents.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { fromCounts } from "../support/matrices.js";
import { hasSharedData, shared, sharedJson } from "../support/shared.js";

const reference = (name) => sharedJson(`reference/deconvolution/${name}.json`);
const input = reference("input");
const { embedding, moments } = input;
const solve = ({ alpha, atol, rtol }, cells = embedding, samples = moments) =>
  deconvolutionWeights(cells, samples, { threads: 1, alpha, momentAtol: atol, momentRtol: rtol });

describe.skipIf(!hasSharedData)("against the reference values", () => {
  test("weights, divergences and duals, per read and per cell", async () => {
    const { sizeFactors } = reference("size-factors").tight;
    for (const setting of reference("weights")) {
      const fits = await solve(setting);
      for (const [i, expected] of setting.samples.entries()) {
        expect(sum(gaps(fits[i].weights, expected.weights))).toBeLessThan(1e-7);
        expect(Math.abs(fits[i].divergence - expected.divergence)).toBeLessThan(1e-9);
        expect(largestGap([fits[i].nu, ...fits[i].lambda], [expected.nu, ...expected.lambda])).toBeLessThan(1e-8);
        if (expected.cellWeights)
          expect(sum(gaps(renormalizeWeights(fits[i].weights, sizeFactors), expected.cellWeights))).toBeLessThan(1e-7);
      }
    }
  });

  test("quipcell's own weights, by cvxpy and by L-BFGS", async () => {
    const upstream = reference("upstream");
    for (const setting of upstream.cases)
      for (const [i, { weights }] of (await solve(setting, upstream.embedding, upstream.moments)).entries())
        expect(largestGap(weights, setting.weights[i])).toBeLessThan(setting.alpha === 2 ? 1e-9 : 1e-5);
    for (const setting of reference("quipcell-kl"))
      for (const [i, { weights }] of (await solve(setting)).entries())
        expect(sum(gaps(weights, setting.weights[i]))).toBeLessThan(1e-4);
  });

  test.each([
    ["tight", 0],
    ["penalty1", 1],
  ])("quipcell's size factors: %s", async (name, penalty) => {
    const factors = await deconvolutionSizeFactors(embedding, input.totals, {
      threads: 1,
      batches: input.sample,
      penalty,
    });
    const expected = reference("size-factors")[name].sizeFactors;
    expect(Math.max(...factors.map((factor, cell) => Math.abs(factor / expected[cell] - 1)))).toBeLessThan(1e-8);
  });

  test("a sample outside the hull, the tolerance that admits it, and its soft fit", async () => {
    const { moments: far, smallestFeasibleAtol, soft } = reference("infeasible");
    for (const alpha of [0, 0.5, 1, 2, 3]) {
      const statusAt = async (atol) => (await solve({ alpha, atol }, embedding, [far]))[0].status;
      expect(await statusAt(0)).toBe("outside");
      expect(await statusAt(0.999 * smallestFeasibleAtol)).toBe("outside");
      expect(await statusAt(1.001 * smallestFeasibleAtol)).toBe("solved");
    }
    const [fit] = await deconvolutionWeights(embedding, [far], { threads: 1, alpha: soft.alpha, soft: soft.rho });
    expect(fit.status).toBe("outside-soft");
    expect(sum(gaps(fit.weights, soft.weights))).toBeLessThan(1e-7);
    expect(largestGap(fit.residuals, soft.residual)).toBeLessThan(1e-8);
    expect(Math.abs(fit.divergence - soft.divergence)).toBeLessThan(1e-9);
  });

  test("the whole workflow, from counts", async () => {
    const cells = { ...fromCounts(input.counts), columns: { type: input.cellType, sample: input.sample } };
    const options = { reference: cells, labels: "type", genes: input.genes.map((gene) => `g${gene}`), components: 20 };
    const result = await deconvolved(fromCounts(input.bulkCounts), { ...options, weights: true, unknown: false });
    const rows = tableIn(result, "weights.tsv").slice(1);
    const signs = result.samples[0].moments.map((moment, k) => Math.sign(moment * moments[0][k]));
    for (const [i, expected] of reference("weights")[0].samples.entries()) {
      expect(
        largestGap(
          result.samples[i].moments.map((moment, k) => moment * signs[k]),
          moments[i],
        ),
      ).toBeLessThan(1e-8);
      expect(sum(gaps(result.samples[i].fractions, expected.cellFractions))).toBeLessThan(1e-7);
      expect(
        sum(
          gaps(
            rows.map((fields) => Number(fields[3 + i])),
            expected.cellWeights,
          ),
        ),
      ).toBeLessThan(1e-7);
    }
    expect(
      largestGap(
        rows.map((fields) => Number(fields[2])),
        reference("size-factors").tight.sizeFactors,
      ),
    ).toBeLessThan(1e-8);
  });
});

test.skipIf(!hasSharedData)("bulks of held-out PBMCs give their true shares of cells", async () => {
  const folder = shared("data/real/pbmc_facs");
  const rows = readFileSync(`${folder}/labels.tsv`, "utf8")
    .trim()
    .split("\n")
    .slice(1)
    .map((line) => line.split("\t"));
  // Half of the cells go into six bulks, each with its own taste for the five groups.
  const random = new Random(1);
  const tastes = new Map(
    [...new Set(rows.map(([, , group]) => group))].map((group) => [
      group,
      [0, 1, 2, 3, 4, 5].map(() => Math.exp(random.normal())),
    ]),
  );
  const bulkOf = (group) => {
    let left = random.uniform() * sum(tastes.get(group));
    return `bulk${tastes.get(group).findIndex((taste) => {
      left -= taste;
      return left < 0;
    })}`;
  };
  const lines = rows.map(([barcode, , group]) => `${barcode}\t${random.uniform() < 0.5 ? bulkOf(group) : ""}\n`);
  const annotations = [`${folder}/labels.tsv`, writeFile("bulks.tsv", `barcode\tbulk\n${lines.join("")}`)];
  const { output: store } = await convert(folder, { threads: 1, annotations, output: temporaryPath("cells.arrow") });
  for (const labels of ["group", "cell_type"]) {
    const { output: bulk } = await pseudobulk(store, {
      threads: 1,
      by: "bulk",
      labels,
      output: temporaryPath("bulk.tsv"),
    });
    const { columns } = await everythingIn(bulk);
    const result = await deconvolved(bulk, { reference: store, labels, where: "bulk is missing" });
    const errors = result.samples.flatMap(({ fractions }, i) =>
      gaps(
        fractions,
        result.labels.map((label) => columns[`share_${label}`][i]),
      ),
    );
    expect(errors.length).toBe(6 * (labels === "group" ? 5 : 10));
    expect(sum(errors) / errors.length).toBeLessThan(0.05);
  }
});

test.skipIf(!hasSharedData)(
  "a file with logged values and a layer of counts gets the advice for its side",
  async () => {
    const path = shared("data/formats/h5ad/anndataR_example.h5ad");
    const options = { reference: path, labels: "leiden" };
    await expect(deconvolved(path, options)).rejects.toThrow('with `layer` ("counts"');
    await expect(deconvolved(path, { ...options, layer: "counts" })).rejects.toThrow('with `referenceLayer` ("counts"');
  },
);
