// Which column holds the clusters that a report describes, and what they are called.

import { PREDICTED } from "../../algorithms/labels/columns.ts";
import { areNumberedGroups, namesCellTypes, namesClusters } from "../../algorithms/pseudobulk/group-names.ts";
import { type Group, observeGroups, spellValue } from "../../algorithms/pseudobulk/groups.ts";
import { type Lookup, lookupsOf } from "../../atlas/lookups.ts";
import { orderedLevels } from "../../report/levels.ts";
import { type ColumnSchema, isTextual } from "../../stream/columns.ts";
import { dataError } from "../../stream/errors.ts";
import { MOST_LEVELS } from "./cell-sample.ts";
import type { Subject } from "./subject.ts";

export interface Clustering {
  readonly column: string;
  /** In the order of their levels. */
  readonly groups: readonly (Group & { readonly level: string })[];
  readonly ungrouped: number;
  /** The table that the store keeps of their names. */
  readonly names?: Lookup;
}

const MOST_CANDIDATES = 8;

function namesOf({ state, pipeline }: Subject, column: string): Lookup | undefined {
  const tables = lookupsOf(state, pipeline.chain.columns()).filter(({ by, type }) => by === column && isTextual(type));
  return tables.find((table) => namesCellTypes(table.column) || /name/i.test(table.column)) ?? tables[0];
}

/** The likeliest first: the store's own clusterings, another program's, and then cell types. */
function candidates(subject: Subject): ColumnSchema[] {
  const ranked = subject.pipeline.chain.columns().flatMap((column) => {
    const { name, type } = column;
    const origin = subject.state.derived[`obs/${name}`];
    const isPredicted = name.startsWith(PREDICTED);
    const isOwn = origin?.command === "leiden";
    if (type === "boolean" || /_closest$/.test(name) || !(isOwn || namesClusters(name) || namesCellTypes(name)))
      return [];
    const merits = [
      isOwn,
      !origin?.isOutdated,
      !origin?.settings?.where,
      namesOf(subject, name) !== undefined,
      !isPredicted,
      namesClusters(name),
      /^(leiden|louvain|seurat_clusters|cell.?type)$/i.test(name),
    ];
    return { column, rank: merits.reduce((rank, merit) => 2 * rank + Number(merit), 0) };
  });
  return ranked
    .sort((a, b) => b.rank - a.rank)
    .slice(0, MOST_CANDIDATES)
    .map(({ column }) => column);
}

/** Makes a pass over the columns that could be it. Undefined if none is `named`, and none has several groups. */
export async function findClustering(subject: Subject, named?: string): Promise<Clustering | undefined> {
  const { pipeline, path } = subject;
  const columns = named === undefined ? candidates(subject) : [pipeline.chain.findColumn(named)];
  if (columns.length === 0) return undefined;
  const rules = { most: MOST_LEVELS, setting: "`group`", isLenient: named === undefined };
  const surveys = columns.map((column) => observeGroups(pipeline, [column], rules));
  await pipeline.flush("Reading the groups");
  for (const [i, column] of columns.entries()) {
    const { groups, ungrouped } = surveys[i]();
    const numbers = groups.flatMap(({ values: [value] }) => (typeof value === "number" ? value : []));
    if (named !== undefined && groups.length === 0)
      throw dataError(path, `its column ${JSON.stringify(column.name)} is empty`, "give `group` another");
    const areGroups = isTextual(column.type) || areNumberedGroups(column.name, numbers);
    if (named === undefined && !(areGroups && groups.length > 1 && groups.length <= MOST_LEVELS)) continue;
    const byLevel = new Map(groups.map((group) => [spellValue(group.values[0], column), group]));
    return {
      column: column.name,
      groups: orderedLevels(byLevel.keys(), column).map((level) => ({ ...(byLevel.get(level) as Group), level })),
      ungrouped,
      names: namesOf(subject, column.name),
    };
  }
  return undefined;
}
