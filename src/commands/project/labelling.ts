// What new cells get from a reference beside their scores: predicted labels, and the columns that it gives by key.

import { predictedNames, UNKNOWN, unknownShare } from "../../algorithms/labels/columns.ts";
import { observeLabels, type TransferredLabel, unknownShares } from "../../algorithms/labels/tally.ts";
import { reportMeans } from "../../algorithms/numerics/sample-means.ts";
import { componentsModel } from "../../atlas/components.ts";
import type { Analysis } from "../../atlas/fit.ts";
import { giveLabels, labelModels, setAside } from "../../atlas/label-models.ts";
import { addLookup, inOrder, keysAmong, type Lookup, lookupsBy } from "../../atlas/lookups.ts";
import type { QueryMatch } from "../../atlas/matching.ts";
import { type Origins, originsOf } from "../../atlas/state.ts";
import { listNames } from "../../stream/errors.ts";
import { type Pipeline, type Step, stepWithoutPass } from "../../stream/pipeline.ts";
import type { Transfer } from "./transfer.ts";

export interface LabelResult {
  /** For each column of `transfer`, the labels that were given, the most common first. */
  readonly labels: readonly TransferredLabel[];
  /** For each column in which cells can be called `unknown`, the share that were. */
  readonly unknownShares: Readonly<Record<string, number>>;
}

export interface Reference {
  readonly path: string;
  readonly analysis?: Analysis;
  readonly lookups?: readonly Lookup[];
  readonly transfer?: Transfer;
  /** Whether a refit follows, which gives the labels of the stored models itself. */
  readonly awaitsRefit?: boolean;
}

export interface Labelling {
  /** It comes before the filters and the models, which may read its columns. */
  readonly byKnownKeys: Step;
  /** It comes after the models. */
  readonly byScores: Step;
  /** Of the predicted columns. */
  readonly derived: Origins;
  /** Once the cells have been through. */
  result(): LabelResult;
}

/** Where few unknown cells would not mean that there is no new type. */
function warnOfHiddenTypes({ path, analysis }: Reference, match: QueryMatch, { session }: Pipeline): void {
  const found = componentsModel(analysis?.models ?? []);
  if (found?.components.hidesNewTypes)
    session.notice(
      `Warning: ${path}: in components from ${found.title}, most cells of a new type get a known label and not ${UNKNOWN}; to find such cells, make the reference with PCA.`,
    );
  for (const input of match.poorInputs)
    session.notice(
      `Warning: ${match.reports[input].input}: it lacks too many of the reference's genes to tell new cell types from known ones, so none of its cells is called ${UNKNOWN}; each gets its closest label.`,
    );
}

/** The keys of the `awaited` ones are still to be predicted. */
function addLookups(pipeline: Pipeline, lookups: readonly Lookup[], awaited: readonly Lookup[]): void {
  const reached = inOrder(lookups).filter((lookup) => addLookup(pipeline, lookup));
  const { label, session, chain } = pipeline;
  for (const by of new Set(lookups.map((lookup) => lookup.by))) {
    const namesIn = (list: readonly Lookup[]) => listNames(list.flatMap((each) => (each.by === by ? each.column : [])));
    const [given, key] = [namesIn(reached), JSON.stringify(by)];
    const isLost = !keysAmong(chain.columns(), by) && !awaited.some((each) => each.by === by);
    if (given) session.notice(`${label}: its cells get ${given} by their ${key}.`);
    else if (isLost && !lookups.some(({ column }) => column === by))
      session.notice(
        `${label}: its cells have no ${key}, which gives ${namesIn(lookups)}; \`transfer\` can predict it.`,
      );
  }
}

export function planLabelling(reference: Reference, match: QueryMatch): Labelling {
  const { transfer } = reference;
  const lookups = transfer?.lookups ?? reference.lookups ?? [];
  const { columns = [], neighbours } = transfer ?? {};
  const classifiers = transfer?.classifiers.map((model) => ({ ...model, poorInputs: match.poorInputs })) ?? [];
  const models = [...classifiers, ...(neighbours ? [neighbours] : [])];
  const awaited = lookupsBy(lookups, [...columns, ...columns.map((name) => predictedNames(name).label)]);
  const modelled = labelModels(reference.analysis?.models).map(({ column }) => column);
  const early = lookups.filter((lookup) => !lookupsBy(lookups, modelled).includes(lookup));
  const labels: TransferredLabel[] = [];
  return {
    byKnownKeys: stepWithoutPass("lookups", (pipeline) => addLookups(pipeline, early, awaited)),
    byScores: stepWithoutPass("labels", (pipeline) => {
      if (classifiers.some(({ callsUnknown }) => callsUnknown)) warnOfHiddenTypes(reference, match, pipeline);
      for (const model of models) pipeline.add(model);
      observeLabels(pipeline, columns, labels, neighbours !== undefined);
      for (const { column } of classifiers.filter(({ callsUnknown }) => callsUnknown))
        reportMeans(pipeline, unknownShare(column.name), {
          column: predictedNames(column.name).label,
          equals: UNKNOWN,
        });
      setAside(pipeline, modelled);
      for (const lookup of awaited) addLookup(pipeline, lookup);
      const cells = { reference: reference.path, poorInputs: match.poorInputs };
      if (!reference.awaitsRefit) giveLabels(pipeline, reference.analysis?.models ?? [], lookups, cells);
    }),
    derived: originsOf(models),
    result: () => ({ labels, unknownShares: unknownShares(classifiers, labels) }),
  };
}
