// The cell columns as ways to colour the scatter.

import { CALL } from "../../algorithms/doublets/settings.ts";
import { PREDICTED, predictedNames } from "../../algorithms/labels/columns.ts";
import { areNumberedGroups } from "../../algorithms/pseudobulk/group-names.ts";
import { COUNTS } from "../../algorithms/qc/metric-rows.ts";
import type { Colouring } from "../../report/explorer-data.ts";
import { orderedLevels } from "../../report/levels.ts";
import type { ColumnSchema } from "../../stream/columns.ts";
import { MOST_LEVELS, type SampledColumn } from "./cell-sample.ts";

type Colours = Colouring<Float32Array>;

const MOST_LEVELS_AT_FIRST = 40;

/** Gives the reference's cells their own labels, where only the query has predicted ones. */
function fillFromReference(predicted: SampledColumn, labels: SampledColumn, referenceCells: number): boolean {
  if (!predicted.levels || labels.hasTooManyLevels || !predicted.values.subarray(0, referenceCells).every(Number.isNaN))
    return false;
  const names = labels.levels && [...labels.levels.keys()];
  const own = labels.values.subarray(0, referenceCells);
  predicted.set(names ? Array.from(own, (code) => names[code] ?? null) : Float64Array.from(own), labels.schema, 0);
  return true;
}

/** If a column of numbers holds groups, each number's level. */
function numberedLevels({ values, schema }: SampledColumn): Map<string, number> | undefined {
  const found = new Set<number>();
  for (const value of values) {
    if (Number.isNaN(value)) continue;
    // Larger ones have been rounded.
    if (!Number.isInteger(value) || Math.abs(value) >= 2 ** 24 || found.add(value).size > MOST_LEVELS) return undefined;
  }
  return areNumberedGroups(schema.name, [...found]) ? new Map([...found].map((own) => [String(own), own])) : undefined;
}

/** Levels follow `like` if that is ordered, so that like columns get like colours. */
function withSortedLevels(column: SampledColumn, like: ColumnSchema): Pick<Colours, "values" | "levels"> {
  const { values, levels: codes = numberedLevels(column) } = column;
  if (!codes) return { values };
  const levels = orderedLevels(codes.keys(), like);
  const places = new Map(levels.map((level, place) => [codes.get(level), place]));
  return { levels, values: values.map((code) => places.get(code) ?? Number.NaN) };
}

/** `stores` names the reference and the query, if there is one. */
export function columnColourings(
  columns: readonly SampledColumn[],
  referenceCells: number,
  stores?: readonly string[],
): Colours[] {
  const labelled = new Map(
    columns.toReversed().flatMap((column) => {
      const { label, closest } = predictedNames(column.schema.name);
      return [label, closest].map((name) => [name, column] as const);
    }),
  );
  const colourings = columns.flatMap((column): Colours[] => {
    const { name } = column.schema;
    const labels = labelled.get(name);
    const isFilled = stores && labels && fillFromReference(column, labels, referenceCells);
    const note = isFilled ? `Reference cells show their own ${labels.schema.name}.` : undefined;
    const { schema } = isFilled ? labels : column;
    return column.hasTooManyLevels ? [] : [{ name, group: "Columns", note, ...withSortedLevels(column, schema) }];
  });
  if (!stores && colourings.length > 0) return colourings;
  const values = columns[0].values.map((_, cell) => Number(cell >= referenceCells));
  const levels = stores ? [`Reference: ${stores[0]}`, `Query: ${stores[1]}`] : ["All cells"];
  return [{ name: "Store", group: "Columns", levels, values }, ...colourings];
}

/** The `clusters`, or else predicted labels, or else what looks like cell types, or else any few groups, or else the depth. */
export function firstColouring(colourings: readonly Colours[], clusters?: string): number {
  const hasFewLevels = ({ levels = [] }: Colours) => levels.length > 1 && levels.length <= MOST_LEVELS_AT_FIRST;
  const tests = [
    ({ name }: Colours) => name === clusters,
    (colouring: Colours) => colouring.name.startsWith(PREDICTED) && colouring.name !== CALL && colouring.levels,
    (colouring: Colours) => /type|label|cluster|leiden|louvain/i.test(colouring.name) && hasFewLevels(colouring),
    (colouring: Colours) => colouring.name !== CALL && hasFewLevels(colouring),
    ({ name }: Colours) => name === COUNTS,
  ];
  return tests.map((test) => colourings.findIndex(test)).find((place) => place >= 0) ?? 0;
}
