// A column's values as the groups of a figure.

import type { Group, Grouping } from "../../algorithms/pseudobulk/groups.ts";
import { observeGroups, spellValue } from "../../algorithms/pseudobulk/groups.ts";
import { levelColours, orderedLevels } from "../../report/levels.ts";
import type { ColumnSchema } from "../../stream/columns.ts";
import type { Pipeline } from "../../stream/pipeline.ts";

export const MOST_LEVELS = 1000;

export interface Level {
  readonly name: string;
  /** What `groupCoder` knows it by. */
  readonly key: string;
  readonly colour: string;
  readonly cells: number;
}

export interface Levels {
  /** Those that have cells, in order. */
  readonly levels: readonly Level[];
  /** The cells without a value. */
  readonly missing: number;
  /** With those that only cells outside the subset have. */
  readonly names: readonly string[];
}

/** Of all the input's cells, whatever the subset. */
function observeAll(pipeline: Pipeline, column: ColumnSchema, kept: () => Grouping): () => Grouping {
  if (pipeline.chain.end === 0 || pipeline.chain.isComputed(column.name)) return kept;
  return observeGroups(pipeline, [column], { most: MOST_LEVELS, setting: "", position: 0, isLenient: true });
}

function levelsOf(column: ColumnSchema, { groups, ungrouped }: Grouping, all: Grouping): Levels {
  const nameOf = ({ values }: Group) => spellValue(values[0], column);
  const found = new Map(groups.map((group) => [nameOf(group), group]));
  const names = orderedLevels((all.groups.length > MOST_LEVELS ? groups : all.groups).map(nameOf), column);
  const levels = levelColours(names).flatMap((colour, place) => {
    const group = found.get(names[place]);
    return group ? { name: names[place], key: group.key, colour, cells: group.cellCount } : [];
  });
  return { levels, missing: ungrouped, names };
}

/**
 * Has the next pass find the levels, and the function that is returned gives them after it. They have the colours that
 * they would have without a subset. `setting` is the option that named the column.
 */
export function observeLevels(pipeline: Pipeline, column: ColumnSchema, setting: string, most = MOST_LEVELS) {
  const kept = observeGroups(pipeline, [column], { most, setting });
  const all = observeAll(pipeline, column, kept);
  return () => levelsOf(column, kept(), all());
}

/** The same for a column that may have too many, for which it gives undefined. */
export function observeFewLevels(pipeline: Pipeline, column: ColumnSchema): () => Levels | undefined {
  const kept = observeGroups(pipeline, [column], { most: MOST_LEVELS, setting: "", isLenient: true });
  const all = observeAll(pipeline, column, kept);
  return () => (all().groups.length > MOST_LEVELS ? undefined : levelsOf(column, kept(), all()));
}
