import fc from "fast-check";
import { expect, test } from "vitest";
import { sheatherJones } from "../../src/algorithms/numerics/bandwidth.ts";
import { depthGrid, logDepthsAtNodes } from "../../src/algorithms/numerics/depth-nodes.ts";
import { DEPTH } from "../../src/algorithms/residuals/depth-column.ts";
import { medianOfTally, readHistogram, slotCount, sumOfLogs } from "../../src/algorithms/sctransform/histogram.ts";
import { information, score } from "../../src/algorithms/sctransform/likelihood.ts";
import { runningMedian } from "../../src/algorithms/sctransform/running-median.ts";
import { smooth } from "../../src/algorithms/sctransform/smooth.ts";
import { countSummary, nodeSums } from "../../src/algorithms/sctransform/sums.ts";
import { withArena } from "../../src/kernels/memory.ts";
import { range, toCsr } from "../support/matrices.js";
import { dot, mean, sum } from "../support/oracle.js";
import { expectClose } from "../support/reading.js";

const fromOne = (length, value) => range(length).map((i) => value(i + 1));

function reduceGene(reducer, settings, counts, depths) {
  return withArena((arena) => {
    const { offsets, genes, values } = toCsr(counts.map((count) => [count]));
    const accumulator = reducer.start(settings, arena, 1);
    const columns = new Map([[DEPTH, Float64Array.from(depths)]]);
    accumulator.add({ offsets, genes: arena.copyUint32(genes), values: arena.copyFloat64(values), columns });
    return accumulator.finish();
  });
}

test("the kernels' sums give the likelihood's derivatives as plain sums over the cells do", () => {
  const cell = fc.tuple(fc.oneof(fc.nat(40), fc.nat(3000)), fc.integer({ min: 100, max: 9e6 }));
  const property = fc.property(fc.array(cell, { maxLength: 15 }), fc.constantFrom(0.05, 3, 5000), (cells, theta) => {
    const [counts, depths] = [0, 1].map((i) => [...cells, [32, 500]].map((pair) => pair[i]));
    const { genes, leastDepth, mostDepth } = reduceGene(countSummary, null, counts, depths);
    const seen = counts.filter(Boolean).sort((a, b) => a - b);
    expect([...genes]).toEqual([seen.length, sum(seen), dot(seen, seen), seen.at(-1)]);
    const grid = depthGrid(leastDepth, mostDepth);
    const sums = reduceGene(nodeSums, { grid, withSquares: true, starts: [0, slotCount(genes[3])] }, counts, depths);
    const gene = { ...sums, mean: mean(counts), histogram: readHistogram(sums.histograms) };
    const rate = sum(counts) / sum(depths);
    const means = logDepthsAtNodes(grid).map((logDepth) => rate * Math.exp(logDepth));
    const overCells = (term) => sum(counts.map((y, i) => term(y, rate * depths[i])));
    const series = (y, power) => sum(range(y).map((j) => (theta + j) ** -power));
    expect(medianOfTally(sums.tally)).toBe((seen[(seen.length - 1) >> 1] + seen[seen.length >> 1]) / 2);
    expectClose(
      [
        sumOfLogs(gene.histogram),
        dot(sums.squares, means),
        theta * score(gene, means, theta),
        theta ** 2 * information(gene, means, theta),
      ],
      [
        overCells(Math.log1p),
        overCells((y, mu) => y * y * mu),
        theta * overCells((y, mu) => series(y, 1) - Math.log1p(mu / theta) + (mu - y) / (theta + mu)),
        theta ** 2 *
          overCells((y, mu) => series(y, 2) - 1 / theta + 2 / (theta + mu) - (y + theta) / (theta + mu) ** 2),
      ],
      1e-7,
    );
  });
  fc.assert(property, { seed: 4, numRuns: 40 });
});

test("smoothing equals the plain weighted mean, or the nearest value", () => {
  const places = fc
    .array(fc.nat(1000), { minLength: 1, maxLength: 60, size: "max" })
    .map((list) => Float64Array.from(list).sort());
  const property = fc.property(places, places, fc.constantFrom(1.1, 30.1, 700), (points, targets, deviation) => {
    const expected = targets.map((target) => {
      const distances = points.map((point) => Math.abs(point - target) / deviation);
      const weights = [...distances].map((distance) => (distance > 4 ? 0 : Math.exp(-(distance ** 2) / 2)));
      const nearest = points[distances.indexOf(Math.min(...distances))];
      return sum(weights) ? dot(weights, points.map(Math.sin)) / sum(weights) : Math.sin(nearest);
    });
    expectClose(smooth(points, [points.map(Math.sin)], targets, deviation)[0], expected, 1e-10);
  });
  fc.assert(property, { seed: 4 });
});

test("the bandwidth is that of bw.SJ in R 4.2.2", () => {
  const samples = [fromOne(700, (i) => Math.sin(i) ** 3), fromOne(40, (i) => Math.log(i) - 2), [1, 1, 1, 1, 2]];
  const [large, small, tied] = samples.map((values) => sheatherJones(Float64Array.from(values).sort()));
  expectClose([large, small], [0.0276498815340208, 0.261464666880517], 1e-12);
  expect(tied).toBeUndefined();
});

test.each([
  [2, 0.0489939386542855],
  [8, 0.355392385693855],
  [9, 0.422874275056208],
  [150, 0.440439861887818],
])("the running median of %i values is that of glmGamPoi 1.10.2", (length, second) => {
  const medians = runningMedian(
    fromOne(length, Math.cos),
    fromOne(length, (i) => Math.sin(3 * i) ** 2),
  );
  expectClose([medians[1]], [second], 1e-12);
});
