import { dataError, plural, usageError } from "../../stream/errors.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { defineStep } from "../../stream/step.ts";
import { keepGenes } from "../genes/select-genes.ts";
import { addSums } from "../numerics/sums.ts";
import { cellTotals } from "../qc/cell-qc.ts";
import { requireUnchanged } from "../qc/whole-counts.ts";

/** Give the first two, or the third. */
const CPM_OPTIONS = optionTable({
  cpm: {
    about: "Keep genes with more counts per million than this in `cpmCells` cells",
    type: "number",
    min: 0,
    usually: "0.5 with `cpmCells`",
  },
  cpmCells: {
    about: "A number of cells, or below 1 a share of them",
    type: "number",
    above: 0,
    usually: "2 with `cpm`",
  },
  meanCpm: {
    about: "Keep genes whose geometric mean of (count + 1) per million is above this instead",
    type: "number",
    above: 0,
  },
});

export type FilterByCpmOptions = OptionsOf<typeof CPM_OPTIONS>;

interface CpmTally {
  /** Those that are not empty. */
  readonly cells: number;
  /** Σ ln(total in millions) */
  readonly logMillions: number;
  /** For each gene, the cells above the cut-off, or without one Σ ln(1 + count). */
  readonly genes: Float64Array;
}

const cpmTally = defineReducer<{ cpm?: number }, CpmTally>({
  name: "cpmTally",
  start({ cpm }, _, geneCount) {
    const tally = { cells: 0, logMillions: 0, genes: new Float64Array(geneCount) };
    return {
      add(block) {
        const { offsets, genes, values } = block;
        for (const [cell, total] of cellTotals(block).entries()) {
          if (total === 0) continue;
          const millions = total / 1e6;
          tally.cells++;
          tally.logMillions += Math.log(millions);
          for (let i = offsets[cell]; i < offsets[cell + 1]; i++)
            tally.genes[genes[i]] += cpm === undefined ? Math.log1p(values[i]) : Number(values[i] / millions > cpm);
        }
      },
      finish: () => tally,
    };
  },
  merge: addSums,
});

/** Makes a pass. `rule` says what the genes that pass have. */
export type CpmFilter = (pipeline: Pipeline) => Promise<{ passes(gene: number): boolean; rule: string }>;

export function cpmFilter(options: FilterByCpmOptions): CpmFilter {
  const { cpm = 0.5, cpmCells = 2, meanCpm } = options;
  if (meanCpm !== undefined && (options.cpm ?? options.cpmCells) !== undefined)
    throw usageError("Give `meanCpm`, or `cpm` and `cpmCells`, not both.");
  return async (pipeline) => {
    const { cells, logMillions, genes } = await pipeline.reduce("Reading", cpmTally, meanCpm ? {} : { cpm });
    if (meanCpm) {
      const passes = (gene: number) => (genes[gene] - logMillions) / cells > Math.log(meanCpm);
      return { passes, rule: `a mean above ${meanCpm} counts per million` };
    }
    const least = cpmCells < 1 ? Math.floor(cpmCells * cells) : cpmCells;
    const rule = `more than ${cpm} counts per million in ${plural(least, "cell")}`;
    return { passes: (gene) => genes[gene] >= least, rule };
  };
}

/** Drops genes with few counts per million, as tweeDEseq's `filterCounts` does. */
export const filterByCpm = defineStep({
  name: "filterByCpm",
  options: CPM_OPTIONS,
  check: cpmFilter,
  async fit(pipeline, options) {
    requireUnchanged(pipeline, "The filter by counts per million");
    const { passes, rule } = await cpmFilter(options)(pipeline);
    const kept = positionsWhere(pipeline.genes.ids.length, passes);
    if (kept.length === 0) {
      const flags = options.meanCpm ? "`meanCpm`" : "`cpm` or `cpmCells`";
      throw dataError(pipeline.label, `no gene has ${rule}`, `lower ${flags}`);
    }
    keepGenes(pipeline, "filter", kept);
  },
});
