// `normalize genome` and `tss`, and their results.

import {
  type NormalizeGenomeOptions,
  type NormalizeGenomeResult,
  normalizeGenome,
} from "../commands/genomic/normalize-genome.ts";
import { type TssOptions, type TssResult, tss } from "../commands/genomic/tss.ts";
import { formatCount, plural } from "../stream/errors.ts";
import type { Actions, Shown } from "./contracts.ts";
import { table } from "./terminal.ts";

/** A line for each sample, or for each chromosome where they have their own factors. */
function factorLines({ samples, factors, chromosomes }: NormalizeGenomeResult): string[] {
  const short = (factor: number) => String(Number(factor.toPrecision(6)));
  if (factors[0].chromosome === undefined) return table(samples.map((name, i) => [name, short(factors[0].values[i])]));
  const aligned = (cells: readonly string[]) =>
    cells
      .map((cell, i) => cell.padEnd(Math.max(9, samples[i].length)))
      .join("  ")
      .trimEnd();
  const lines = table([
    ["", aligned(samples)],
    ...factors.map(({ chromosome = "", values }) => [chromosome, aligned(values.map(short))] as const),
  ]);
  const more = chromosomes - factors.length;
  return more > 0 ? [...lines, `  and ${formatCount(more)} more; --save-factors writes them all`] : lines;
}

function showGenome(result: NormalizeGenomeResult): Shown {
  const { output, regions, samples } = result;
  const wrote = `Wrote ${output}: ${plural(regions, "region")} × ${plural(samples.length, "sample")}, multiplied by these factors`;
  return { lines: [wrote, ...factorLines(result)], json: result };
}

function showTss(result: TssResult): Shown {
  const { output, sites, positions, segments, replicates, files, plots } = result;
  const facts = table([
    [
      "Read",
      `${plural(positions, "position")} in ${plural(segments, "segment")}, from ${plural(replicates.length, "replicate")}`,
    ],
    ["Files", files.filter((name) => !/\.(svg|png)$/.test(name)).join(", ")],
    ...plots.map(({ segment, figure }) => ["Plot", `${figure}.png and .svg show ${segment}`] as const),
  ]);
  return { lines: [`Wrote ${output}: ${plural(sites, "start site")}`, ...facts], json: result };
}

export const GENOMIC_ACTIONS: Actions = {
  "normalize genome": async ([path], flags) => showGenome(await normalizeGenome(path, flags as NormalizeGenomeOptions)),
  tss: async (paths, flags) => showTss(await tss(paths, flags as TssOptions)),
};
