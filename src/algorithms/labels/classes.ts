// The labels that a column of the reference holds.
import { type ColumnSchema, composed } from "../../stream/columns.ts";
import { dataError, formatCount } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { marked } from "../annotations/fill.ts";
import { sum } from "../numerics/vectors.ts";
import { observeGroups, spellValue } from "../pseudobulk/groups.ts";

export const MOST_LABELS = 10_000;

export interface Classes {
  /** The column as a category. */
  readonly column: ColumnSchema;
  /** For each level that has cells: its name, its key among the column's groups, and its number of cells. */
  readonly labels: readonly string[];
  readonly keys: readonly string[];
  readonly sizes: readonly number[];
}

export function noLabelsError(path: string, { name }: ColumnSchema): Error {
  return dataError(path, `no cell has a value in its column ${JSON.stringify(name)}`, "give `transfer` another column");
}

/** The column as a category, given the distinct values that it was found to hold. */
export function asCategory(path: string, stored: ColumnSchema, found: readonly string[]): ColumnSchema {
  const { name, type, levelType, ordered } = stored;
  if (found.length > MOST_LABELS || (type === "number" && !found.every((value) => Number.isInteger(Number(value)))))
    throw dataError(
      path,
      `its column ${JSON.stringify(name)} holds measurements or names, and not labels`,
      `give \`transfer\` a column of at most ${formatCount(MOST_LABELS)} categories`,
    );
  const levels =
    stored.levels ??
    [...found].sort(type === "text" || type === "boolean" ? undefined : (a, b) => Number(a) - Number(b));
  const standsFor = type === "category" || type === "text" ? levelType : type;
  return { name, type: "category", nullable: false, levels, levelType: standsFor, ordered };
}

/** Makes one pass over the columns. An empty text is no label. */
export async function findClasses(pipeline: Pipeline, columns: readonly ColumnSchema[]): Promise<Classes[]> {
  const { label: path, session, chain } = pipeline;
  const surveys = columns.map((column) =>
    observeGroups(pipeline, [column], { most: MOST_LABELS, setting: "`transfer`" }),
  );
  await pipeline.flush("Reading labels");
  return columns.map((stored, i) => {
    const groups = surveys[i]().groups.filter(({ key }) => key !== "");
    if (groups.length === 0) throw noLabelsError(path, stored);
    const spellings = new Map(stored.levels?.map((level) => [composed(level), level]));
    const labels = groups.map(({ key, values }) => spellings.get(key) ?? spellValue(values[0], stored));
    const [column, sizes] = [asCategory(path, stored, labels), groups.map(({ cellCount }) => cellCount)];
    const unlabelled = chain.dataset.cellCount - sum(sizes);
    const orPredicted = marked(stored, chain.columns()).mark ? " or only a predicted one" : "";
    if (unlabelled > 0)
      session.notice(
        `${path}: ${formatCount(unlabelled)} of its cells have no ${JSON.stringify(stored.name)}${orPredicted}, and play no part in predicting it.`,
      );
    return { column, labels, keys: groups.map(({ key }) => key), sizes };
  });
}
