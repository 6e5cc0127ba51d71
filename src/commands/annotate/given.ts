// Brings a table's columns to the cells: from memory if its rows are groups, and through scratch disk if they are cells.

import type { MarkedColumn } from "../../algorithms/annotations/fill.ts";
import { type KeyedValue, lookUp } from "../../algorithms/annotations/look-up.ts";
import { spellValue } from "../../algorithms/pseudobulk/groups.ts";
import type { Atlas } from "../../atlas/change-store.ts";
import type { Lookup } from "../../atlas/lookups.ts";
import { joinOf } from "../../store/annotations/joins.ts";
import { openKeyedTable } from "../../store/annotations/keyed-table.ts";
import { readValue, type TextColumn } from "../../store/text/column-types.ts";
import { internalColumn, isTextual } from "../../stream/columns.ts";
import { dataError, reworded } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import type { Draft } from "./draft.ts";
import { findKey, keysOfCells, NAME_THE_KEY, rowsByKey } from "./keys.ts";
import type { AnnotateOptions } from "./options.ts";
import { type Target, targetsOf } from "./targets.ts";

export interface Given {
  readonly column: MarkedColumn;
  /** Set if the table's rows are groups. */
  readonly rows?: readonly KeyedValue[];
}

export interface GivenTable {
  readonly pipeline: Pipeline;
  /** The store's column that its rows name, if not the cells. */
  readonly by?: string;
  readonly targets: readonly Target[];
  /** One of a target's readings, as a column of the pipeline. */
  given(target: Target, reading: TextColumn): Given;
}

export async function bringTable(
  atlas: Atlas,
  draft: Draft,
  path: string,
  options: AnnotateOptions,
  lookups: readonly Lookup[],
): Promise<GivenTable> {
  const { notice, signal } = atlas.session;
  const pipeline = await draft.pipeline();
  const { chain } = pipeline;
  const samples = new Set(chain.column("sample").levels);
  const key = await interruptibly(() => findKey(path, pipeline, lookups, options.by));
  const table = await interruptibly(() =>
    openKeyedTable(path, false, { samples, decimal: options.decimal, signal, key }),
  );
  for (const message of table.notices) notice(message);
  const targets = targetsOf(atlas, table, chain.columns());
  const readings = [...new Set(targets.flatMap(({ natural, fitted, mark = [] }) => [natural, fitted, mark].flat()))];
  const schemaOf = (reading: TextColumn) => {
    const name = internalColumn(`given ${chain.end} ${chain.dataset.columns.length} ${readings.indexOf(reading)}`);
    return { ...reading.schema, name, nullable: true };
  };

  const present = key && (await keysOfCells(pipeline, key));
  if (key && present) {
    const byKey = await interruptibly(() => rowsByKey(table, key, present, notice));
    const given = (_: Target, reading: TextColumn): Given => {
      const rows = [...byKey]
        .map(([name, fields]) => [name, spellValue(readValue(reading, fields), reading.schema)] as const)
        .filter(([, value]) => value !== "");
      // Each value stands for many cells, so text is always a category.
      const levels = reading.schema.levels ?? [...new Set(rows.map(([, value]) => value))];
      const schema = {
        ...schemaOf(reading),
        ...(isTextual(reading.schema.type) && { type: "category" as const, levels }),
      };
      const { known, predicted } = key;
      return { column: lookUp(pipeline, { known, predicted }, schema, rows), rows };
    };
    return { pipeline, by: key.column, targets, given };
  }

  if (key && chain.computedColumns(chain.end).some(({ name }) => name === key.column))
    throw dataError(
      path,
      `an earlier table changes its key ${JSON.stringify(key.column)}`,
      "give it in a command of its own",
    );
  if (key)
    notice(`${path}: ${JSON.stringify(key.column)} names single cells, so the table is not kept for later ones.`);
  const columns = readings.map((reading) => ({ ...reading, schema: schemaOf(reading) }));
  const join = joinOf(
    path,
    { ...table, columns },
    columns.map(({ schema }) => schema),
    [],
    { samples },
  );
  const joined = await draft.join(join).catch((error: unknown) => {
    throw reworded(error, [
      ["or in the first column", `or in the first column; ${NAME_THE_KEY}`],
      [", which `samples` can set", ""],
    ]);
  });
  const given = ({ mark }: Target, reading: TextColumn) => ({
    column: { ...schemaOf(reading), mark: mark && schemaOf(mark).name },
  });
  return { pipeline: joined, by: key?.column, targets, given };
}
