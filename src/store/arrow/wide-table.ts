// Arrow tables with a row for each gene or each cell. Opening reads the names; the import reads the numbers.

import { isTextual, NAME_BYTES } from "../../stream/columns.ts";
import { rowsInWindow } from "../../stream/disk/column-file.ts";
import { dataError } from "../../stream/errors.ts";
import type { Input } from "../../stream/input.ts";
import { slicesOf } from "../arrays/reader.ts";
import { rowBytesOf } from "../cached-columns.ts";
import type { ImportJob, ImportTarget } from "../imports.ts";
import { importedCells } from "../imports.ts";
import { checkLimit } from "../limits.ts";
import type { ReadOptions } from "../read-options.ts";
import { describeBackground, describeKept, describeUnused } from "../tables/notices.ts";
import { describeCounts } from "../tables/roles.ts";
import { GeneRows, genesOfRows } from "../text/gene-rows.ts";
import { unmarked } from "../text/name-looks.ts";
import { type Batch, batchesOf, withBatch } from "./batch.ts";
import type { FieldLayout } from "./fields.ts";
import {
  byteProgress,
  type ForeignTable,
  headingOf,
  isRowNumbering,
  namelessError,
  nullCountError,
} from "./foreign-table.ts";
import type { IpcFile } from "./ipc-file.ts";
import { asCellColumns, type FieldColumn, readNames, readWholeColumn, sortFields } from "./read-fields.ts";
import { findWideFields, type WideFields } from "./wide-fields.ts";

export interface WidePlan extends WideFields {
  readonly file: IpcFile;
  readonly cellColumns: readonly FieldColumn[];
  /** The names of `values`. */
  readonly valueNames: readonly string[];
}

/** The runs of a batch's rows that are not of the background, as their starts and lengths. */
function keptRuns(
  batch: Batch,
  rows: number,
  { background }: WideFields,
  most?: number,
): [start: number, count: number][] {
  return [...slicesOf(rows, most)].flatMap(([start, count]) => {
    if (!background) return [[start, count]];
    const runs: [number, number][] = [];
    let isOpen = false;
    for (const [row, text] of batch.texts(background.field, start, count).entries()) {
      const isKept = text !== background.value;
      if (isKept && isOpen) runs[runs.length - 1][1]++;
      else if (isKept) runs.push([start + row, 1]);
      isOpen = isKept;
    }
    return runs;
  });
}

function keptRows(file: IpcFile, wide: WideFields): number {
  if (!wide.background) return file.rows;
  let kept = 0;
  for (const { batch, rows } of batchesOf(file)) for (const [, count] of keptRuns(batch, rows, wide)) kept += count;
  return kept;
}

function cacheRows(plan: WidePlan, { cells }: ImportTarget): void {
  const { file, names, cellColumns } = plan;
  const most = rowsInWindow(NAME_BYTES + rowBytesOf(cellColumns.map(({ schema }) => schema)));
  for (const { batch, first, rows } of batchesOf(file)) {
    for (const [start, count] of keptRuns(batch, rows, plan, most)) {
      const texts = names.map((field) => batch.texts(field, start, count));
      const columns = cellColumns.map(({ field, schema }) =>
        isTextual(schema.type) ? batch.texts(field, start, count) : batch.numbers(field, start, count),
      );
      for (let row = 0; row < count; row++) {
        const parts = texts.map((own, i) => {
          if (!own[row]) throw namelessError(file, first + start + row, names[i]);
          return own[row];
        });
        cells.add(
          parts.join("_") || String(first + start + row + 1),
          columns.map((values) => values[row]),
        );
      }
      batch.body.releaseParts();
    }
  }
}

export function importWide(plan: WidePlan, target: ImportTarget): void {
  const { file, values, cellsInRows } = plan;
  const report = byteProgress(file, target.advance);
  let run: Float64Array = new Float64Array(0);
  let done = 0;
  for (const { batch, first, rows } of batchesOf(file)) {
    const runs = keptRuns(batch, rows, plan);
    let row = done;
    for (const [column, field] of values.entries()) {
      row = done;
      for (const [start, count] of runs) {
        for (const place of batch.nulls(field, start, count)) throw nullCountError(file, first + start + place, field);
        if (run.length < count) run = target.arena.float64(2 * count);
        const numbers = run.subarray(0, count);
        batch.fill(field, start, numbers);
        target.entries.addRun(numbers, cellsInRows ? row : column, cellsInRows ? column : row, cellsInRows);
        batch.body.releaseParts();
        row += count;
      }
      batch.release();
      if (column % 256 === 0) report((first + (rows * column) / values.length) / file.rows);
    }
    done = row;
  }
  if (cellsInRows) cacheRows(plan, target);
  else for (const name of plan.valueNames) target.cells.add(name);
  report(1);
}

const SAMPLED_COLUMNS = 61;

/** From the first rows of columns spread over the table. */
function densityOf({ batches }: IpcFile, values: readonly FieldLayout[]): number {
  const place = batches.find(({ rows }) => rows > 0);
  if (!place) return 0;
  const [[, count]] = slicesOf(place.rows);
  const sampled = values.filter((_, i) => i % Math.ceil(values.length / SAMPLED_COLUMNS) === 0);
  return withBatch(place, (batch) => {
    let nonZeros = 0;
    for (const field of sampled) {
      for (const value of batch.numbers(field, 0, count)) if (value !== 0) nonZeros++;
      batch.release();
    }
    return nonZeros / (count * sampled.length);
  });
}

type Genes = Pick<Input, "genes" | "geneColumns">;

function genesInColumns({ label }: IpcFile, values: readonly FieldLayout[]): Genes {
  const rows = new GeneRows(values.map(({ name }) => ({ fields: [name], line: 1 })));
  return genesOfRows({ path: label, separator: "\t" }, [""], rows, ".");
}

function genesInRows(
  file: IpcFile,
  names: FieldLayout | undefined,
  labels: readonly FieldColumn[],
  areIds: boolean,
): Genes {
  const { label } = file;
  if (!names)
    throw dataError(
      label,
      "its rows, which are read as genes, have no names",
      "add them as a column, or give `cellsIn` if these are the cells",
    );
  checkLimit(label, "genes", file.rows);
  const texts = [names, ...labels.map(({ field }) => field)].map((field) => readNames(file, field));
  if (texts[0].includes("")) throw namelessError(file, texts[0].indexOf(""), names);
  const rows = new GeneRows();
  for (let row = 0; row < file.rows; row++) rows.add({ fields: texts.map((column) => column[row]), line: row + 1 });
  const headings = [areIds ? "gene_id" : headingOf(names), ...labels.map(({ schema }) => schema.name)];
  const { genes, geneColumns } = genesOfRows({ path: label, separator: "\t" }, headings, rows, ".");
  const typed = geneColumns.map((guessed) => {
    const known = labels.find(({ schema }) => schema.name === guessed.name);
    return known ? readWholeColumn(file, known) : guessed;
  });
  return { genes, geneColumns: typed };
}

export async function openWideArrow(
  whole: IpcFile,
  table: ForeignTable,
  options: ReadOptions,
  job: ImportJob<WidePlan>,
): Promise<Input> {
  const { label } = whole;
  const { wide, counts, measures, notices } = findWideFields(whole, table, options);
  const { names, values, cellsInRows, background } = wide;
  const used = new Set([...(names.length === 1 ? names : []), ...values, ...measures]);
  const fields = whole.fields.map((field) =>
    used.has(field) ? field : { ...field, name: unmarked(field.name, false) },
  );
  const file: IpcFile = { ...whole, fields, metadata: new Map() };
  const rows = keptRows(file, wide);
  const sorted = sortFields(file, [...used, ...file.fields.filter(isRowNumbering)], "other");
  const cellColumns = cellsInRows ? await asCellColumns(file, sorted.columns) : [];
  const genes = cellsInRows
    ? genesInColumns(file, values)
    : genesInRows(file, names[0], sorted.columns, table.columns.known?.gene !== undefined);
  const columns = cellColumns.map(({ schema }) => schema);
  const unused = [...sorted.others, ...sorted.matrices.map(({ name }) => name)];
  const outside = background && rows < file.rows ? [`${background.field.name} ${background.value}`] : [];
  if (background) notices.push(...describeBackground(label, background.field.name, background.value, file.rows - rows));
  if (cellsInRows && names.length === 0) notices.push(`${label}: its cells have no names, so they are numbered.`);
  notices.push(...describeKept(label, "cell", columns), ...describeKept(label, "gene", genes.geneColumns));
  const { reading, notices: layout } = describeCounts(table.columns, counts, cellsInRows, [...unused, ...outside]);
  const cellCount = cellsInRows ? rows : values.length;
  const cells = { label, format: "Arrow table", cellCount, columns, reading, isOneSample: counts.isOneSample };
  const likelyEntries = Math.ceil(densityOf(file, values) * rows * values.length);
  const plan = { ...wide, file, cellColumns, valueNames: cellsInRows ? [] : counts.names };
  return {
    cells: importedCells(cells, label, likelyEntries, job, plan),
    ...genes,
    notices: [...layout, ...notices, ...describeUnused(label, unused)],
  };
}
