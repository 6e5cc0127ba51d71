// Arrow tables with a row for each gene or each cell. Opening reads the names; the import reads the numbers.

import { isTextual } from "../../stream/columns.ts";
import { dataError } from "../../stream/errors.ts";
import type { Input } from "../../stream/input.ts";
import { slicesOf } from "../arrays/reader.ts";
import type { ImportJob, ImportTarget } from "../imports.ts";
import { importedCells } from "../imports.ts";
import { checkLimit } from "../limits.ts";
import type { ReadOptions } from "../read-options.ts";
import { describeKept, describeStrays, describeUnused } from "../tables/notices.ts";
import { settleOrientation } from "../tables/orientation.ts";
import { genesOfRows } from "../text/gene-rows.ts";
import { headsLabels, unmarked } from "../text/name-looks.ts";
import { batchesOf, withBatch } from "./batch.ts";
import type { FieldLayout } from "./fields.ts";
import { byteProgress, headingOf, isRowNumbering, namelessError, nullCountError } from "./foreign-table.ts";
import type { IpcFile } from "./ipc-file.ts";
import { asCellColumns, type FieldColumn, readNames, readWholeColumn, sortFields } from "./read-fields.ts";
import { cluesOfFields, findWideFields, type WideFields } from "./wide-fields.ts";

export interface WidePlan extends WideFields {
  readonly file: IpcFile;
  readonly cellsInRows: boolean;
  readonly cellColumns: readonly FieldColumn[];
}

function cacheRows({ file, names, cellColumns }: WidePlan, { cells }: ImportTarget): void {
  for (const { batch, first, rows } of batchesOf(file)) {
    for (const [start, count] of slicesOf(rows)) {
      const texts = names && batch.texts(names, start, count);
      const columns = cellColumns.map(({ field, schema }) =>
        isTextual(schema.type) ? batch.texts(field, start, count) : batch.numbers(field, start, count),
      );
      for (let row = 0; row < count; row++) {
        if (names && !texts?.[row]) throw namelessError(file, first + start + row, names);
        cells.add(
          texts?.[row] ?? String(first + start + row + 1),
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
  for (const { batch, first, rows } of batchesOf(file)) {
    for (const [column, field] of values.entries()) {
      for (const [start, count] of slicesOf(rows)) {
        const row = first + start;
        for (const place of batch.nulls(field, start, count)) throw nullCountError(file, row + place, field);
        if (run.length < count) run = target.arena.float64(2 * count);
        const numbers = run.subarray(0, count);
        batch.fill(field, start, numbers);
        target.entries.addRun(numbers, cellsInRows ? row : column, cellsInRows ? column : row, cellsInRows);
        batch.body.releaseParts();
      }
      batch.release();
      if (column % 256 === 0) report((first + (rows * column) / values.length) / file.rows);
    }
  }
  if (cellsInRows) cacheRows(plan, target);
  else for (const { name } of values) target.cells.add(name);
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
  const rows = values.map(({ name }) => ({ fields: [name], line: 1 }));
  return genesOfRows({ path: label, separator: "\t" }, [""], rows, ".");
}

function genesInRows(file: IpcFile, names: FieldLayout | undefined, labels: readonly FieldColumn[]): Genes {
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
  const rows = texts[0].map((_, row) => ({ fields: texts.map((column) => column[row]), line: row + 1 }));
  const headings = [headingOf(names), ...labels.map(({ schema }) => schema.name)];
  const { genes, geneColumns } = genesOfRows({ path: label, separator: "\t" }, headings, rows, ".");
  const typed = geneColumns.map((guessed) => {
    const known = labels.find(({ schema }) => schema.name === guessed.name);
    return known ? readWholeColumn(file, known) : guessed;
  });
  return { genes, geneColumns: typed };
}

export async function openWideArrow(
  whole: IpcFile,
  { cellsIn }: ReadOptions,
  job: ImportJob<WidePlan>,
): Promise<Input> {
  const { label } = whole;
  const { names, values } = findWideFields(whole);
  const { cellsInRows, notices } = cellsIn
    ? { cellsInRows: cellsIn === "rows", notices: [] as string[] }
    : settleOrientation(label, cluesOfFields(whole, { names, values }));
  const counts = new Set(values);
  const fields = whole.fields.map((field) =>
    field === names || counts.has(field) ? field : { ...field, name: unmarked(field.name, false) },
  );
  const file: IpcFile = { ...whole, fields, metadata: new Map() };
  const { rows } = file;
  const sorted = sortFields(file, [names, ...values, ...file.fields.filter(isRowNumbering)], "other");
  const cellColumns = cellsInRows ? await asCellColumns(file, sorted.columns) : [];
  const genes = cellsInRows ? genesInColumns(file, values) : genesInRows(file, names, sorted.columns);
  const columns = cellColumns.map(({ schema }) => schema);
  const strays = values.map(({ name }) => name).filter((name) => headsLabels(name, false));
  notices.push(...describeStrays(label, strays));
  if (cellsInRows && !names) notices.push(`${label}: its cells have no names, so they are numbered.`);
  notices.push(...describeKept(label, "cell", columns), ...describeKept(label, "gene", genes.geneColumns));
  const cells = { label, format: "Arrow table", cellCount: cellsInRows ? rows : values.length, columns };
  const likelyEntries = Math.ceil(densityOf(file, values) * rows * values.length);
  const plan = { file, names, values, cellsInRows, cellColumns };
  const unused = [...sorted.others, ...sorted.matrices.map(({ name }) => name)];
  return {
    cells: importedCells(cells, label, likelyEntries, job, plan),
    ...genes,
    notices: [...notices, ...describeUnused(label, unused)],
  };
}
