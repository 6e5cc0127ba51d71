// Stacks the kept rows of several inputs into one layer, graph, table or array.

import { isDeepStrictEqual } from "node:util";
import { pickElements } from "../../store/arrays/copies.ts";
import { slicesOf } from "../../store/arrays/reader.ts";
import { elementCount } from "../../store/arrays/tree.ts";
import type { WrittenMatrix, WrittenPart } from "../../store/output/contracts.ts";
import { measureRows, type PlacedTask, type RowRun } from "../../store/output/part-rows.ts";
import { narrowestType, widenedType } from "../../store/output/sizes.ts";
import { matrixCellsPerTask } from "../../store/zarr/write-collectors.ts";
import {
  asText,
  type ColumnSchema,
  type ColumnValues,
  gatherValues,
  isTextual,
  unifyColumns,
} from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import { dataError } from "../../stream/errors.ts";
import type { MatrixPart, SidePart, TablePart } from "../../stream/input.ts";
import { keptAmong } from "../../stream/kept-rows.ts";
import type { CopiedArray, Elements, ElementType } from "../../stream/parts.ts";
import { boundsEvery, MOST_CELLS_IN_RANGE } from "../../stream/range.ts";
import { readStoredColumn } from "../../stream/registry.ts";
import { mergeScales, NO_SCALE, type ScaleSummary } from "../../stream/scale-summary.ts";
import { groupByCells } from "../../stream/schedule.ts";
import { runJobs, startStage } from "../../stream/stage.ts";

/** What one input gives to a part. */
export interface Slice<Part = SidePart> extends Pick<RowRun, "label" | "kept" | "geneMap" | "linksFrom"> {
  /** Absent if the input lacks it. */
  readonly part?: Part;
  readonly rows: number;
  readonly keptRows: number;
}

export const rowsIn = (slices: readonly Slice[]) => slices.reduce((sum, { keptRows }) => sum + keptRows, 0);

export async function runsOf(
  { part, rows, keptRows, ...slice }: Slice<MatrixPart>,
  session: Session,
): Promise<RowRun[]> {
  if (keptRows === 0) return [];
  const { bounds, matrix } = (await part?.load(session, () => undefined)) ?? {
    bounds: boundsEvery(MOST_CELLS_IN_RANGE, keptRows),
  };
  const runs = bounds.slice(1).map((end, range) => ({
    ...slice,
    first: bounds[range],
    cellCount: end - bounds[range],
    kept: part && slice.kept,
    stored: part && matrix && { matrix: matrix(range), width: part.width },
  }));
  return runs.filter(({ kept, first, cellCount }) => keptAmong(kept, first, cellCount).length > 0);
}

export interface MatrixShape extends Pick<WrittenMatrix, "path" | "width" | "isDense"> {
  /** The matrix of a store, which the slices follow. */
  readonly stored?: MatrixPart;
  /** The types that the format has, if not all. */
  readonly valueTypes?: readonly ElementType[];
}

/** The type that all state, if it can hold a missing value where one is needed, and otherwise one that loses nothing. */
function valueTypeOf(
  { stored, isDense, valueTypes }: MatrixShape,
  slices: readonly Slice<MatrixPart>[],
  scale: ScaleSummary,
) {
  const needsNaN = scale.hasGaps || (isDense && slices.some(({ part, keptRows }) => !part && keptRows > 0));
  const [only, ...others] = new Set(
    [stored, ...slices.map(({ part }) => part)].flatMap((part) => (part ? [part.valueType] : [])),
  );
  const isUsable = only && (valueTypes?.includes(only) ?? true) && (!needsNaN || only.startsWith("float"));
  if (isUsable && others.length === 0) return only;
  const valueType = narrowestType({ ...scale, isWhole: scale.isWhole && !needsNaN });
  if (stored?.valueType === "int64" && valueType === "int32") return "int64";
  return stored?.valueType ? widenedType(stored.valueType, { ...scale, valueType }) : valueType;
}

/** Reads the slices once, to size the matrix. It also gives the scale of each. */
export async function stackMatrix(
  shape: MatrixShape,
  slices: readonly Slice<MatrixPart>[],
  session: Session,
): Promise<{ matrix: WrittenMatrix; scales: ScaleSummary[] }> {
  const { path, width, isDense, stored } = shape;
  const groups: { slice: number; runs: RowRun[] }[] = [];
  for (const [slice, each] of slices.entries()) {
    const grouped = groupByCells(await runsOf(each, session), Math.max(1, matrixCellsPerTask(rowsIn(slices))));
    groups.push(...grouped.map((runs) => ({ slice, runs })));
  }
  const taskOf = ({ runs }: (typeof groups)[number]) => ({ path, runs, width, isDense, blockSize: session.blockSize });
  const [tasks, scales] = [[] as PlacedTask[], slices.map(() => NO_SCALE)];
  const advance = startStage(session, `Reading ${path}`, rowsIn(slices), "rows");
  let total = { cells: 0, entries: 0 };
  for await (const [group, { entries, scale }] of runJobs(session, measureRows, groups, taskOf)) {
    const rows = group.runs.reduce(
      (sum, { kept, first, cellCount }) => sum + keptAmong(kept, first, cellCount).length,
      0,
    );
    tasks.push({ task: taskOf(group), start: total, rows });
    total = { cells: total.cells + rows, entries: total.entries + (isDense ? rows * width : entries) };
    scales[group.slice] = mergeScales(scales[group.slice], scale);
    advance(rows);
  }
  const valueType = valueTypeOf(shape, slices, scales.reduce(mergeScales));
  return {
    matrix: { path, form: "matrix", width, isDense, valueType, followsStored: stored !== undefined, total, tasks },
    scales,
  };
}

async function* columnRuns(
  { name, type }: ColumnSchema,
  slices: readonly Slice<TablePart>[],
): AsyncGenerator<ColumnValues> {
  for (const { part, rows, kept, keptRows } of slices) {
    const own = part?.columns.find(({ schema }) => schema.name === name);
    for (const [first, count] of slicesOf(own ? rows : keptRows)) {
      const values = own
        ? gatherValues(await readStoredColumn(own.read, first, count), keptAmong(kept, first, count))
        : new Float64Array(count).fill(Number.NaN);
      yield isTextual(type) ? asText(values, own?.schema.type ?? type) : values;
    }
  }
}

/** Columns are united by name. A subset has no level that only the dropped rows had. */
export async function stackTable(path: string, slices: readonly Slice<TablePart>[]): Promise<WrittenPart> {
  const schemas = new Map<string, ColumnSchema>();
  for (const { schema } of slices.flatMap(({ part }) => part?.columns ?? []))
    schemas.set(schema.name, unifyColumns(schemas.get(schema.name) ?? schema, schema));
  const columns = [];
  for (const schema of schemas.values()) {
    const isPartial = slices.some(({ part }) => !part?.columns.some((column) => column.schema.name === schema.name));
    const runs = () => columnRuns(schema, slices);
    let { levels } = schema;
    if (levels && slices.some(({ rows, keptRows }) => keptRows < rows)) {
      const used = new Set<unknown>();
      for await (const run of runs()) for (const value of run) used.add(value);
      levels = levels.filter((level) => used.has(level));
    }
    columns.push({ ...schema, levels, nullable: schema.nullable || isPartial, runs });
  }
  return { path, form: "table", rows: rowsIn(slices), columns };
}

type CopyPart = Extract<SidePart, { form: "copy" }>;

/** An array of any shape is stacked by its first axis. Anything else can only be taken whole. */
export function stackCopy(path: string, slices: readonly Slice<CopyPart>[], remedy: string): WrittenPart {
  const holder = slices.find(({ part }) => part) as Required<Slice<CopyPart>>;
  const { node } = holder.part;
  if (holder.keptRows === holder.rows && rowsIn(slices) === holder.rows) return { path, form: "copy", node };
  const arrays = slices.map(({ part }) => (part && "array" in part.node ? part.node.array : undefined));
  const { type: own, shape } = arrays[slices.indexOf(holder)] ?? {};
  const isAlike = (array?: CopiedArray) =>
    array &&
    (array.type === "string") === (own === "string") &&
    isDeepStrictEqual(array.shape.slice(1), shape?.slice(1));
  if (!own || !shape?.length || /^(obs|var)p\//.test(path) || slices.some(({ part }, i) => part && !isAlike(arrays[i])))
    throw dataError(holder.label, `${path} is of a kind whose rows cannot be chosen or added to`, remedy);
  const type = own === "string" || arrays.every((array) => array?.type === own) ? own : "float64";
  const rowLength = elementCount(shape.slice(1));
  async function* runs(): AsyncGenerator<Elements> {
    for (const [i, { kept, keptRows }] of rowLength > 0 ? slices.entries() : []) {
      const array = arrays[i];
      for (const [, count] of array ? [] : slicesOf(keptRows * rowLength))
        yield type === "string" ? new Array<string>(count).fill("") : new Float64Array(count).fill(Number.NaN);
      if (!array) continue;
      let first = 0;
      for await (const run of array.runs()) {
        const picked = pickElements(run, array.type, rowLength, keptAmong(kept, first, run.length / rowLength));
        first += run.length / rowLength;
        yield array.type === type ? picked : Float64Array.from(picked as Float64Array, Number);
      }
    }
  }
  return { path, form: "copy", node: { ...node, array: { type, shape: shape.with(0, rowsIn(slices)), runs } } };
}
