// Arrow tables with a row for each gene, cell and count. Their distinct names are held while they are read.

import { dataError } from "../../stream/errors.ts";
import type { Input } from "../../stream/input.ts";
import { slicesOf } from "../arrays/reader.ts";
import type { ImportJob, ImportTarget } from "../imports.ts";
import type { OpeningOptions, ReadOptions } from "../read-options.ts";
import type { LongNames, TakeEntry } from "../tables/long.ts";
import { featureKey, importLong, longGenes, longInput, Numbering } from "../tables/long.ts";
import { longLayout } from "../tables/long-layout.ts";
import { describeUnused } from "../tables/notices.ts";
import { batchesOf } from "./batch.ts";
import { type FieldLayout, holdsNumbers, isScalar } from "./fields.ts";
import {
  byteProgress,
  headingOf,
  indexFields,
  isRowNumbering,
  namelessError,
  nullCountError,
  sampleOf,
} from "./foreign-table.ts";
import type { IpcFile } from "./ipc-file.ts";

export interface LongPlan {
  readonly file: IpcFile;
  readonly gene: FieldLayout;
  readonly cell: FieldLayout;
  readonly count: FieldLayout;
  /** The fields that may give the feature types. */
  readonly types: readonly FieldLayout[];
}

const MOST_COLUMNS = 12;

/** The first rows are judged as those of a text table are. Undefined if the table is not long. */
function findLongFields(file: IpcFile, cellsIn: ReadOptions["cellsIn"]): Omit<LongPlan, "file"> | undefined {
  if (file.fields.length > MOST_COLUMNS) return undefined;
  const fields = [...new Set([...indexFields(file), ...file.fields])].filter(
    (field) => isScalar(field) && !isRowNumbering(field),
  );
  if (fields.length < 3) return undefined;
  const columns = fields.map((field) => sampleOf(file, field));
  const table = {
    dialect: { path: file.label, separator: "\t", width: fields.length },
    header: { fields: fields.map(headingOf), line: 0 },
    sample: columns[0].map((_, row) => ({ fields: columns.map((column) => column[row]), line: row + 1 })),
    notices: [],
  } as const;
  const layout = longLayout(table, cellsIn);
  return (
    layout && {
      gene: fields[layout.gene],
      cell: fields[layout.cell],
      count: fields[layout.count],
      types: layout.types.map((field) => fields[field]),
    }
  );
}

/** Gives `take` every entry. */
function readEntries(
  { file, gene, cell, count, types }: LongPlan,
  take: TakeEntry,
  onRows: (done: number) => void,
): LongNames {
  const numberings = [new Numbering(file.label), new Numbering(file.label)];
  for (const { batch, first, rows } of batchesOf(file)) {
    for (const [start, length] of slicesOf(rows)) {
      for (const row of batch.nulls(count, start, length)) throw nullCountError(file, first + start + row, count);
      const kinds = types.map((field) => batch.texts(field, start, length));
      const [cells, genes] = [cell, gene].map((field, i) =>
        batch.texts(field, start, length).map((name, row) => {
          if (!name) throw namelessError(file, first + start + row, field);
          return numberings[i].placeOf(
            field === gene && kinds.length > 0
              ? featureKey(
                  name,
                  kinds.map((own) => own[row]),
                )
              : name,
          );
        }),
      );
      const values = batch.numbers(count, start, length);
      for (let row = 0; row < length; row++) take(cells[row], genes[row], values[row]);
      batch.body.releaseParts();
      onRows(first + start + length);
    }
  }
  return { cells: numberings[0], genes: numberings[1], entryCount: file.rows };
}

export function importLongArrow(plan: LongPlan & { cellCount: number }, target: ImportTarget): Promise<void> {
  const { file, cellCount } = plan;
  const report = byteProgress(file, target.advance);
  return importLong(file.label, cellCount, target, (take) =>
    readEntries(plan, take, (done) => report(done / file.rows)),
  );
}

/** Undefined if the table is not long. */
export function openLongArrow(
  file: IpcFile,
  options: OpeningOptions,
  job: ImportJob<LongPlan & { cellCount: number }>,
): Input | undefined {
  const fields = findLongFields(file, options.cellsIn);
  if (!fields) return undefined;
  const { label } = file;
  const used = [fields.gene, fields.cell, fields.count];
  const [gene, cell, count] = used.map(({ name }) => JSON.stringify(name));
  if (!holdsNumbers(fields.count))
    throw dataError(label, `its column ${count} does not hold numbers`, "cast it to integers or 64-bit floats");
  const plan = { file: { ...file, metadata: new Map() }, ...fields };
  const found = readEntries(
    plan,
    () => undefined,
    () => options.signal?.throwIfAborted(),
  );
  const [genes, type] = longGenes(found, fields.types.map(headingOf));
  const types = fields.types.filter((_, i) => i === type);
  const unused = file.fields.filter((field) => ![...used, ...types].includes(field) && !isRowNumbering(field));
  return {
    ...longInput(label, "long Arrow table", found, genes, job, { ...plan, types }),
    notices: [
      `${label}: read as a long table, with genes in ${gene}, cells in ${cell} and counts in ${count}.`,
      ...describeUnused(
        label,
        unused.map(({ name }) => name),
      ),
    ],
  };
}
