// Which rows of a store's kept tables still go with its cells. These passes read cell columns only.

import { predictedNames } from "../algorithms/labels/columns.ts";
import { groupSurvey, keyOf, spellValue } from "../algorithms/pseudobulk/groups.ts";
import { type ColumnSchema, composed } from "../stream/columns.ts";
import { listNames } from "../stream/errors.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import { columnLike, keptLookups, type Lookup } from "./lookups.ts";

export const MOST_KEYS = 100_000;

/** After the next pass, the cells that have each combination of values, by `keyOf` their spelling in a table. */
function tally(pipeline: Pipeline, columns: readonly ColumnSchema[]): () => Map<string, number> {
  const survey = pipeline.defer(groupSurvey, { by: columns.map(({ name }) => name), watched: [], most: MOST_KEYS });
  return () =>
    new Map(
      Array.from(survey().groups.values(), ({ values, cellCount }) => [
        keyOf(values.map((value, i) => spellValue(value, columns[i]))),
        cellCount,
      ]),
    );
}

/** Tells whether a cell of the pipeline has a value, known or predicted, in one of these columns. */
async function valuesIn(pipeline: Pipeline, names: readonly string[]) {
  const columns = pipeline.chain.columns();
  const forms = (name: string) => [name, predictedNames(name).label].flatMap((each) => columnLike(columns, each) ?? []);
  const surveys = [...new Set(names)].map((name) => ({
    name,
    tallies: forms(name).map((column) => tally(pipeline, [column])),
  }));
  await pipeline.flush("Reading keys");
  const found = new Map(surveys.map(({ name, tallies }) => [name, tallies.map((counted) => counted())]));
  return (name: string, value: string) => found.get(name)?.some((counts) => counts.has(composed(value))) === true;
}

/** A subset may be passed on, so it has no row for anyone who is not in it, nor for a sample that is still to come. */
export async function lookupsOfSubset(lookups: readonly Lookup[] | undefined, kept: Pipeline) {
  if (!lookups) return undefined;
  const keys = lookups.map(({ by }) => by);
  return keptLookups([...lookups], await valuesIn(kept, keys));
}

/**
 * The rows for later cells stay. But if the cells were chosen by a donor, as by any value in the `named` columns that
 * no other cell has, the rows of that donor's later samples go too.
 */
export async function lookupsAfterRemoval(
  lookups: readonly Lookup[] | undefined,
  { kept, removed }: Record<"kept" | "removed", Pipeline>,
  named: readonly string[],
) {
  if (!lookups) return undefined;
  const naming = lookups.filter(({ column }) => named.includes(column));
  const names = [...lookups.map(({ by }) => by), ...naming.map(({ column }) => column)];
  const [isKept, wasRemoved] = [await valuesIn(kept, names), await valuesIn(removed, names)];
  const isGone = (name: string, value: string) => wasRemoved(name, value) && !isKept(name, value);
  const ofTheGone = new Set(
    naming.flatMap(({ column, by, rows }) =>
      rows.flatMap(([key, value]) => (isGone(column, value) ? keyOf([by, key]) : [])),
    ),
  );
  return keptLookups(
    [...lookups],
    (by, key) => isKept(by, key) || !(wasRemoved(by, key) || ofTheGone.has(keyOf([by, key]))),
  );
}

/** Without the rows that most stored cells of their key contradict, as after another program has clustered them anew. */
export async function lookupsThatHold(lookups: readonly Lookup[], stored: Pipeline): Promise<Lookup[]> {
  const columns = stored.chain.columns();
  const surveys = lookups.map(({ by, column }) => {
    const [key, value] = [by, column].map((name) => columnLike(columns, name));
    return key && value && [tally(stored, [key]), tally(stored, [key, value])];
  });
  await stored.flush("Reading keys");
  return lookups.map((lookup, i) => {
    const [keys, pairs] = surveys[i]?.map((counted) => counted()) ?? [];
    const holds = ([key, value]: Lookup["rows"][number]) =>
      2 * (pairs?.get(keyOf([key, composed(value)])) ?? 0) >= (keys?.get(key) ?? 0);
    const stale = lookup.rows.flatMap((row) => (holds(row) ? [] : row[0]));
    if (stale.length > 0)
      stored.session.notice(
        `Warning: ${stored.label}: most of its cells with the ${lookup.by} ${listNames(stale)} no longer have the ${listNames([lookup.column])} that a table gave them, so new cells of those get none; give \`cellbrook annotate\` a table that holds now.`,
      );
    return { ...lookup, rows: lookup.rows.filter(holds) };
  });
}
