// The names, columns and embeddings of new cells, fitted to those of a store.

import { labelledColumns } from "../../atlas/label-models.ts";
import { lastingEmbeddings } from "../../atlas/output/own-embeddings.ts";
import type { State } from "../../atlas/state.ts";
import { dependents } from "../../atlas/state.ts";
import { safeNames } from "../../store/anndata/elements.ts";
import type { CellData, WrittenColumn } from "../../store/output/contracts.ts";
import { cellNames, endingOf, hashNames, RepeatFinder } from "../../store/output/repeated-names.ts";
import { CELL_NAME, type ColumnSchema, internalColumn, unifyColumns } from "../../stream/columns.ts";
import type { Dataset } from "../../stream/dataset.ts";
import { listNames } from "../../stream/errors.ts";
import { codeFinder } from "../../stream/levels.ts";
import { describeLookAlikes } from "../../stream/look-alikes.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import type { GrowingAtlas } from "./growing.ts";

/** No input has it, so it reads as missing. */
const NO_COLUMN = { name: internalColumn("missing"), type: "number" } as const;

/** By stored name. A name may have been made safe for a file system, or come in another letter case. */
function matchColumns(stored: readonly ColumnSchema[], arriving: readonly ColumnSchema[]): Map<string, ColumnSchema> {
  const safe = (name: string) => safeNames([name])[0];
  const matched = new Map<string, ColumnSchema>();
  const left = new Set(arriving);
  for (const spell of [String, safe, (name: string) => safe(name).toLowerCase()]) {
    const bySpelling = new Map<string, ColumnSchema[]>();
    for (const column of left)
      if (!bySpelling.get(spell(column.name))?.push(column)) bySpelling.set(spell(column.name), [column]);
    for (const { name } of stored.filter((column) => !matched.has(column.name))) {
      const alike = bySpelling.get(spell(name)) ?? [];
      if (alike.length === 1 && left.delete(alike[0])) matched.set(name, alike[0]);
    }
  }
  return matched;
}

function extendColumn(stored: ColumnSchema, source: ColumnSchema | undefined): WrittenColumn {
  if (!source) return { ...stored, nullable: true, source: NO_COLUMN };
  const codeOf = codeFinder(stored.levels ?? []);
  const addsNoLevel = stored.levels && source.levels?.every((level) => codeOf(level) >= 0);
  // Clusters or donors that a store holds as numbers stay numbers.
  const isNumbered =
    /^(integer|number)$/.test(stored.type) &&
    source.levels?.every((level) => String(Number(level)) === level && Number.isSafeInteger(Number(level)));
  const arriving = isNumbered ? ({ name: source.name, type: "integer", nullable: source.nullable } as const) : source;
  const schema = addsNoLevel ? stored : unifyColumns(stored, arriving);
  return { ...schema, source: { name: source.name, type: source.type } };
}

export function outlastsRefit({ derived }: State, embedding: string): boolean {
  return !dependents(derived, ["X"]).includes(`obsm/${embedding}`);
}

/** The new cells' own embeddings, under the names that they get in the store. */
export function joiningEmbeddings(pipeline: Pipeline, { input, state, analysis }: GrowingAtlas) {
  const widths = input.cells.embeddings ?? new Map<string, number>();
  const made = analysis && [...widths.keys()].filter((name) => Object.hasOwn(state.derived, `obsm/${name}`));
  return lastingEmbeddings(pipeline, { widths, made });
}

/** `skipped` are samples whose cells do not come. */
export function grownCells(
  { path, input: { cells: stored }, state, analysis, session }: GrowingAtlas,
  arriving: CellData,
  { skipped, isRefit }: { skipped: ReadonlySet<string>; isRefit: boolean },
): CellData {
  const own = arriving.columns.map((column) =>
    column.name === "sample" ? { ...column, levels: column.levels?.filter((level) => !skipped.has(level)) } : column,
  );
  const matched = matchColumns(stored.columns, own);
  const isMatched = new Set(matched.values());
  const added = own.filter((column) => !isMatched.has(column));
  const columns = [
    ...stored.columns.map((column) => extendColumn(column, matched.get(column.name))),
    ...added.map((column) => ({ ...column, nullable: true })),
  ];
  const embeddings = new Map([...(stored.embeddings ?? [])].filter(([name]) => !isRefit || outlastsRefit(state, name)));
  // A layout that the user has deleted stays away.
  const brought = [...arriving.embeddings].filter(
    ([name]) => !embeddings.has(name) && !Object.hasOwn(state.derived, `obsm/${name}`),
  );
  for (const [name, width] of brought) embeddings.set(name, width);
  const isShared = (name: string) => embeddings.get(name) === arriving.embeddings.get(name);
  const lacking = [...embeddings.keys()].filter((name) => !isShared(name));
  const say = (names: readonly string[], sentence: string, lead = "") => {
    if (names.length > 0) session.notice(`${lead}${path}: ${sentence.replace("NAMES", () => listNames(names))}.`);
  };
  const namesOf = (list: readonly ColumnSchema[]) => list.map(({ name }) => name);
  const awaited = isRefit ? labelledColumns(analysis?.models, state.lookups) : [];
  say(namesOf(added), "the columns NAMES are new, and missing for earlier cells");
  say(
    [...namesOf(stored.columns).filter((name) => !matched.has(name) && !awaited.includes(name)), ...lacking],
    "the new cells have no NAMES, and get missing values there",
  );
  say(
    [...matched].flatMap(([name, column]) => (name === column.name ? [] : [column.name])),
    "the new cells' NAMES go into the stored columns of nearly the same name",
  );
  say(
    namesOf(stored.columns.filter(({ type }, i) => type !== "text" && columns[i].type === "text")),
    "the columns NAMES become text, since the new cells' values are of another type",
    "Warning: ",
  );
  say(
    brought.map(([name]) => name),
    "the embeddings NAMES are new, and missing for earlier cells",
  );
  for (const { name, levels = [] } of stored.columns)
    for (const warning of describeLookAlikes(path, name, matched.get(name)?.levels ?? [], levels))
      session.notice(warning);
  return { columns, embeddings, lacking, followStored: true };
}

/** Knows the stored names too, which are read only if a new one could be among them. */
export async function repeatFinderFor(
  { input, ledger: { nameEndings }, session, source }: GrowingAtlas,
  { inputs, cellCount }: Dataset,
): Promise<RepeatFinder> {
  const [folder, stored] = [session.scratch.folder("names"), input.cells.cellCount];
  if (nameEndings && !inputs.some(({ name }) => nameEndings.has(endingOf(`-${name}`) ?? "")))
    return new RepeatFinder(folder, cellCount, stored);
  const finder = new RepeatFinder(folder, stored + cellCount);
  const pipeline = await (await source()).pipeline(session);
  const read = { columns: [CELL_NAME], valuesAt: 0, ignoresValues: true, isExplicit: false };
  for await (const block of pipeline.blocks("Comparing names", read)) finder.add(hashNames(cellNames(block)));
  return finder;
}
