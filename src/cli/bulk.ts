import type { DeconvolveResult } from "../commands/bulk/deconvolve.ts";
import type { PseudobulkResult } from "../commands/bulk/pseudobulk.ts";
import { formatCount, formatShare, listNames, plural } from "../stream/errors.ts";
import type { Shown } from "./terminal.ts";
import { table } from "./terminal.ts";

export function showPseudobulk(result: PseudobulkResult): Shown {
  const { output, cells, genes, cellsUsed, cellsRead, columns } = result;
  const facts = table([
    ["Cells", `${formatCount(cellsUsed)} of ${formatCount(cellsRead)}`],
    ["Columns", listNames(columns, 20)],
  ]);
  return { lines: [`Wrote ${output}: ${plural(cells, "group")} × ${plural(genes, "gene")}`, ...facts], json: result };
}

function describeUnknown({ samples }: DeconvolveResult): string {
  const estimated = samples.map(({ unknown }) => unknown).filter((share) => share >= 0);
  const shares = estimated.filter((share) => share > 0);
  if (shares.length === 0) return estimated.length > 0 ? "none found" : "";
  const ends = new Set([Math.min(...shares), Math.max(...shares)].map((share) => formatShare(share)));
  return `${[...ends].join(" to ")} in ${formatCount(shares.length)} of ${plural(samples.length, "sample")}`;
}

/** It fails only if no sample has fractions. */
export function showDeconvolution(result: DeconvolveResult): Shown {
  const { output, labels, mergedLabels, samples, cells, genes, components, dimensions, matches } = result;
  const [{ missingGenes, missingCounts = 0 }] = matches;
  const solved = samples.filter(({ divergence }) => !Number.isNaN(divergence)).length;
  const facts = table([
    [
      "Reference",
      `${plural(cells, "cell")}; ${plural(genes, "gene")}, ${plural(components, "component")}, ${plural(dimensions, "dimension")}`,
    ],
    [
      "Genes",
      `the bulk lacks ${formatShare(missingGenes)} of the reference's, with ${formatShare(missingCounts)} of its counts`,
    ],
    ["Unknown", describeUnknown(result)],
    ...mergedLabels.map((names) => ["Same markers", listNames(names)] as const),
  ]);
  const line = `Wrote ${output}: fractions of ${plural(labels.length, "label")} in ${formatCount(solved)} of ${plural(samples.length, "sample")}`;
  return { lines: [line, ...facts], json: result, hasFailed: solved === 0 };
}
