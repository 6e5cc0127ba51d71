// What the state and extras of new cells say about whether stored models suit them.

import type { CheckCountsOptions } from "../algorithms/qc/check-counts.ts";
import type { Chain } from "../stream/chain.ts";
import type { Session } from "../stream/contracts.ts";
import type { Dataset } from "../stream/dataset.ts";
import { dataError } from "../stream/errors.ts";
import { transformOf } from "../stream/registry.ts";
import type { CellFilterOptions } from "./cell-filters.ts";
import type { Analysis } from "./fit.ts";
import { readStored } from "./load-analysis.ts";

/** A merge has made zeros of the genes that a sample did not list, and they now pass for measured. */
async function warnOfMergedInputs({ inputs }: Dataset, session: Session): Promise<void> {
  for (const { cells } of inputs) {
    const measured = (await readStored(cells)).extras.geneMatrices.get("measured");
    if (measured?.values.includes(0))
      session.notice(
        `Warning: ${cells.label} was merged from inputs with different genes, and their unlisted genes count as zeros here, not as missing; give those inputs themselves.`,
      );
  }
}

export async function checkQuery(
  query: Chain,
  { models }: Analysis,
  options: CellFilterOptions,
  session: Session,
): Promise<void> {
  if (models.some((model) => transformOf(model.kind).demandsCounts?.(model)))
    await refuseNormalizedInputs(query, options);
  await warnOfMergedInputs(query.dataset, session);
}

/** Its state tells what the values alone may not: that an output of `normalize` holds no counts. */
export async function refuseNormalizedInputs({ dataset }: Chain, { allowLogged }: CheckCountsOptions): Promise<void> {
  for (const { cells } of allowLogged ? [] : dataset.inputs) {
    if ((await readStored(cells)).state.matrix.holds !== "normalized") continue;
    throw dataError(
      cells.label,
      "its values were normalized already",
      "give the raw counts, or pass `allowLogged: true` to go on",
    );
  }
}
