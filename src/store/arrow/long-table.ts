// Arrow tables with a row for each gene, cell and count. Their distinct names are held while they are read.

import { dataError } from "../../stream/errors.ts";
import type { Input } from "../../stream/input.ts";
import { slicesOf } from "../arrays/reader.ts";
import type { ImportJob, ImportTarget } from "../imports.ts";
import type { OpeningOptions } from "../read-options.ts";
import { importLong, type LongImport, LongNames, longInput, type TakeEntry } from "../tables/long.ts";
import { type LongLayout, longRoles } from "../tables/long-layout.ts";
import { batchesOf } from "./batch.ts";
import { type FieldLayout, holdsNumbers } from "./fields.ts";
import { byteProgress, type ForeignTable, isRowNumbering, namelessError, nullCountError } from "./foreign-table.ts";
import type { IpcFile } from "./ipc-file.ts";

export interface LongPlan {
  readonly file: IpcFile;
  /** By the places that the layout gives. */
  readonly fields: readonly FieldLayout[];
}

/** Gives `take` every entry. */
function readEntries(
  { file, fields }: LongPlan,
  layout: LongLayout,
  take: TakeEntry,
  onRows: (done: number) => void,
): LongNames {
  const found = new LongNames(file.label, layout);
  const count = fields[layout.count];
  const named = [layout.gene, layout.symbol, ...layout.cell, ...layout.origin, ...layout.types].filter(
    (field) => field >= 0,
  );
  const names = fields.map(() => "");
  for (const { batch, first, rows } of batchesOf(file)) {
    for (const [start, length] of slicesOf(rows)) {
      for (const row of batch.nulls(count, start, length)) throw nullCountError(file, first + start + row, count);
      const texts = named.map((field) => batch.texts(fields[field], start, length));
      const values = batch.numbers(count, start, length);
      for (let row = 0; row < length; row++) {
        for (let i = 0; i < named.length; i++) names[named[i]] = texts[i][row] ?? "";
        const nameless = found.namelessField(names);
        if (nameless >= 0) throw namelessError(file, first + start + row, fields[nameless]);
        if (found.add(names)) take(found.cell, found.gene, values[row]);
      }
      batch.body.releaseParts();
      onRows(first + start + length);
    }
  }
  return found;
}

export function importLongArrow(plan: LongPlan & LongImport, target: ImportTarget): Promise<void> {
  const { file, layout } = plan;
  const report = byteProgress(file, target.advance);
  return importLong(file.label, plan, target, (take) =>
    readEntries(plan, layout, take, (done) => report(done / file.rows)),
  );
}

/** Undefined if the table is not long. */
export function openLongArrow(
  file: IpcFile,
  { columns, fields }: ForeignTable,
  options: OpeningOptions,
  job: ImportJob<LongPlan & LongImport>,
): Input | undefined {
  const roles = longRoles(columns, options);
  if (!roles) return undefined;
  const count = fields[roles.layout.count];
  if (!holdsNumbers(count)) {
    const problem = `its column ${JSON.stringify(count.name)} does not hold numbers`;
    throw dataError(file.label, problem, "cast it to integers or 64-bit floats");
  }
  const plan = { file: { ...file, metadata: new Map() }, fields };
  const heedSignal = () => options.signal?.throwIfAborted();
  const found = readEntries(plan, roles.layout, () => undefined, heedSignal);
  const unread = file.fields.filter((field) => !fields.includes(field) && !isRowNumbering(field));
  const names = unread.map(({ name }) => name);
  return longInput("long Arrow table", columns, roles, found, job, plan, { unread: names });
}
