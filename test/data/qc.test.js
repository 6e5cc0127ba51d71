import { expect, test } from "vitest";
import { qc } from "../../src/index.ts";
import { temporaryPath } from "../support/files.js";
import { hasSharedData, shared } from "../support/shared.js";

// The medians are those that the data's own notes give.
test.skipIf(!hasSharedData)("the suggested cut-offs keep most cells of filtered blood samples", async () => {
  const medians = { pbmc3k: 2197, pbmc_facs: 1512.5, pbmc4k_half: 3897 };
  const inputs = Object.keys(medians).map((name) => shared(`data/real/${name}`));
  const { samples } = await qc(inputs, { output: temporaryPath("qc") });
  expect(samples.map(({ name }) => name)).toEqual(Object.keys(medians));
  for (const sample of samples) {
    expect(sample.knee).toBeUndefined();
    expect(Math.abs(sample.medians.total_counts / medians[sample.name] - 1)).toBeLessThan(0.024);
    expect(sample.kept / sample.barcodes).toBeGreaterThan(0.95);
  }
  // scanpy's tutorial takes 200 genes and 5% for pbmc3k.
  expect(samples[0].cutOffs.maxPctMt).toBe(5);
  expect(Math.abs(samples[0].cutOffs.minGenes - 200)).toBeLessThan(100);
});
