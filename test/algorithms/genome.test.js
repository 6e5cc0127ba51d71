import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { densityPeak } from "../../src/algorithms/genome/density-peak.ts";
import { quantileOfSorted } from "../../src/algorithms/numerics/quantiles.ts";
import { Tally } from "../../src/algorithms/numerics/tally.ts";
import { withArena } from "../../src/kernels/memory.ts";
import { temporaryFolder } from "../support/files.js";

const folder = temporaryFolder();

test("quantiles and modes are exact, however little fits in memory", () => {
  const value = fc.oneof(
    fc.nat(3),
    fc.nat(1000).map((n) => n / 7),
  );
  const rows = fc.array(fc.tuple(value, value), { minLength: 1, maxLength: 60, size: "max" });
  fc.assert(
    fc.property(rows, fc.constantFrom(3, 1000), fc.nat(100), (rows, room, percent) =>
      withArena((arena) => {
        const tally = new Tally(2, join(folder, "tally"), arena, room);
        for (const column of [0, 1]) tally.add(column, Float64Array.from(rows.flat()), column, 2);
        const columns = [0, 1].map((column) => Float64Array.from(rows, (row) => row[column]).sort());
        const modeOf = (sorted) => {
          const times = (one) => (one === 0 ? 0 : sorted.filter((other) => other === one).length);
          return sorted.reduce((best, one) => (times(one) > times(best) ? one : best));
        };
        expect(tally.quantiles([percent / 100]).flat()).toEqual(
          columns.map((sorted) => quantileOfSorted(sorted, percent / 100)),
        );
        expect([...tally.modes()]).toEqual(columns.map(modeOf));
      }),
    ),
    { numRuns: 30 },
  );
});

test("the peak of the density is found on a long grid, between two that are almost as high", () => {
  const values = [...new Array(100).fill(300), ...new Array(101).fill(2000), ...new Array(100).fill(3900)];
  withArena((arena) => {
    const tally = new Tally(1, join(folder, "peak"), arena);
    tally.add(0, Float64Array.from(values));
    const peak = densityPeak(tally, { count: values.length, deviation: 100, quartileRange: 3600, upper: 3900 });
    expect(Math.abs(peak - 2000)).toBeLessThan(0.011);
  });
});
