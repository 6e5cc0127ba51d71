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
  const { path, kind, input, extras, writer } = atlas;
  const refusal = (problem: string) => dataError(path, problem, "convert the store to a new one first");
  writer.checkGrowth();
  // An Arrow store's table of genes is written anew, and its tables of unknown roles are dropped.
  const stuck = extras.omitted.filter((part) => kind === "arrow" && !part.startsWith("obsp/"));
  if (stuck.length > 0) throw refusal(`another program has added ${listNames(stuck)}, which cannot grow with it`);
  if (input.notices.length > 0)
    throw refusal(`a part of it would be lost (${input.notices[0].replace(`${path}: `, "").replace(/\.$/, "")})`);
  return { ...atlas, analysis: atlas.analysis(), ledger: readLedger(path, extras.saved) };
}
