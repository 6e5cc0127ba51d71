// A filter on the share of a gene set cannot act unless the cells have some of its genes.

import type { Chain } from "../../stream/chain.ts";
import { dataError, listNames, usageError } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineBlockReducer } from "../../stream/registry.ts";
import { placesInDataset } from "../genes/measured.ts";
import type { CellQcModel } from "./cell-qc.ts";

const SHARE = "pct_counts_";

interface Standing {
  /** Whether it comes with a reference. It is let through if it could not act in training either. */
  readonly isStored: boolean;
  /** Whether it lets up to 100% pass, which is how new cells are freed of a stored filter. */
  readonly passesAll?: boolean;
}

/** `setting` is the option with its value. */
export function requireGeneSet(chain: Chain, column: string, setting: string, { isStored, passesAll }: Standing): void {
  if (!column.startsWith(SHARE)) return;
  const position = chain.models.findLastIndex(({ kind }) => kind === "cellQc");
  const sets = (chain.models[position] as CellQcModel | undefined)?.geneSets ?? [];
  const set = sets.find(({ name }) => column === SHARE + name);
  if (!set)
    throw usageError(
      `${setting} names no gene set; define it with \`geneSets\`, or choose one of ${listNames(sets.map(({ name }) => name))}.`,
    );
  if (set.trainingIds.length === 0 ? isStored : passesAll) return;
  const [{ dataset }, places] = [chain, placesInDataset(chain.upTo(position))];
  const lacking =
    places && dataset.listings.find(({ unmeasured }) => set.members.every((gene) => unmeasured.includes(places[gene])));
  if (set.members.length > 0 && !lacking) return;
  const among = set.members.length === 0 && dataset.unlisted ? " that every input lists" : "";
  throw dataError(
    lacking && set.members.length > 0 ? dataset.inputs[lacking.input].cells.label : dataset.label,
    `${setting} cannot act, since no gene${among} is in the set "${set.name}"`,
    isStored
      ? "name the genes as the reference does, or replace that filter with one that lets up to 100 pass"
      : "leave it out, or define the set with `geneSets` where the models are fitted",
  );
}

const hasShare = defineBlockReducer<string, boolean>({
  name: "hasShare",
  needs: (column) => [column],
  ignoresValues: () => true,
  none: () => false,
  map: ({ columns }, column) => columns.get(column)?.some((share) => share !== 0) ?? false,
  merge: (earlier, later) => earlier || later,
});

/** For a condition on any column. A share that the input brings along is judged by the next pass. */
export function requireShares(pipeline: Pipeline, column: string, setting: string, standing: Standing): void {
  if (pipeline.chain.isComputed(column)) requireGeneSet(pipeline.chain, column, setting, standing);
  else if (column.startsWith(SHARE) && !standing.isStored)
    pipeline.observe(hasShare, column, (hasAny) => {
      const problem = `${setting} cannot act, since ${column} is 0 in every cell, as it is for a set without genes`;
      if (!hasAny) throw dataError(pipeline.label, problem, "leave it out");
    });
}
