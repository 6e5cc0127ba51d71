// Tables of counts as text: wide ones here, with a row for each gene or each cell, and long ones in long.ts. Text
// cannot be read by range, so opening reads only the rows' names, and a job imports the numbers once, through scratch
// disk.

import { listNames } from "../../stream/errors.ts";
import type { Input } from "../../stream/input.ts";
import { unlessUnreadable } from "../arrays/tree.ts";
import { describeSummaries, isSummary, SUMMARIES_NAMED } from "../genes/summaries.ts";
import { changedError, defineImportJob, importedCells } from "../imports.ts";
import { checkLimit } from "../limits.ts";
import type { OpeningOptions } from "../read-options.ts";
import { addRow, profilesOf, readValue, settleColumns, type TextColumn } from "../text/column-types.ts";
import { splitFields, takeFields } from "../text/fields.ts";
import { genesOfRows } from "../text/gene-rows.ts";
import { detached } from "../text/lines.ts";
import { describeMark } from "../text/numbers.ts";
import { lineError, type TextRecord } from "../text/records.ts";
import { type Row, readStart, recordsOf, type Table, tableOf } from "../text/table.ts";
import { type CountFormat, MarkFinder, RowParser } from "./counts.ts";
import { describeKept } from "./notices.ts";
import { type WideLayout, wideHead } from "./wide-layout.ts";
import { columnHeadings, columnLabels, labelsOf, namedLabels, rowHeadings } from "./wide-rows.ts";

interface WidePlan {
  readonly layout: WideLayout & CountFormat;
  readonly rowCount: number;
  readonly cellColumns: readonly TextColumn[];
}

/** Such a row is no cell. Among genes it is listed, for `settleGenes` to leave out, but need not hold numbers. */
const isSummaryRow = ({ isOwn, dialect }: WideLayout, name: string) => !isOwn && !dialect.isPlain && isSummary(name);

const importWideTable = defineImportJob<WidePlan>(
  "importWideTable",
  async (plan, { entries, cells, arena, advance }) => {
    const { layout, rowCount, cellColumns } = plan;
    const { dialect, cellsInRows } = layout;
    const cache = (fields: readonly string[]) =>
      cells.add(
        detached(fields[0]),
        cellColumns.map((column) => readValue(column, fields)),
      );
    if (!cellsInRows)
      for (const { fields } of columnLabels(
        wideHead({ ...tableOf(dialect, await readStart(dialect)), dialect }, "columns"),
      ))
        cache(fields);
    const parser = new RowParser(layout, arena);
    let row = 0;
    for await (const records of recordsOf(dialect, layout.firstLine, advance)) {
      for (const record of records) {
        const name = splitFields(record.text, dialect.separator, layout.nameField + 1).at(-1) ?? "";
        const mayFail = isSummaryRow(layout, name);
        if (mayFail && cellsInRows) continue;
        if (row === rowCount) throw changedError(dialect.path);
        const labels = mayFail ? await unlessUnreadable((async () => parser.parse(record))()) : parser.parse(record);
        if (labels) entries.addRun(parser.values, cellsInRows ? row : 0, cellsInRows ? 0 : row, !cellsInRows);
        if (labels && cellsInRows) cache(namedLabels(layout, labels, row).map(detached));
        row++;
      }
    }
    if (row < rowCount) throw changedError(dialect.path);
  },
);

/** One row in so many is split, to estimate the non-zeros. It is prime, so as not to follow a pattern of the table. */
const DENSITY_STEP = 61;

/** Goes over all rows, and gives `take` the name and labels of each. */
async function surveyRows(layout: WideLayout, marks: MarkFinder, take: (row: Row) => void, signal?: AbortSignal) {
  const { dialect, firstValue, valueCount } = layout;
  const { path, separator } = dialect;
  const valuesOf = ({ text }: TextRecord) => splitFields(text, separator).slice(firstValue, firstValue + valueCount);
  const marked = separator === "," ? /[".]/g : /[.,]/g;
  const dropped: string[] = [];
  let [rowCount, droppedCount, sampled] = [0, 0, 0];
  let last = "";
  for await (const records of recordsOf(dialect, layout.firstLine)) {
    signal?.throwIfAborted();
    for (const record of records) {
      const { text, line } = record;
      const labels = labelsOf(layout, record);
      const fields = namedLabels(layout, labels, rowCount);
      last = fields[0] ?? "";
      if (isSummaryRow(layout, last)) {
        if (!layout.cellsInRows) {
          take({ fields: Array.from({ length: dialect.width - valueCount }, (_, i) => (i ? "" : last)), line });
          rowCount++;
        } else if (droppedCount++ < SUMMARIES_NAMED) dropped.push(detached(last));
        continue;
      }
      if (last === "" && !layout.isOwn)
        throw lineError(path, line, `has no name in column ${layout.nameField + 1}`, "name the row, or remove it");
      marked.lastIndex = takeFields(text, separator, firstValue, []);
      if (!marks.mark && marked.test(text)) for (const value of valuesOf(record)) marks.add(value, line);
      if (rowCount++ % DENSITY_STEP === 0) sampled += valuesOf(record).filter((value) => Number(value) !== 0).length;
      take({ fields, line });
    }
  }
  const notices = droppedCount > 0 ? [describeSummaries(path, dropped, droppedCount)] : [];
  if (layout.isOwn && isSummary(last))
    notices.push(
      `Warning: ${path}: its last row, ${listNames([last])}, is read as a cell; remove it if it holds totals.`,
    );
  return {
    rowCount,
    likelyEntries: Math.ceil((sampled * rowCount) / Math.ceil(rowCount / DENSITY_STEP || 1)),
    notices,
  };
}

export async function openWideTable(table: Table, options: OpeningOptions): Promise<Input> {
  const head = wideHead(table, options.cellsIn);
  const { layout } = head;
  const { dialect, cellsInRows, valueCount } = layout;
  const { path } = dialect;
  const [cellHeadings, geneHeadings] = cellsInRows
    ? [rowHeadings(head), columnHeadings(head)]
    : [columnHeadings(head), rowHeadings(head)];
  const profiles = profilesOf(path, cellHeadings, [...cellHeadings.keys()].slice(1));
  const geneRows: Row[] = [];
  const takeCell = ({ fields, line }: Row) => addRow(profiles, fields, line);
  const takeGene = ({ fields, line }: Row) =>
    checkLimit(path, "genes", geneRows.push({ fields: fields.map(detached), line }));
  for (const column of columnLabels(head)) (cellsInRows ? takeGene : takeCell)(column);
  const marks = new MarkFinder(options.decimal);
  const survey = await surveyRows(layout, marks, cellsInRows ? takeCell : takeGene, options.signal);
  const { rowCount } = survey;
  const mark = marks.settle(dialect, layout.isOwn || dialect.isPlain);
  const cellColumns = settleColumns(dialect, profiles, marks.mark);
  const columns = cellColumns.map(({ schema }) => schema);
  const genes = genesOfRows(dialect, geneHeadings.map(detached), geneRows, marks.mark);

  const corner = detached(head.header?.fields[layout.nameField] ?? "");
  const style = { cellsIn: cellsInRows ? "rows" : "columns", separator: dialect.separator, corner } as const;
  const cells = {
    label: path,
    format: "text table",
    cellCount: cellsInRows ? rowCount : valueCount,
    columns,
    table: style,
  };
  const plan = { layout: { ...layout, mark, takesMissing: options.takesMissing }, rowCount, cellColumns };
  return {
    cells: importedCells(cells, path, survey.likelyEntries, importWideTable, plan),
    ...genes,
    notices: [
      ...table.notices,
      ...head.notices,
      ...survey.notices,
      ...(options.decimal ? [] : describeMark(path, mark)),
      ...describeKept(path, "cell", columns),
      ...describeKept(path, "gene", genes.geneColumns),
    ].map(detached),
  };
}
