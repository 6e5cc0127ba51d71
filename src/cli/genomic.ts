// The results of `normalize genome` and `tss`.

import type { NormalizeGenomeResult } from "../commands/genomic/normalize-genome.ts";
import type { TssResult } from "../commands/genomic/tss.ts";
import { formatCount, plural, shortened } from "../stream/errors.ts";
import type { Shown } from "./terminal.ts";
import { table } from "./terminal.ts";

/** A line for each sample, or for each chromosome where they have their own factors. */
function factorLines({ samples, factors, chromosomes }: NormalizeGenomeResult): string[] {
  const short = (factor: number) => String(Number(factor.toPrecision(6)));
  if (factors[0].chromosome === undefined) return table(samples.map((name, i) => [name, short(factors[0].values[i])]));
  const names = samples.map((name) => shortened(name));
  const aligned = (cells: readonly string[]) =>
    cells
      .map((cell, i) => cell.padEnd(Math.max(9, names[i].length)))
      .join("  ")
      .trimEnd();
  const lines = table([
    ["", aligned(names)],
    ...factors.map(({ chromosome = "", values }) => [chromosome, aligned(values.map(short))] as const),
  ]);
  const more = chromosomes - factors.length;
  return more > 0 ? [...lines, `  and ${formatCount(more)} more; --save-factors writes them all`] : lines;
}

export function showGenome(result: NormalizeGenomeResult): Shown {
  const { output, regions, samples } = result;
  const wrote = `Wrote ${output}: ${plural(regions, "region")} × ${plural(samples.length, "sample")}, multiplied by these factors`;
  return { lines: [wrote, ...factorLines(result)], json: result };
}

export function showTss(result: TssResult): Shown {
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
