// The methods' own tables, with the rows of all parts one after another.
import { setImmediate } from "node:timers/promises";
import { headerLine, linesOf } from "../../store/exports/cell-table.ts";
import { type Column, type ColumnSchema, freshName } from "../../stream/columns.ts";
import { withFile } from "../../stream/files.ts";
import { rowBlocks } from "../../stream/row-blocks.ts";
import { numberColumn, type OutputFiles, textColumn } from "../output-files.ts";
import type { Extras } from "./contracts.ts";
import type { Part } from "./parts.ts";
import type { ResultFile } from "./result-file.ts";

/** One part's rows, which wait on scratch disk. */
export interface ExtraTable {
  readonly schemas: readonly ColumnSchema[];
  read(): readonly Column[];
}

const ROWS_AT_ONCE = 1024;

export const GROUP_TABLE = "groups.tsv";

/** Headed by the groups' column, which is how `plot` knows it. */
export function groupTable(
  column: string,
  groups: readonly { name: string; cells: number }[],
): Record<string, Column[]> {
  if (groups.length === 0) return {};
  const [names, sizes] = [groups.map(({ name }) => name), groups.map(({ cells }) => cells)];
  return {
    [GROUP_TABLE]: [
      textColumn(column, names),
      numberColumn(
        freshName("cells", (name) => name === column),
        sizes,
      ),
    ],
  };
}

function withPart(columns: readonly Column[], part?: Part): readonly Column[] {
  if (!part) return columns;
  const heading = freshName(part.column, (taken) => columns.some((column) => column.name === taken));
  return [textColumn(heading, new Array<string>(columns[0].values.length).fill(part.name)), ...columns];
}

export function putTablesAside(tables: Required<Extras>["tables"], part: Part | undefined, file: ResultFile) {
  const waiting = new Map<string, ExtraTable>();
  for (const [name, own] of Object.entries(tables)) {
    const columns = withPart(own, part);
    waiting.set(name, { schemas: columns.map(({ values, ...schema }) => schema), read: file.putAside(columns) });
  }
  return waiting;
}

/** Only columns of numbers may be absent from some of the parts. */
export async function writeExtraTables(
  sections: readonly { readonly tables: ReadonlyMap<string, ExtraTable> }[],
  files: OutputFiles,
  signal?: AbortSignal,
): Promise<void> {
  for (const name of new Set(sections.flatMap(({ tables }) => [...tables.keys()]))) {
    const [path, parts] = [files.add(name), sections.flatMap(({ tables }) => tables.get(name) ?? [])];
    const header = [
      ...new Map(parts.flatMap(({ schemas }) => schemas.map((own) => [own.name, own] as const))).values(),
    ];
    const append = (text: string) => withFile(path, "a", (file) => file.write(Buffer.from(text)));
    append(headerLine(header, "\t"));
    for (const { read } of parts) {
      const columns = read();
      for (const { first, count } of rowBlocks(columns[0].values.length, ROWS_AT_ONCE)) {
        const valuesOf = (schema: ColumnSchema) =>
          columns.find((own) => own.name === schema.name)?.values.slice(first, first + count) ??
          new Float64Array(count).fill(Number.NaN);
        append(linesOf(header, valuesOf, "\t"));
        await setImmediate();
        signal?.throwIfAborted();
      }
    }
  }
}
