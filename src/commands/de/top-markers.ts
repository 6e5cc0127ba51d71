// Reads the best genes of each group back from a folder that `de` wrote.
import { detached } from "../../store/text/lines.ts";
import { fieldsOf, openTable, recordsOf, wholeRows } from "../../store/text/table.ts";
import { dataError } from "../../stream/errors.ts";
import { describeFile, isFolder, requirePath } from "../../stream/folders.ts";
import { joinPath, parentPath } from "../../stream/paths.ts";
import { GROUP_TABLE } from "./extra-tables.ts";
import { COMMON_COLUMNS } from "./results.ts";

export interface MarkerSet {
  /** Empty if the test is of no one group. */
  readonly group: string;
  /** The value of `by`. */
  readonly part?: string;
  /** The best first. */
  readonly genes: { readonly id: string; readonly symbol: string }[];
}

export interface TopMarkers {
  /** The cell column of the groups, if the folder names it. */
  readonly column?: string;
  /** The cells that were tested in each group. Empty without that column. */
  readonly sizes: ReadonlyMap<string, number>;
  readonly sets: readonly MarkerSet[];
}

const REMEDY = "give `markers` a folder that `cellbrook de` wrote";

async function readGroups(folder: string) {
  const path = joinPath(folder, GROUP_TABLE);
  const sizes = new Map<string, number>();
  if (!describeFile(path)) return { sizes };
  const { dialect, header } = await openTable(path, ["\t"]);
  for (const { fields } of await wholeRows(dialect, header.line + 1)) {
    const [name, cells] = fields.slice(-2);
    sizes.set(name, (sizes.get(name) ?? 0) + Number(cells));
  }
  return { column: header.fields.at(-2), hasParts: header.fields.length > 2, sizes };
}

/**
 * At most so many for each group, in the order of the significant rows, or of the table that `path` names. Of two
 * groups, the genes that fall in one mark the other.
 */
export async function readTopMarkers(path: string, most: number, signal?: AbortSignal): Promise<TopMarkers> {
  requirePath(path);
  const [folder, table] = isFolder(path) ? [path, joinPath(path, "significant.tsv")] : [parentPath(path), path];
  if (!describeFile(table)) throw dataError(path, "it has no significant.tsv", REMEDY);
  const { dialect, header } = await openTable(table, ["\t", ","]);
  const headings = header.fields;
  if (headings.slice(0, COMMON_COLUMNS).toSpliced(2, 1).join() !== "feature,symbol,pval,qval")
    throw dataError(table, "it is no table of results", REMEDY);
  if (headings.includes("share_group"))
    throw dataError(
      table,
      "it compares the shares of cell types, and has no genes",
      "give the folder of another method",
    );
  const { column, hasParts, sizes } = await readGroups(folder);
  const [group, versus, variable, level] = ["group", "versus", "metadata", "value"].map((name) =>
    headings.lastIndexOf(name),
  );
  const pair = sizes.size === 2 ? [...sizes.keys()] : [];

  const sets = new Map<string, MarkerSet>();
  for await (const records of recordsOf(dialect, header.line + 1)) {
    for (const record of records) {
      const fields = fieldsOf(dialect, record);
      const [id, symbol, effect, pval] = fields;
      const isCovariate = column !== undefined && (fields[variable] ?? column) !== column;
      if (pval === "" || isCovariate) continue;
      const own = fields[group] ?? fields[level] ?? pair[1] ?? "";
      const other = fields[versus] === "rest" || !pair.includes(own) ? undefined : pair.find((name) => name !== own);
      const marked = Number(effect) > 0 ? own : Number(effect) < 0 ? other : undefined;
      if (marked === undefined) continue;
      const part = hasParts ? fields[COMMON_COLUMNS] : undefined;
      const key = `${part}\0${marked}`;
      const set = sets.get(key) ?? { group: detached(marked), part: part && detached(part), genes: [] };
      if (!sets.has(key)) sets.set(detached(key), set);
      if (set.genes.length < most) set.genes.push({ id: detached(id), symbol: detached(symbol) });
    }
    signal?.throwIfAborted();
  }
  if (sets.size === 0) {
    const remedy = `name \`genes\`${table === path ? "" : ", or give `markers` its results.tsv to draw the best regardless"}`;
    throw dataError(table, "it has no gene that is higher in any group", remedy);
  }
  return { column, sizes, sets: [...sets.values()] };
}
