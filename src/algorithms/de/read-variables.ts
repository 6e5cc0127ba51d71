// The pass that brings cell columns to the main thread.

import type { WorkBlock } from "../../stream/block.ts";
import { asText, type ColumnSchema, type ColumnType } from "../../stream/columns.ts";
import { dataError, formatCount } from "../../stream/errors.ts";
import { CellFault } from "../../stream/faults.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineBlockCollector } from "../../stream/registry.ts";
import { type Variable, withLevels } from "./variables.ts";

export interface VariableRequest {
  readonly column: string;
  readonly type: ColumnType;
  readonly isFactor: boolean;
  /** For numbers: whether to take their natural logarithms, under the name "COLUMN:log". */
  readonly takesLog: boolean;
}

interface BlockColumns {
  readonly range: number;
  /** For each request: numbers, or places in `labels`. */
  readonly values: readonly Float64Array[];
  readonly labels: readonly (readonly string[])[];
}

const MOST_LEVELS = 100_000;

function placeIn(places: Map<string, number>, label: string): number {
  if (!places.has(label)) places.set(label, places.size);
  return places.get(label) as number;
}

function readColumn(block: WorkBlock, request: VariableRequest, places: Map<string, number>) {
  const { column, type, isFactor, takesLog } = request;
  const values = block.columns.get(column) ?? [];
  if (isFactor) return Float64Array.from(asText(values, type), (text) => (text === null ? -1 : placeIn(places, text)));
  const numbers = values as Float64Array;
  const cell = numbers.findIndex((value) => value === Infinity || value <= (takesLog ? 0 : -Infinity));
  if (cell < 0) return takesLog ? numbers.map(Math.log) : numbers.slice();
  const remedy = takesLog
    ? `it has no logarithm, so add \`where: "${column} > 0"\``
    : "give it a finite value, or none";
  throw CellFault.at(block, cell, `has ${numbers[cell]} in the column "${column}"`, remedy);
}

const variableColumns = defineBlockCollector<readonly VariableRequest[], BlockColumns>({
  name: "variableColumns",
  needs: (requests) => requests.map(({ column }) => column),
  ignoresValues: () => true,
  map(block, requests) {
    const places = requests.map(() => new Map<string, number>());
    const values = requests.map((request, i) => readColumn(block, request, places[i]));
    return { range: block.range.index, values, labels: places.map((own) => [...own.keys()]) };
  },
});

/** An ordered category keeps its order. Numbers go by size, and text as in an English dictionary, as in R. */
function sortedLevels(found: readonly string[], { ordered, levels = [] }: ColumnSchema): string[] {
  const places = new Map(ordered ? levels.map((level, place) => [level.normalize(), place]) : []);
  const areNumbers = found.every((level) => level.trim() !== "" && Number.isFinite(Number(level)));
  const rank = (level: string) => places.get(level) ?? (areNumbers ? Number(level) : 0);
  const { compare } = new Intl.Collator("en");
  return found.toSorted((a, b) => rank(a) - rank(b) || compare(a, b) || (a < b ? -1 : 1));
}

/** Also gives the number of the first cell of each range, followed by the number of cells. */
export async function readVariables(
  pipeline: Pipeline,
  requests: readonly VariableRequest[],
): Promise<{ variables: Variable[]; firstCells: number[] }> {
  const { chain, label } = pipeline;
  const room = chain.dataset.cellCount;
  const columns = requests.map(({ isFactor }) => (isFactor ? new Int32Array(room) : new Float64Array(room)));
  const places = requests.map(() => new Map<string, number>());
  const firstCells: number[] = [];
  let cellCount = 0;
  const take = ({ range, values, labels }: BlockColumns) => {
    while (firstCells.length <= range) firstCells.push(cellCount);
    for (const [i, { column, isFactor }] of requests.entries()) {
      const codes = labels[i].map((text) => placeIn(places[i], text.normalize()));
      columns[i].set(isFactor ? values[i].map((place) => codes[place] ?? -1) : values[i], cellCount);
      if (places[i].size <= MOST_LEVELS) continue;
      const problem = `its column "${column}" has over ${formatCount(MOST_LEVELS)} values`;
      throw dataError(label, problem, "choose a column that names groups of cells");
    }
    cellCount += values[0].length;
  };
  pipeline.collect(variableColumns, requests, take);
  await pipeline.flush("Reading the groups");
  const variables = requests.map(({ column: name, takesLog }, i): Variable => {
    const values = columns[i].subarray(0, cellCount);
    if (values instanceof Float64Array) return { name: takesLog ? `${name}:log` : name, values };
    const levels = [...places[i].keys()];
    return withLevels({ name, levels, codes: values }, sortedLevels(levels, chain.column(name)));
  });
  return { variables, firstCells: [...firstCells, cellCount] };
}
