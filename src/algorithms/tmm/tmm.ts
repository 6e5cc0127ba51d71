// TMM factors and pseudo-counts, as edgeR and tweeDEseq make them. A cell's factor depends on one reference cell alone,
// and the gene means on sums over the cells, so both stream.
import "./model.ts";
import { dataError, formatCount, plural } from "../../stream/errors.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineStep } from "../../stream/step.ts";
import { requireUnchanged } from "../qc/whole-counts.ts";
import { commonDispersion, type DispersionFit, FEW_COUNTS, geneDispersions } from "./dispersions.ts";
import { addTmmFactors } from "./factors.ts";
import type { TmmModel } from "./model.ts";
import { RateFitter } from "./rates.ts";
import { type Grouping, MOST_GROUPS, sizeSurvey } from "./sizes.ts";

const TMM_OPTIONS = optionTable({
  group: {
    about: "The cell column whose groups keep their own gene means",
    type: "text",
    usually: "one group",
    value: "column",
  },
  dispersion: {
    about: "The negative binomial dispersion: given, estimated for each gene, or estimated for all",
    type: "number",
    min: 0,
    max: 1e4,
    words: ["genewise", "common"],
    default: "genewise",
  },
});

export type TmmOptions = OptionsOf<typeof TMM_OPTIONS>;

/** A cell costs as much as a dense one here, and more cells would hardly move the result. */
const DISPERSION_CELLS = 2000;
const LEAST_DISPERSION = 1e-6;
/** Measured: each gene's likelihoods, and their running sums. */
const DRIVER_BYTES_PER_GENE = 250;

function groupingOf({ chain }: Pipeline, group: string | undefined): Grouping {
  if (group === undefined) return { type: "text" };
  const { name, type } = chain.findColumn(group);
  return { column: name, type };
}

async function estimateDispersions(fit: DispersionFit, cells: number, isCommon: boolean): Promise<Float64Array> {
  const { pipeline, settings, totals } = fit;
  const refuse = (reason: string) =>
    dataError(pipeline.label, `${reason}, so no dispersion can be estimated`, "give `dispersion` a number");
  if (cells === settings.groups.labels.length) throw refuse("no group has two cells with counts");
  if (totals.every((total) => total <= FEW_COUNTS)) throw refuse(`no gene has more than ${FEW_COUNTS} counts`);
  if (settings.share < 1)
    pipeline.session.notice(
      `TMM estimates dispersions on about ${formatCount(DISPERSION_CELLS)} of the ${plural(cells, "cell")}, drawn by the seed.`,
    );
  const common = await commonDispersion(fit);
  return isCommon ? totals.map(() => common) : geneDispersions(fit, common);
}

/**
 * Turns counts into the whole pseudo-counts that they would be at one effective size, by TMM factors and quantile
 * matching. Adds the cell column `tmm_factor`, and records the gene column `tmm_dispersion`.
 */
export const tmm = defineStep({
  name: "tmm",
  options: TMM_OPTIONS,
  async fit(pipeline, { group, dispersion }) {
    requireUnchanged(pipeline, "TMM");
    const grouping = groupingOf(pipeline, group);
    const totals = await addTmmFactors(pipeline);
    pipeline.cache();
    const survey = await pipeline.reduce("TMM factors", sizeSurvey, grouping);
    const { labels, cells, logSizes, logFactors } = survey;
    if (labels.size > MOST_GROUPS) {
      const problem = `the column ${JSON.stringify(grouping.column)} has more than ${MOST_GROUPS} values`;
      throw dataError(pipeline.label, problem, "give `group` a column of conditions or cell types");
    }
    const [groups, size] = [{ ...grouping, labels: [...labels].sort() }, Math.exp(logSizes / cells)];
    const fitter = new RateFitter(pipeline, groups, survey);
    const [sumBytes, rateBytes] = [fitter.sumBytes(totals.length), 8 * labels.size * totals.length];
    const release = pipeline.session.reserve({
      what: `TMM on ${plural(totals.length, "gene")} in ${plural(labels.size, "group")}`,
      driverBytes: sumBytes + 3 * rateBytes + DRIVER_BYTES_PER_GENE * totals.length,
      taskBytes: 2 * Math.max(sumBytes, rateBytes),
    });
    const settings = { groups, size, share: DISPERSION_CELLS / cells, seed: pipeline.session.seed };
    const found =
      typeof dispersion === "number"
        ? totals.map(() => dispersion)
        : await estimateDispersions({ pipeline, fitter, settings, totals }, cells, dispersion === "common");
    const dispersions = found.map((value) => Math.max(value, LEAST_DISPERSION));
    const [rates, meanFactor] = [await fitter.byGroup(dispersions), Math.exp(logFactors / cells)];
    release();
    pipeline.annotateGenes({ tmm_dispersion: dispersions });
    pipeline.add<TmmModel>({ kind: "tmm", groups, meanFactor, size, rates, dispersions });
  },
});
