// Inputs that are text: tables, Matrix Market files and their folders.

import { dataError, listNames, plural } from "../../stream/errors.ts";
import { describePath } from "../../stream/folders.ts";
import type { Input } from "../../stream/input.ts";
import { joinPath } from "../../stream/paths.ts";
import { firstKeys } from "../annotations/keyed-table.ts";
import { chooseMatrix, samplesIn } from "../matrix-market/files.ts";
import { isMatrixName } from "../matrix-market/folder.ts";
import { startsMatrixMarket } from "../matrix-market/header.ts";
import { openMatrixMarket } from "../matrix-market/open.ts";
import { KNOWN_FORMATS, type OpeningOptions, type ReadOptions, refuseGenome } from "../read-options.ts";
import { openLongTable } from "../tables/long.ts";
import { longRoles } from "../tables/long-layout.ts";
import { type Clue, settleOrientation } from "../tables/orientation.ts";
import { openWideTable } from "../tables/wide.ts";
import { columnsOf } from "../tables/wide-layout.ts";
import { IF_UTF16, peekText } from "../text/lines.ts";
import { isCellCorner } from "../text/name-looks.ts";
import { isNumeric } from "../text/numbers.ts";
import { columnOf, openTable, type Table } from "../text/table.ts";

/** The matrix of each sample, if the path is a folder that holds several. */
export function expandFolder(path: string, { layer }: ReadOptions): { paths: string[]; notices: string[] } | undefined {
  const samples = describePath(path)?.kind === "folder" ? samplesIn(path) : [];
  if (samples.length < 2) return undefined;
  const chosen = samples.map((sample) => chooseMatrix(joinPath(path, sample[0].name), sample, layer));
  const unread = samples
    .flat()
    .filter((matrix) => !chosen.includes(matrix))
    .map(({ name }) => name);
  const isSilent = unread.length === 0 || layer !== undefined;
  return {
    paths: chosen.map(({ name }) => joinPath(path, name)),
    notices: isSilent ? [] : [`${path}: left out ${listNames(unread)}, which \`layer\` can choose instead.`],
  };
}

async function openFolder(folder: string, options: OpeningOptions): Promise<Input | undefined> {
  const samples = samplesIn(folder);
  if (samples.length > 1)
    throw dataError(folder, `it holds ${plural(samples.length, "sample")}`, "give this folder itself as the input");
  if (samples.length === 1)
    return openMatrixMarket(folder, joinPath(folder, chooseMatrix(folder, samples[0], options.layer).name), options);
  return undefined;
}

/** Which edge of a wide table the annotations name, if only one. Numbers match by chance, and our own tables need no clue. */
async function clueOfAnnotations(
  { header, sample }: Table,
  { annotations = [] }: OpeningOptions,
): Promise<Clue | undefined> {
  const [path] = [annotations].flat();
  if (path === undefined || isCellCorner(header.fields[0])) return undefined;
  const keys = await firstKeys(path);
  const rowNames = [0, header.fields.length - 1].flatMap((field) => columnOf(sample, field));
  const [inRows, inColumns] = [rowNames, header.fields.slice(1)].map(
    (names) => names.filter((name) => keys.has(name) && !isNumeric(name)).length > 1,
  );
  const cellsIn = inRows ? "rows" : "columns";
  return inRows === inColumns ? undefined : { cellsIn, reason: `${path} names its ${cellsIn}` };
}

/** Undefined for a folder without a matrix. */
export async function openTextInput(
  path: string,
  isFolder: boolean,
  options: OpeningOptions,
): Promise<Input | undefined> {
  if (isFolder) return openFolder(path, options);
  const start = peekText(path);
  if (isMatrixName(path) || startsMatrixMarket(start ?? "")) return openMatrixMarket(path, path, options);
  if (start === undefined)
    throw dataError(
      path,
      "it holds binary data, and is no kind of count matrix that cellbrook reads",
      `${KNOWN_FORMATS}; ${IF_UTF16}`,
    );
  refuseGenome(path, options);
  const opened = await openTable(path);
  const table = options.isPlainTable ? { ...opened, dialect: { ...opened.dialect, isPlain: true } } : opened;
  const columns = columnsOf(table);
  if (options.isPlainTable) return openWideTable(table, columns, options);
  const long = table.description ? undefined : longRoles(columns, options);
  if (long) return openLongTable(table, columns, long, options);
  const clue = options.cellsIn || columns.known ? undefined : await clueOfAnnotations(table, options);
  if (!clue) return openWideTable(table, columns, options);
  const input = await openWideTable(table, columns, { ...options, cellsIn: clue.cellsIn });
  return { ...input, notices: [...settleOrientation(path, [clue]).notices, ...input.notices] };
}
