// What `run` and `normalize` both do around a method: checks, QC, filters and the choice of genes.

import { type FilterGenesOptions, filterGenes, selectFeatureTypes } from "../../algorithms/genes/filter-genes.ts";
import { keepGenes, selectGenes } from "../../algorithms/genes/select-genes.ts";
import { DROP_UNLISTED } from "../../algorithms/genes/unlisted.ts";
import { variableGenes } from "../../algorithms/genes/variable-genes.ts";
import { cellQc } from "../../algorithms/qc/cell-qc.ts";
import { checkCounts } from "../../algorithms/qc/check-counts.ts";
import type { FilterCellsOptions } from "../../algorithms/qc/filter-cells.ts";
import { roundCounts } from "../../algorithms/qc/whole-counts.ts";
import { parseCovariate } from "../../algorithms/regress/regress.ts";
import { selectCells } from "../../algorithms/subset/select-cells.ts";
import { asksForFilter, cellFilter } from "../../atlas/cell-filters.ts";
import type { Chain } from "../../stream/chain.ts";
import { originsOfGenes } from "../../stream/gene-mapping.ts";
import { refuseUnused } from "../../stream/option-table.ts";
import type { Step } from "../../stream/pipeline.ts";
import type { MethodSteps } from "./methods.ts";
import type { PreparationOptions } from "./options.ts";
import { GENE_OPTIONS } from "./options.ts";
import { renamed } from "./renaming.ts";

export const QC_COLUMN = /total_counts|n_genes_by_counts|pct_counts_/i;

export function covariatesOf({ regress = [] }: PreparationOptions): string[] {
  return [regress].flat();
}

export function usesQc(options: PreparationOptions): boolean {
  const { where = [], regress = [], geneSets, round } = options;
  return Boolean(geneSets || round || asksForFilter(options) || QC_COLUMN.test([where, regress].join()));
}

/** `usual` are the bounds that hold unless others are given. */
export function qcSteps(options: PreparationOptions, usual?: FilterCellsOptions): Step[] {
  return [
    checkCounts.from(options),
    ...(options.round ? [roundCounts()] : []),
    cellQc.from(options),
    ...cellFilter(options, usual),
  ];
}

/** What is left to settle which cells there are. */
export function lastCellSteps(options: PreparationOptions, { filter }: MethodSteps): Step[] {
  return [selectCells.from(options), ...(filter ? [filter] : [])];
}

function geneSteps(options: PreparationOptions): Step[] {
  const { genes = GENE_OPTIONS.genes.default, geneFlavor: flavor, batch, trendDispersion: dispersion } = options;
  if (typeof genes !== "object" && genes !== "all")
    return [
      renamed({ flavor: "geneFlavor", dispersion: "trendDispersion" }, () =>
        variableGenes({ count: genes, flavor, batch, dispersion }),
      ),
    ];
  refuseUnused(
    options,
    ["geneFlavor", "batch", "trendDispersion"],
    genes === "all" ? '`genes: "all"`' : "a list of genes",
  );
  return genes === "all" ? [] : [selectGenes(genes)];
}

function countSteps(
  { minCells, minGeneCounts: minCounts, featureTypes }: PreparationOptions,
  draw?: Step,
  keepsUnlisted = false,
): Step[] {
  const bounds: FilterGenesOptions = { minCells, minCounts, featureTypes };
  const isFiltered = (minCells ?? minCounts) !== undefined;
  return [
    ...(draw || !isFiltered ? [selectFeatureTypes(featureTypes), ...(keepsUnlisted ? [] : [DROP_UNLISTED])] : []),
    ...(draw ? [draw] : []),
    ...(isFiltered ? [renamed({ minCounts: "minGeneCounts" }, () => filterGenes(bounds))] : []),
  ];
}

/** From the counts of those cells to the normalized values of the chosen genes. */
export function valueSteps(options: PreparationOptions, { draw, values = [], takesUnlisted }: MethodSteps): Step[] {
  const choice = geneSteps(options);
  const isFitted = draw || choice.length > 0 || covariatesOf(options).length > 0;
  return [...countSteps(options, draw, takesUnlisted && !isFitted), ...values, ...choice];
}

/** To the counts of the same genes. The normalized values serve only to choose them. */
export function chosenCountSteps(options: PreparationOptions, { draw, values = [] }: MethodSteps): Step[] {
  const choice = geneSteps(options);
  if (!choice.some(({ makesPasses }) => makesPasses)) return [...countSteps(options, draw), ...choice];
  const choosing: Step = {
    name: "variableGenes",
    makesPasses: true,
    async fit(pipeline) {
      const { chain } = pipeline;
      for (const step of [...values, ...choice]) await step.fit(pipeline);
      const aside = await pipeline.rewind(chain.end);
      keepGenes(pipeline, "variable", originsOfGenes(aside, chain.genes().ids.length));
    },
  };
  return [...countSteps(options, draw), choosing];
}

/** A misspelled column should not cost a pass over the cells. */
export function checkColumns(chain: Chain, options: PreparationOptions): void {
  const { sizeFactors, batch } = options;
  const isOfInputs = (name?: string): name is string => name !== undefined && !QC_COLUMN.test(name);
  if (isOfInputs(sizeFactors)) chain.column(sizeFactors);
  if (isOfInputs(batch)) chain.findColumn(batch);
  for (const name of covariatesOf(options).filter(isOfInputs)) parseCovariate(chain, name);
}
