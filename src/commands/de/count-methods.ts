// What the two tests on whole counts share.
import { observeLogged } from "../../algorithms/qc/check-counts.ts";
import { roundCounts } from "../../algorithms/qc/whole-counts.ts";
import { type Step, stepWithoutPass } from "../../stream/pipeline.ts";
import type { ResultLayout } from "./layout.ts";
import type { Study } from "./study.ts";

/** Rounds fractions, and says so if there are any. */
export function roundingAloud(): Step[] {
  const watch = stepWithoutPass("watchFractions", (pipeline) =>
    observeLogged(pipeline, (_, __, isWhole) => {
      if (!isWhole) pipeline.session.notice(`${pipeline.label}: fractions are rounded to whole counts.`);
    }),
  );
  return [watch, roundCounts()];
}

/** The columns "NAME_GROUP" of both groups, for each name. */
export function groupColumns({ group }: Study, ...names: string[]): string[] {
  return names.flatMap((name) => group.levels.map((level) => `${name}_${level}`));
}

export function pairLayout({ group }: Study, columns: ResultLayout["columns"]): ResultLayout {
  return {
    effect: { name: "log2fc", label: "log2 fold change" },
    terms: [{ label: `${group.levels[1]} against ${group.levels[0]}` }],
    columns,
    abundance: { name: "mean", label: "Mean count" },
    statistic: "stat",
  };
}

/** Pairs names with values. */
export function named(names: readonly string[], values: readonly number[]): Record<string, number> {
  return Object.fromEntries(names.map((name, i) => [name, values[i]]));
}
