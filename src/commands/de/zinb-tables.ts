// The rows of the ZINB test's results, and its table of parameters.
import { designTerms } from "../../algorithms/de/design.ts";
import { levelSizes } from "../../algorithms/de/variables.ts";
import type { ZinbGene, ZinbSettings } from "../../algorithms/de/zinb/job.ts";
import type { Special } from "../../algorithms/numerics/special.ts";
import { type Column, makeUnique } from "../../stream/columns.ts";
import { numberColumn, textColumn } from "../output-files.ts";
import { groupColumns, named, pairLayout } from "./count-methods.ts";
import type { DeRow } from "./layout.ts";
import type { Study } from "./study.ts";
import { numberColumns, type ResultTable } from "./table.ts";

function classOf({ pval, qval, zero_qval: zeroQ, joint_qval: jointQ }: DeRow, maxQ: number): string {
  if (Number.isNaN(pval)) return "";
  const found = [Number(qval) <= maxQ && "DE", Number(zeroQ) <= maxQ && "DZI"].filter(Boolean).join("&");
  // A lower mean and more zeros look alike, so the best markers can pass only the test of both.
  return found || (Number(jointQ) <= maxQ ? "DE|DZI" : "NonDE");
}

/** What each of a gene's six sums is divided by, to give a mean. */
function divisorsOf(study: Study, { codes, captures, sizeFactors, scalesCounts }: ZinbSettings): number[] {
  const [sizes, exposures] = [levelSizes(study.group), [0, 0]];
  for (const [cell, code] of codes.entries()) exposures[code] += scalesCounts ? 1 : captures[cell] * sizeFactors[cell];
  return [...sizes, ...sizes, ...exposures];
}

export class ZinbTables {
  readonly results: ResultTable;
  readonly #study: Study;
  readonly #special: Special;
  readonly #divisors: number[];
  readonly #meanNames: string[];
  readonly #parameters: { name: string; values: Float64Array }[];

  constructor(study: Study, settings: ZinbSettings, maxQ: number, special: Special) {
    this.#study = study;
    this.#special = special;
    this.#divisors = divisorsOf(study, settings);
    this.#meanNames = groupColumns(study, "raw_mean", "captured_mean", "mean");
    const layout = pairLayout(study, [
      ...numberColumns("stat", "zero_effect", "zero_stat", "zero_pval"),
      { name: "zero_qval", corrects: "zero_pval" },
      { name: "class", derive: (row) => classOf(row, maxQ) },
      ...numberColumns("joint_pval"),
      { name: "joint_qval", corrects: "joint_pval" },
      ...numberColumns("mean", ...groupColumns(study, "mean"), "mean_log2fc"),
      ...numberColumns(...groupColumns(study, "raw_mean"), "raw_log2fc"),
    ]);
    this.results = study.table({ ...layout, otherTest: { qval: "joint_qval", effect: "mean_log2fc" } });
    const terms = designTerms(study.design()).map(({ variable, level }) => [variable, level ?? []].flat().join("="));
    const coefficients = ["count", "zero"].flatMap((part) => ["intercept", ...terms].map((term) => `${part}_${term}`));
    const names = [...this.#meanNames, "mu", "zero_inflation", "theta", ...coefficients, "loglik"];
    this.#parameters = makeUnique(names).map((name) => ({
      name,
      values: new Float64Array(study.genes.ids.length).fill(Number.NaN),
    }));
  }

  add(gene: number, { sums, fit }: ZinbGene, raised: (pval: number) => number): void {
    const means = sums.map((total, i) => total / this.#divisors[i]);
    const values = {
      ...named(this.#meanNames, means),
      mean: (sums[4] + sums[5]) / (this.#divisors[4] + this.#divisors[5]),
      mean_log2fc: Math.log2(means[5] / means[4]),
      raw_log2fc: Math.log2(means[1] / means[0]),
    };
    const record = (row: readonly number[]) => {
      for (const [i, value] of row.entries()) this.#parameters[i].values[gene] = value;
    };
    record(means);
    if (!fit?.converged) {
      this.results.add({ gene, values, reason: fit ? "the fit did not converge" : "it has no counts" });
      return;
    }
    const [coefficients, logTheta] = [fit.parameters.slice(0, -1), fit.parameters[fit.parameters.length - 1]];
    record([...means, fit.mean, fit.inflation, Math.exp(logTheta), ...coefficients, fit.logLikelihood]);
    const [stat, zeroStat, jointStat] = fit.statistics;
    const [isOnOff, tail] = [means[0] === 0 || means[1] === 0, this.#special.chiSquaredTail];
    this.results.add({
      gene,
      effect: isOnOff ? values.raw_log2fc : coefficients[1] / Math.LN2,
      pval: raised(tail(stat, 1)),
      values: {
        ...values,
        stat,
        zero_effect: isOnOff ? undefined : coefficients[coefficients.length / 2 + 1],
        zero_stat: zeroStat,
        zero_pval: tail(zeroStat, 1),
        joint_pval: raised(tail(jointStat, 2)),
      },
    });
  }

  parameters(): Column[] {
    const { ids, symbols } = this.#study.genes;
    const parameters = this.#parameters.map(({ name, values }) => numberColumn(name, values));
    return [textColumn("feature", ids), textColumn("symbol", symbols), ...parameters];
  }
}
