import { CORRECTIONS } from "../../algorithms/numerics/p-values.ts";
import { selectCells } from "../../algorithms/subset/select-cells.ts";
import { usageError } from "../../stream/errors.ts";
import { checkChoice, checkNumber, optionName } from "../../stream/options.ts";
import { refuseUnused } from "../normalize/methods.ts";
import type { DeMethod, DeOptions, DePlan } from "./contracts.ts";
import { DE_METHODS, type DeMethodName } from "./methods.ts";

function checkShared(options: DeOptions): void {
  const { group, pair } = options;
  if (typeof group !== "string" || group === "")
    throw usageError(`${optionName("group")} must name the cell column that holds the groups.`);
  if (pair !== undefined && (!Array.isArray(pair) || pair.length !== 2 || pair[0] === pair[1]))
    throw usageError(`${optionName("pair")} must be two different groups, such as control,treated.`);
  for (const name of ["replicates", "by"] as const)
    if (options[name] !== undefined && (typeof options[name] !== "string" || options[name] === ""))
      throw usageError(`${optionName(name)} must name one cell column.`);
  checkChoice("tail", options.tail, ["permutation", "asymptotic"]);
  checkChoice("unlisted", options.unlisted, ["skip", "zero"]);
  checkChoice("correction", options.correction, CORRECTIONS);
  checkChoice("direction", options.direction, ["up", "down", "both"]);
  checkChoice("sort", options.sort, ["pval", "effect"]);
  checkNumber("maxQ", options.maxQ, { above: 0, max: 1 });
  checkNumber("minEffect", options.minEffect, { min: 0 });
  checkNumber("top", options.top, { min: 0, whole: true });
  if (options.plots === false) refuseUnused(options, ["highlight"], "`plots: false`");
  selectCells.from(options);
}

/** Checks every option, and reads nothing. */
export function planTest(name: DeMethodName, options: DeOptions): DePlan {
  if (!Object.hasOwn(DE_METHODS, name))
    throw usageError(
      `There is no method ${JSON.stringify(name)}; choose one of ${Object.keys(DE_METHODS).join(", ")}.`,
    );
  checkShared(options);
  const method = DE_METHODS[name] as DeMethod<object>;
  const own: readonly string[] = method.options;
  const foreign = Object.values(DE_METHODS)
    .flatMap((other): readonly string[] => other.options)
    .filter((option) => !own.includes(option));
  refuseUnused(options, foreign as (keyof DeOptions)[], name);
  const plan = method.plan(options);
  if (!plan.takesCovariates && options.covariates?.length)
    throw usageError(`${name} takes no ${optionName("covariates")}; t, f, tweedie, zinb and proportions do.`);
  return plan;
}
