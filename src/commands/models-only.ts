// `convert` with `modelsOnly`: a store without cells, to publish. It is built from what projecting needs, and nothing
// else of the store is copied.

import { isDeepStrictEqual } from "node:util";
import type { Model } from "../algorithms/index.ts";
import type { Analysis } from "../atlas/fit.ts";
import { historyEntry } from "../atlas/history.ts";
import { givenLabels } from "../atlas/label-models.ts";
import { readStored } from "../atlas/load-analysis.ts";
import { reachableLookups } from "../atlas/lookups.ts";
import { type Inputs, listOf, openChain } from "../atlas/open.ts";
import { INPUT_OPTIONS } from "../atlas/options.ts";
import { writeModelStore } from "../atlas/output/model-store.ts";
import type { OutputOptions, StoreResult } from "../atlas/output/write-output.ts";
import { disownOverwritten } from "../atlas/overwritten.ts";
import { sampleOrigins } from "../atlas/sample-models.ts";
import { BLANK_STATE, type State } from "../atlas/state.ts";
import { GENERAL_OPTIONS } from "../runtime/options.ts";
import { planGenes } from "../runtime/resources.ts";
import { whileUnchanged } from "../runtime/while-unchanged.ts";
import { composed } from "../stream/columns.ts";
import type { Session } from "../stream/contracts.ts";
import { dataError, listNames, usageError } from "../stream/errors.ts";
import { hooksOf } from "../stream/model-hooks.ts";
import { fileUse, type OptionTable, refuseUnused } from "../stream/option-table.ts";
import { classifiersToPublish, lookupsForLabels, type TransferOptions } from "./project/transfer.ts";
import { RUN_OPTIONS } from "./run.ts";

type Options = OutputOptions & Pick<TransferOptions, "transfer">;

/** The models as they would be for a subset without any cell. Only a filter can do without the names that it knew. */
async function publishedModels(path: string, analysis: Analysis, samples: readonly string[], session: Session) {
  const names = new Set<string>(samples.map(composed));
  const models: Model[] = [];
  for (const model of analysis.models) {
    const { forSubset, dropsCells = false, embedding, basis, labels, describe } = hooksOf(model.kind);
    const lacks = (column: string, value: string) => dropsCells || column === "sample" || names.has(composed(value));
    const kept = forSubset
      ? await forSubset(model, { lacks, session, values: () => undefined, sample: async () => undefined })
      : model;
    if (kept && (dropsCells || labels || isDeepStrictEqual(kept, model))) models.push(kept as Model);
    else if (labels)
      session.notice(`${path}: ${listNames([labels.column(model)])} is left out, since its condition names samples.`);
    else if (embedding && basis)
      session.notice(`${path}: ${listNames([embedding(model)[0]])} is left out, since its model holds cells' scores.`);
    else
      throw dataError(
        path,
        `one of its models (${describe(model)}) ${kept ? "names its samples" : "holds the values of a cell"}`,
        "make the reference without that step",
      );
  }
  return { ...analysis, models };
}

/** What a refit of a projection repeats, without the options that read the reference's files or chose its cells. */
function publishedRecipe(recipe: State["recipe"]): State["recipe"] {
  const table: OptionTable = RUN_OPTIONS;
  const isKept = ([name, value]: [string, unknown]) =>
    name === "seed" || !(Object.hasOwn(INPUT_OPTIONS, name) || fileUse(table[name], value));
  return recipe && Object.fromEntries(Object.entries(recipe).filter(isKept));
}

export async function writeModels(inputs: Inputs, options: Options, table: OptionTable): Promise<StoreResult> {
  const [store, ...others] = listOf(inputs);
  if (typeof store !== "string" || others.length > 0) throw usageError("`modelsOnly` takes one store; give just that.");
  const own = [...Object.keys(GENERAL_OPTIONS), "output", "format", "encoding", "modelsOnly", "transfer"];
  const unused = Object.keys(table).filter((name) => !own.includes(name));
  refuseUnused(options, unused as (keyof Options)[], "`modelsOnly`");
  return writeModelStore(options, { command: "convert", reads: [store] }, async (session) => {
    planGenes({ fitsNothing: true });
    session.progress({ stage: "Opening", done: 0, unit: "" });
    const source = session.own(await openChain(store, {}, { takesModelsOnly: true }));
    const { dataset } = source.chain;
    const stored = await readStored(dataset.inputs[0].cells);
    const all = (await disownOverwritten(dataset.inputs[0].cells, stored, session)).analysis();
    if (!all) throw dataError(store, "it is not a store with cellbrook's models", "give the output of `cellbrook run`");
    const analysis = await publishedModels(store, all, source.samples, session);
    const classifiers = await whileUnchanged(dataset, () => classifiersToPublish(source, analysis, options, session));
    const labels = classifiers.map(({ column }) => column.name);
    const lookups = await whileUnchanged(dataset, () =>
      lookupsForLabels({ source, lookups: stored.state.lookups }, labels, session),
    );
    const state: State = {
      ...BLANK_STATE,
      matrix: stored.state.matrix,
      training: "other",
      recipe: publishedRecipe(stored.state.recipe),
      lookups: reachableLookups(lookups, [
        ...classifiers.map(({ column, labels }) => [column.name, labels] as const),
        ...givenLabels(analysis.models),
      ]),
      derived: sampleOrigins(stored.state.derived),
    };
    const history = [historyEntry("convert", { inputs: [] }, options, table)];
    return { state, history, analysis, classifiers, cellsRead: source.cellCount };
  });
}
