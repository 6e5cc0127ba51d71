// What the state of new cells says about whether stored models suit them.

import type { CheckCountsOptions } from "../algorithms/qc/check-counts.ts";
import type { Chain } from "../stream/chain.ts";
import { dataError } from "../stream/errors.ts";
import { transformOf } from "../stream/registry.ts";
import type { CellFilterOptions } from "./cell-filters.ts";
import type { Analysis } from "./fit.ts";
import { readState } from "./load-analysis.ts";

export async function checkQuery(query: Chain, { models }: Analysis, options: CellFilterOptions): Promise<void> {
  if (models.some((model) => transformOf(model.kind).demandsCounts?.(model)))
    await refuseNormalizedInputs(query, options);
}

/** Its state tells what the values alone may not: that an output of `normalize` holds no counts. */
export async function refuseNormalizedInputs({ dataset }: Chain, { allowLogged }: CheckCountsOptions): Promise<void> {
  for (const { cells } of allowLogged ? [] : dataset.inputs) {
    if ((await readState(cells)).matrix.holds !== "normalized") continue;
    throw dataError(
      cells.label,
      "its values were normalized already",
      "give the raw counts, or pass `allowLogged: true` to go on",
    );
  }
}
