import { dataError, plural } from "../../stream/errors.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { knownOptions } from "../../stream/option-names.ts";
import { checkNumber } from "../../stream/options.ts";
import type { Pipeline, Step } from "../../stream/pipeline.ts";
import { requireCounts } from "../qc/check-counts.ts";
import { geneMetrics, geneTotals } from "../qc/gene-qc.ts";
import { chooseFeatureTypes } from "../qc/gene-sets.ts";
import { keepGenes } from "./select-genes.ts";

/** The bounds are inclusive, and off unless given. */
export interface FilterGenesOptions {
  minCells?: number;
  minCounts?: number;
  /** The features to keep. Default "Gene Expression". */
  featureTypes?: readonly string[];
}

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
  return {
    name: "selectFeatureTypes",
    makesPasses: false,
    fit(pipeline) {
      const [types, all] = [announcedTypes(pipeline, featureTypes), pipeline.genes.featureTypes];
      const kept = positionsWhere(all.length, (gene) => types.includes(all[gene]));
      if (kept.length < all.length) keepGenes(pipeline, "filter", kept);
    },
  };
}

/** Drops rare genes and other feature types, judged on the cells that reach it. Records what `geneQc` records. */
export function filterGenes(options: FilterGenesOptions): Step {
  const { minCells = 0, minCounts = 0, featureTypes } = knownOptions(options, { minGeneCounts: "minCounts" });
  checkNumber("minCells", minCells, { min: 0 });
  checkNumber("minGeneCounts", minCounts, { min: 0 });
  return {
    name: "filterGenes",
    makesPasses: true,
    async fit(pipeline) {
      requireCounts(pipeline);
      const { genes, label } = pipeline;
      const types = announcedTypes(pipeline, featureTypes);
      const metrics = geneMetrics(await pipeline.reduce("Reading and QC", geneTotals, null));
      pipeline.annotateGenes(metrics);
      const isCommon = (gene: number) =>
        types.includes(genes.featureTypes[gene]) && metrics.n_cells_by_counts[gene] >= minCells;
      const kept = positionsWhere(
        genes.ids.length,
        (gene) => isCommon(gene) && metrics.total_counts[gene] >= minCounts,
      );
      if (kept.length === 0) {
        const [setting, limit] = genes.ids.some((_, gene) => isCommon(gene))
          ? ["`minGeneCounts`", minCounts]
          : ["`minCells`", minCells];
        throw dataError(label, `no gene passes ${setting} ${limit}`, `lower ${setting}`);
      }
      keepGenes(pipeline, "filter", kept);
    },
  };
}
