// The method proportions: whether the shares of cell types differ between groups of samples.

import { testProportions } from "../../algorithms/de/samples/proportions.ts";
import type { Factor } from "../../algorithms/de/variables.ts";
import { loadSpecial } from "../../algorithms/numerics/special.ts";
import { addInto, sum } from "../../algorithms/numerics/vectors.ts";
import { dataError, usageError } from "../../stream/errors.ts";
import { geneTable } from "../../stream/genes.ts";
import { under } from "../../stream/option-table.ts";
import type { Comparison, Comparisons } from "./comparisons.ts";
import type { DeMethod, Findings } from "./contracts.ts";
import { GROUP_OPTIONS } from "./options.ts";
import { holdsPseudobulks } from "./replicates.ts";
import type { Study } from "./study.ts";
import { numberColumns, ResultTable } from "./table.ts";
import { type Pools, type Unit, unitOfEachPool } from "./units.ts";

/** For each type, its cells in each unit. */
function countTypes({ levels, codes }: Factor, pools: Pools, units: readonly Unit[]): Float64Array[] {
  const [counts, unitOfPool] = [levels.map(() => new Float64Array(units.length)), unitOfEachPool(pools, units)];
  for (const [cell, pool] of pools.codes.entries()) if (unitOfPool[pool] >= 0) counts[codes[cell]][unitOfPool[pool]]++;
  return counts;
}

async function addRows(table: ResultTable, term: number, types: Factor, pools: Pools, { samples }: Comparison) {
  if (!samples || samples.flaw) {
    for (const gene of types.levels.keys())
      table.add({ gene, term, reason: samples?.flaw ?? "it has too few samples" });
    return;
  }
  const { units, design } = samples;
  const counts = countTypes(types, pools, units);
  const [totals, present] = [
    counts.reduce(addInto, new Float64Array(units.length)),
    counts.filter((own) => sum(own) > 0),
  ];
  const tests = present.length > 1 ? testProportions(present, design, await loadSpecial()) : [];
  for (const [gene, own] of counts.entries()) {
    const meanShare = (isUsed: (unit: Unit) => boolean) =>
      sum(units.map((unit, i) => (isUsed(unit) ? own[i] / totals[i] : 0))) / units.filter(isUsed).length;
    const [versus, group] = [0, 1].map((side) => meanShare((unit) => unit.side === side));
    const test = tests.at(present.includes(own) ? present.indexOf(own) : tests.length);
    const values = {
      score: test?.t,
      share: meanShare(() => true),
      share_group: group,
      share_versus: versus,
      cells: sum(own),
    };
    const reason = test ? undefined : "its share is the same in all these samples";
    table.add({ gene, term, effect: test && test.effect * Math.LOG2E, pval: test?.pval, reason, values });
  }
}

async function testShares(study: Study, { all, pools }: Comparisons): Promise<Findings> {
  const [{ label, chain }, [types]] = [study.pipeline, study.cells.factors];
  if (holdsPseudobulks(chain) || study.replicates.areRows)
    throw dataError(label, "its rows are whole samples, and shares are counted from cells", "give the cells");
  if (!pools) {
    const problem = "shares can only be compared between replicates, and there are fewer than three samples";
    throw dataError(label, problem, "give `replicates` the column that names the donors");
  }
  if (types.levels.length < 2)
    throw dataError(label, `the column ${JSON.stringify(types.name)} has only one value`, "give `by` the cell types");
  study.session.notice(
    `Samples are tested, since ${study.replicates.why}: a moderated t test on the log odds of each type's share.`,
  );
  const layout = {
    effect: { name: "log2fc", label: "log2 odds ratio" },
    terms: all,
    columns: numberColumns("score", "share", "share_group", "share_versus", "cells"),
    abundance: { name: "share", label: "Mean share of the cells" },
    statistic: "score",
    isByTerm: true,
  };
  const origins = Uint32Array.from(types.levels.keys());
  const table = new ResultTable(layout, geneTable(types.levels), { leftOut: new Map(), origins }, study.resultFile);
  for (const [term, comparison] of all.entries()) await addRows(table, term, types, pools, comparison);
  return { table };
}

export const proportionsMethod: DeMethod<{ by: string }> = {
  about: "Whether the shares of cell types differ between groups of samples",
  options: under("Groups", {
    replicates: { ...GROUP_OPTIONS.replicates, about: "The cell column that names independent samples" },
    by: { ...GROUP_OPTIONS.by, about: "The cell column that names the cell types", required: true },
  }),
  lacks: ["depthMatching", "tail", "unlisted", "featureTypes"],
  plan(options) {
    if (options.replicates === "none")
      throw usageError(
        "proportions needs replicates, since pooled cells differ by chance alone; leave out `replicates`.",
      );
    return {
      compares: "groups",
      countsCells: true,
      factors: [options.by],
      checks: [],
      run: (study, _, comparisons) => testShares(study, comparisons),
    };
  },
};
