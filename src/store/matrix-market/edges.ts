// Lists that are named for the rows and the columns do not say which of them has the cells.
import { dataError } from "../../stream/errors.ts";
import { absolutePath, baseName } from "../../stream/paths.ts";
import type { ReadOptions } from "../read-options.ts";
import { textInput } from "../text/encoding.ts";
import { type Axis, axisOfHeading, axisOfNames } from "../text/name-looks.ts";
import { readStart } from "../text/table.ts";

export type Edge = NonNullable<ReadOptions["cellsIn"]>;

/** Programs that are known by the names of their lists: that of the genes, and on a second line that of the cells. */
const PRODUCERS: readonly { readonly name: string; readonly list: RegExp; readonly cellsIn: Edge }[] = [
  { name: "alevin", list: /quants_mat_(rows|cols)\.txt(\.\w+)?$/, cellsIn: "rows" },
  { name: "Expression Atlas", list: /\.mtx_(rows|cols)(\.\w+)?$/, cellsIn: "columns" },
  { name: "kallisto-bustools", list: /\.genes\.txt(\.\w+)?\n.*\.barcodes\.txt(\.\w+)?$/, cellsIn: "rows" },
  { name: "Parse", list: /all_genes\.csv(\.\w+)?\n|cell_metadata\.csv(\.\w+)?$/, cellsIn: "rows" },
];

export function producerOf(genes: string, cells: string): { name: string; cellsIn: Edge } | undefined {
  return PRODUCERS.find(({ list }) => list.test(`${genes}\n${cells}`));
}

const LINES_JUDGED = 2000;
const REGION = /^(chr)?\w+[:_-]\d{3,}[_-]\d{3,}$/;

async function axisOfList(path: string): Promise<Axis | undefined> {
  const lines = (await readStart(textInput(path))).split(/[\r\n]+/, LINES_JUDGED);
  const rows = lines.map((line) => line.replaceAll('"', "").split(/[\t,; ]+/, 3));
  const columns = [0, 1, 2].map((field) => rows.flatMap((fields) => fields[field] || []));
  const looks = columns.map((names) => (REGION.test(names[1] ?? "") ? "genes" : axisOfNames(names)));
  return looks.find(Boolean) ?? rows[0].map(axisOfHeading).find(Boolean);
}

/** The edge whose list has the cells: as the options say, or the names in the lists, or the program that wrote them. */
export async function cellsEdge(
  matrix: string,
  lists: Readonly<Record<Edge, string>>,
  options: ReadOptions,
): Promise<Edge> {
  const isGiven = (given: string | undefined, edge: Edge) => given && absolutePath(given) === absolutePath(lists[edge]);
  if (options.cellsIn) return options.cellsIn;
  if (isGiven(options.barcodes, "rows") || isGiven(options.features, "columns")) return "rows";
  if (isGiven(options.barcodes, "columns") || isGiven(options.features, "rows")) return "columns";
  const [rows, columns] = [await axisOfList(lists.rows), await axisOfList(lists.columns)];
  if (rows !== columns) return rows === "cells" || columns === "genes" ? "rows" : "columns";
  const producer = producerOf(lists.rows, lists.columns);
  if (producer) return producer.cellsIn;
  throw dataError(
    matrix,
    `the names in ${baseName(lists.rows)} and ${baseName(lists.columns)} do not show which are the cells`,
    'give `cellsIn: "rows"` or `cellsIn: "columns"`',
  );
}
