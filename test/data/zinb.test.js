// Against SwarnSeq 0.1.0, and the best maxima that pscl or a BFGS search found.
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { zinbFits } from "../../src/algorithms/de/zinb/job.ts";
import { ZinbLikelihood } from "../../src/algorithms/de/zinb/likelihood.ts";
import { arrangePoints } from "../../src/algorithms/de/zinb/points.ts";
import { Study } from "../../src/commands/de/study.ts";
import { Arena } from "../../src/kernels/memory.ts";
import { readRows, runDe, UNCALIBRATED } from "../support/de.js";
import { expectClose, expectRefusal } from "../support/reading.js";
import { countsOfGene, expectRelative, referenceMatrix, referenceRows } from "../support/references.js";
import { hasSharedData, shared } from "../support/shared.js";

const rowsOf = (name) => referenceRows(`zinb/${name}.tsv`);
const byFeature = (rows) => new Map(rows.map((row) => [row.feature ?? row.gene, row]));

function inputOf(data, ...others) {
  const cells = rowsOf(`${data}_cells`);
  const columns = Object.fromEntries(Object.keys(cells[0]).map((name) => [name, cells.map((cell) => cell[name])]));
  return { ...referenceMatrix(...[`${data}_counts`, ...others].map((name) => `zinb/${name}.tsv`)), columns };
}

const CASES = {
  spikes_tmm: {
    input: () => inputOf("test", "test_spikes"),
    options: {
      covariates: ["replicate:category"],
      sizeFactors: "tmm",
      spikeIns: shared("reference/zinb/test_spikes.tsv"),
    },
    depths: ["ce_spike_slope", "tmm_after_spike_slope"],
  },
  nospikes_deseq: {
    input: () => inputOf("test"),
    options: { covariates: ["replicate:category"], captureRange: [0.1, 0.4], sizeFactors: "median-ratio" },
    depths: ["ce_libsize", "mor_after_libsize"],
  },
  unadjusted: {
    input: () => inputOf("synth"),
    options: { covariates: ["cluster:category", "aux:category"], sizeFactors: "median-ratio" },
    tolerances: { beta: 1e-3, logTheta: 2e-3, statistic: 2e-3 },
  },
  weighted: {
    input: () => inputOf("synth"),
    options: { covariates: ["cluster:category"], logOffset: "offset", weights: "weight" },
    tolerances: { beta: 1e-4, logTheta: 1e-4, statistic: 1e-4 },
  },
};

/** Also gives what the workers were given. */
async function run({ input, options }, extra) {
  const spy = vi.spyOn(Study.prototype, "fitGenes");
  const { rows, output } = await runDe("zinb", input(), { ...options, ...UNCALIBRATED, ...extra });
  const [[[job, settings]], [study]] = [spy.mock.calls, spy.mock.contexts];
  spy.mockRestore();
  expect(job).toBe(zinbFits);
  const parameters = byFeature(readRows(join(output, "parameters.tsv")));
  return { rows: byFeature(rows), parameters, settings, design: study.design() };
}

/** Both parts' coefficients, and ln θ. */
function referenceParameters(row) {
  const names = Object.keys(row);
  const coefficients = names.slice(names.indexOf("Intercept"), names.indexOf("#iteration")).map((name) => row[name]);
  return Float64Array.of(...coefficients, Math.log(row.Dispersion));
}

function ownParameters(row) {
  const names = Object.keys(row).filter((name) => /^(count|zero)_(?!inflation)/.test(name));
  return Float64Array.of(...names.map((name) => row[name]), Math.log(row.theta));
}

/** The original leaves the weights out of these. */
function plugInStatistics(points, counts, parameters) {
  const likelihood = new ZinbLikelihood(points, new Arena());
  const cells = [...counts.keys()].filter((cell) => counts[cell] > 0);
  const objective = likelihood.objective(likelihood.sumsOf(cells, counts.filter(Boolean)));
  const without = (dropped) => objective(parameters.with(dropped, 0)).value;
  return [1, points.width + 1].map((dropped) => Math.max(0, 2 * (objective(parameters).value - without(dropped))));
}

function expectStatistics(got, want, tolerance, gene) {
  for (const [i, name] of ["Stat.DE", "Stat.DZI"].entries())
    expect(Math.abs(got[i] - want[name]) / (1 + want[name]), `${gene} ${name}`).toBeLessThanOrEqual(tolerance);
}

describe.skipIf(!hasSharedData).each(Object.entries(CASES))("%s", (name, setting) => {
  const isWeighted = name === "weighted";

  test("capture, size factors, scaled counts, maxima and parameters", async () => {
    const [input, { rows, parameters, settings, design }] = [setting.input(), await run(setting)];
    const { captures, sizeFactors } = settings;
    for (const [i, column] of (setting.depths ?? []).entries())
      for (const [cell, want] of input.columns[column].entries())
        expectRelative([captures, sizeFactors][i][cell], want, 1e-12, column);
    const scaled = isWeighted ? input : referenceMatrix(`zinb/${name}_normalized.tsv`);
    expect([...parameters.keys()]).toEqual(scaled.geneIds);
    const points = arrangePoints(design, { offsets: isWeighted ? input.columns.offset : undefined });
    const [maxima, tests] = ["loglik", isWeighted ? "params" : "lrt"].map((end) => byFeature(rowsOf(`${name}_${end}`)));

    for (const want of rowsOf(`${name}_params`)) {
      const { gene } = want;
      const [own, { stat, zero_stat: zeroStat }, best] = [parameters, rows, maxima].map((table) => table.get(gene));
      const counts = countsOfGene(scaled, gene);
      expect(countsOfGene(input, gene).map((x, cell) => Math.ceil(x / captures[cell] / sizeFactors[cell]))).toEqual(
        counts,
      );
      const means = {
        raw_mean: "totalMean",
        captured_mean: "Adj_Mean",
        mean: setting.depths ? "AdjNormMean" : "NormMean",
      };
      for (const [ours, theirs] of Object.entries(means))
        for (const group of [1, 2].filter((group) => `${theirs}_${group}` in want && own[`${ours}_${group}`] > 0))
          expectRelative(own[`${ours}_${group}`], want[`${theirs}_${group}`], 1e-12, `${gene} ${ours}`);

      expectStatistics(plugInStatistics(points, counts, referenceParameters(want)), tests.get(gene), 1e-9, gene);
      expect(own.loglik, gene).toBeGreaterThanOrEqual(best.loglik + (best.iterations === 0 ? 50 : -1e-6));
      expect(own.loglik, gene).toBeGreaterThanOrEqual(best.best_full - 1e-3);
      // A gene that one group lacks has a test of its own.
      if (own.mean_1 === 0 || own.mean_2 === 0) continue;
      expect(own.loglik - stat / 2, gene).toBeGreaterThanOrEqual(best.best_no_group_count - 1e-3);
      expect(own.loglik - zeroStat / 2, gene).toBeGreaterThanOrEqual(best.best_no_group_zero - 1e-3);
      if (!setting.tolerances) continue;

      const { beta, logTheta, statistic } = setting.tolerances;
      const [ours, theirs] = [ownParameters(own), referenceParameters(want)];
      for (let i = 0; i < points.width; i++) expect(Math.abs(ours[i] - theirs[i]), gene).toBeLessThan(beta);
      expect(Math.abs(ours.at(-1) - theirs.at(-1)), gene).toBeLessThan(logTheta);
      expectStatistics(plugInStatistics(points, counts, ours), tests.get(gene), statistic, gene);
      expectClose([own.mu, own.zero_inflation], [want.Mean, want.ZeroInflation], 1e-3);
      expectClose([stat], [2 * (best.best_full - best.best_no_group_count)], 1e-3);
    }
  });

  if (isWeighted) return;

  test("the plug-in test", async () => {
    const { rows } = await run(setting, { test: "plug-in", maxQ: 0.01 });
    const fits = byFeature(rowsOf(`${name}_params`));
    const isSettled = ({ gene }) =>
      fits.get(gene)["#iteration"] > 0 && referenceParameters(fits.get(gene)).every((value) => Math.abs(value) <= 15);
    const compared = rowsOf(`${name}_lrt`).filter(isSettled);
    expect(compared.length).toBeGreaterThan(2);
    for (const want of compared) {
      const own = rows.get(want.gene);
      expectStatistics([own.stat, own.zero_stat], want, setting.tolerances?.statistic ?? 0.03, want.gene);
      expectClose([own.raw_log2fc, own.mean_log2fc], [want.log2FC, want.log2AdjNormFC ?? want.log2NormFC], 1e-12);
      if (name !== "unadjusted") continue;
      expect(own.class).toBe(want.Class);
      expectClose([own.qval, own.zero_qval], [want["DE.FDR"], want["DZI.FDR"]], 2e-3);
    }
  });
});

test.skipIf(!hasSharedData)("clusters within groups, as in SwarnSeq's manual, are refused", () =>
  expectRefusal(runDe("zinb", inputOf("test"), { covariates: ["nested_cluster:category"] }), /nested_cluster/),
);

test.skipIf(!hasSharedData)("spike-ins in a table of their own give SwarnSeq's capture efficiencies", async () => {
  const [cells, { options }] = [rowsOf("test_cells"), CASES.spikes_tmm];
  const input = () => ({ ...inputOf("test"), barcodes: cells.map(({ cell }) => cell) });
  const { settings } = await run({ input, options }, { spikeCounts: options.spikeIns });
  for (const [i, cell] of cells.entries()) expectRelative(settings.captures[i], cell.ce_spike_slope, 1e-12);
});
