import { dataError, plural } from "../../stream/errors.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline, Step } from "../../stream/pipeline.ts";
import { stepWithoutPass } from "../../stream/pipeline.ts";
import { defineStep } from "../../stream/step.ts";
import { requireCounts } from "../qc/check-counts.ts";
import { geneMetrics, geneTotals } from "../qc/gene-qc.ts";
import { chooseFeatureTypes, FEATURE_TYPES } from "../qc/gene-sets.ts";
import { deferMeasuredCells, unlistedIn } from "./measured.ts";
import { keepGenes } from "./select-genes.ts";

/** The bounds are inclusive, and off unless given. */
const FILTER_OPTIONS = optionTable({
  minCells: { about: "Keep genes that at least this many cells detect", type: "number", min: 0 },
  minCounts: { about: "Keep genes with at least this many counts", type: "number", min: 0 },
  featureTypes: FEATURE_TYPES,
});

export type FilterGenesOptions = OptionsOf<typeof FILTER_OPTIONS>;

function announcedTypes({ genes, label, session }: Pipeline, featureTypes?: readonly string[]): string[] {
  const types = chooseFeatureTypes(label, genes, featureTypes);
  const others = genes.featureTypes.filter((type) => !types.includes(type));
  if (others.length > 0 && !featureTypes) {
    const left = `${plural(others.length, "feature")} of type ${[...new Set(others)].join(", ")}`;
    session.notice(`${label}: QC and models leave out ${left}; \`featureTypes\` changes that.`);
  }
  return types;
}

/** Drops other feature types, without a pass. */
export function selectFeatureTypes(featureTypes?: readonly string[]): Step {
  return stepWithoutPass("selectFeatureTypes", (pipeline) => {
    const [types, all] = [announcedTypes(pipeline, featureTypes), pipeline.genes.featureTypes];
    const kept = positionsWhere(all.length, (gene) => types.includes(all[gene]));
    if (kept.length < all.length) keepGenes(pipeline, "filter", kept);
  });
}

/**
 * Drops rare genes, other feature types and genes that some input does not list, judged on the cells that reach it.
 * Records what `geneQc` records.
 */
export const filterGenes = defineStep({
  name: "filterGenes",
  takesUnlisted: true,
  options: FILTER_OPTIONS,
  async fit(pipeline, { minCells = 0, minCounts = 0, featureTypes }) {
    requireCounts(pipeline);
    const { genes, label } = pipeline;
    const types = announcedTypes(pipeline, featureTypes);
    const [unlisted, measured] = [unlistedIn(pipeline.chain), deferMeasuredCells(pipeline)];
    const metrics = geneMetrics(await pipeline.reduce("Reading and QC", geneTotals, null), measured());
    pipeline.annotateGenes(metrics);
    const { n_cells_by_counts: cells, total_counts: totals } = metrics;
    const isCommon = (gene: number) =>
      types.includes(genes.featureTypes[gene]) && !unlisted?.[gene] && cells[gene] >= minCells;
    const kept = positionsWhere(genes.ids.length, (gene) => isCommon(gene) && totals[gene] >= minCounts);
    if (kept.length === 0) {
      const [setting, limit] = genes.ids.some((_, gene) => isCommon(gene))
        ? ["`minCounts`", minCounts]
        : ["`minCells`", minCells];
      throw dataError(label, `no gene passes ${setting} ${limit}`, `lower ${setting}`);
    }
    keepGenes(pipeline, "filter", kept);
  },
});
