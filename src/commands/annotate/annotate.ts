// The command annotate: joins tables to a store's cells, and drops columns. It reads columns, and never the counts.

import { type Effect, fillingEffect } from "../../algorithms/annotations/effect.ts";
import { type FillModel, marked, namesOf } from "../../algorithms/annotations/fill.ts";
import { type Atlas, type ChangeLog, changeStore } from "../../atlas/change-store.ts";
import { historyEntry } from "../../atlas/history.ts";
import { addLookup, columnLike, lookupsBy, lookupsOf } from "../../atlas/lookups.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import { dataError, listNames, plural, usageError } from "../../stream/errors.ts";
import { describeLookAlikes } from "../../stream/look-alikes.ts";
import { filesRead, refuseUnused } from "../../stream/option-table.ts";
import { Draft } from "./draft.ts";
import { bringTable } from "./given.ts";
import { KeptTables } from "./kept-tables.ts";
import { ANNOTATE_OPTIONS, type AnnotateOptions } from "./options.ts";
import { filledColumn, startsAfresh } from "./targets.ts";

export interface AnnotateResult extends ChangeLog {
  readonly store: string;
  readonly cells: number;
  /** For each column of each table: its key unless that is the cell, the cells that gained a value, and those whose value was replaced. */
  readonly columns: readonly {
    readonly name: string;
    readonly by?: string;
    readonly gained: number;
    readonly replaced: number;
  }[];
  readonly dropped: readonly string[];
}

function refuseChanges(path: string, name: string, { changed, example }: Effect): void {
  if (!example) return;
  const [cell, before, after] = [example.cell, example.before, example.after].map((text) => JSON.stringify(text));
  throw dataError(
    path,
    `it would change the ${JSON.stringify(name)} of ${plural(changed, "cell")}, as of ${cell} from ${before} to ${after}`,
    "pass `overwrite: true` to replace those values, or give the column another heading",
  );
}

async function joinTable(atlas: Atlas, draft: Draft, kept: KeptTables, path: string, options: AnnotateOptions) {
  const { pipeline, by, targets, given } = await bringTable(atlas, draft, path, options, kept.lookups);
  const fitted = targets.map((target) => given(target, target.fitted));
  const deferred = targets.map(({ own }, i) =>
    pipeline.defer(fillingEffect, { own, given: fitted[i].column, overwrites: true }),
  );
  await pipeline.flush("Comparing");
  const columns = targets.map((target, i) => {
    const [{ name, own, natural }, effect] = [target, deferred[i]()];
    const isAfresh = startsAfresh(target, effect);
    const { column: values, rows } = isAfresh && natural !== target.fitted ? given(target, natural) : fitted[i];
    const column = filledColumn(path, target, values, effect);
    if (!options.overwrite) refuseChanges(path, name, effect);
    const staying = own?.levels?.filter((level) => effect.levels.kept.has(level)) ?? [];
    for (const warning of describeLookAlikes(path, name, column.levels ?? [], staying)) atlas.session.notice(warning);
    const writesMark = own?.mark !== undefined || effect.takesPredicted;
    if (!own || effect.gained + effect.changed > 0)
      pipeline.add<FillModel>({ kind: "fillColumn", column, own, given: values, overwrites: true, writesMark });
    if (effect.changed > 0) kept.forgetBy(name);
    if (by !== undefined && rows) kept.keep(column, values, by, rows);
    else if (effect.changed > 0 && effect.kept === 0) kept.forget(name);
    return { name, by, gained: effect.gained, replaced: effect.changed };
  });
  const grown = columns.flatMap(({ name, gained }) => (gained > 0 ? name : []));
  for (const lookup of lookupsBy(kept.lookups, grown)) addLookup(pipeline, lookup);
  return columns;
}

/** With the marks of their predicted values. */
function droppedColumns({ path, input, followsCrash }: Atlas, names: readonly string[]): string[] {
  const { columns } = input.cells;
  const found = names.flatMap((name) => {
    const column = columnLike(columns, name);
    if (column || followsCrash) return namesOf(column && marked(column, columns));
    const known = listNames(
      columns.map((each) => each.name),
      30,
    );
    throw dataError(path, `there is no cell column ${JSON.stringify(name)}`, `give \`drop\` one of ${known}`);
  });
  return [...new Set(found)];
}

async function editColumns(atlas: Atlas, options: AnnotateOptions) {
  const { path: store, input, state, session } = atlas;
  const { annotations = [], drop = [] } = options;
  const dropped = droppedColumns(atlas, [drop].flat());
  if (atlas.kind === "arrow" && dropped.length > 0)
    session.notice(
      `${store}: dropped values can stay in an Arrow store's files; to share it without them, \`cellbrook convert\` it to a new store.`,
    );
  const staying = input.cells.columns.filter(({ name }) => !dropped.includes(name));
  const kept = new KeptTables(lookupsOf(state, staying), (message) => session.notice(`${store}: ${message}.`));
  for (const name of dropped) kept.forgetBy(name);
  const draft = new Draft(atlas, staying);
  const columns: AnnotateResult["columns"][number][] = [];
  for (const path of [annotations].flat()) columns.push(...(await joinTable(atlas, draft, kept, path, options)));

  const filled = await draft.filled();
  const change = {
    entry: historyEntry("annotate", { inputs: [] }, options, ANNOTATE_OPTIONS),
    state: { lookups: kept.lookups.length > 0 ? kept.lookups : undefined },
    columns: filled,
    drop: dropped.filter((name) => !filled.some((column) => column.name === name)).map((name) => `obs/${name}`),
  };
  const isChange = filled.length + dropped.length > 0 || kept.hasChanged;
  return { change: isChange ? change : undefined, result: { store, cells: input.cells.cellCount, columns, dropped } };
}

function annotateStore(store: string, options: AnnotateOptions): Promise<AnnotateResult> {
  const reads = filesRead(ANNOTATE_OPTIONS, options);
  if (reads.length === 0 && [options.drop ?? []].flat().length === 0)
    throw usageError("There is nothing to do; give `annotations` a table, or `drop` a column.");
  if (reads.length === 0) refuseUnused(options, ["by"], "`drop` alone");
  return changeStore(store, { command: "annotate", options, reads }, (atlas) => editColumns(atlas, options));
}

/** Adds, corrects or drops cell columns of a store, in one commit. A column given by sample or cluster reaches later cells too. */
export function annotate(store: string, options: AnnotateOptions): Promise<AnnotateResult> {
  return runCommand("annotate", ANNOTATE_OPTIONS, store, options, annotateStore);
}
