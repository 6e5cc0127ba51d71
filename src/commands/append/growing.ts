// What an append must know of the store that it adds to.

import type { Atlas } from "../../atlas/change-store.ts";
import type { Analysis } from "../../atlas/fit.ts";
import type { Ledger } from "../../atlas/sample-ledger.ts";
import { readLedger } from "../../atlas/sample-ledger.ts";
import { dataError, listNames } from "../../stream/errors.ts";

export interface GrowingAtlas extends Omit<Atlas, "analysis"> {
  readonly analysis?: Analysis;
  readonly ledger: Ledger;
}

/** Refuses a store of which a part could not grow with the cells. */
export function readyToGrow(atlas: Atlas): GrowingAtlas {
  const { path, input, extras, state, writer } = atlas;
  const refusal = (problem: string, remedy = "convert the store to a new one first") =>
    dataError(path, problem, remedy);
  writer.checkGrowth();
  const stuck = [
    ...(input.cells.layers ?? []).map((name) => `layers/${name}`),
    ...extras.omitted.filter((part) => !part.startsWith("uns/") && !Object.hasOwn(state.derived, part)),
  ];
  if (stuck.length > 0)
    throw refusal(
      `another program has added ${listNames(stuck)}, which cannot grow with it`,
      "remove that, or convert the store to a new one first",
    );
  if (input.notices.length > 0)
    throw refusal(`a part of it would be lost (${input.notices[0].replace(`${path}: `, "").replace(/\.$/, "")})`);
  const analysis = atlas.analysis();
  if (!analysis && state.matrix.holds === "normalized")
    throw refusal(
      "it holds normalized values, but not the models that gave them",
      "normalize the new cells, and merge the two with `cellbrook convert`",
    );
  return { ...atlas, analysis, ledger: readLedger(path, extras.saved) };
}
