// Tables of counts as text: wide ones here, with a row for each gene or each cell, and long ones in long.ts. Text
// cannot be read by range, so opening reads only the rows' names, and a job imports the numbers once, through scratch
// disk.

import { listNames } from "../../stream/errors.ts";
import type { Input } from "../../stream/input.ts";
import { collectGarbage } from "../../stream/long-lists.ts";
import { changedError } from "../../stream/remote/link.ts";
import { unlessUnreadable } from "../arrays/tree.ts";
import { describeSummaries, isSummary, SUMMARIES_NAMED } from "../genes/summaries.ts";
import { defineImportJob, importedCells } from "../imports.ts";
import { checkLimit } from "../limits.ts";
import type { OpeningOptions } from "../read-options.ts";
import { addRow, profilesOf, readValue, settleColumns, type TextColumn } from "../text/column-types.ts";
import { splitFields, takeFields } from "../text/fields.ts";
import { GeneRows, genesOfRows } from "../text/gene-rows.ts";
import { detached } from "../text/lines.ts";
import { describeMark, parseDecimal } from "../text/numbers.ts";
import { lineError, type TextRecord } from "../text/records.ts";
import { type Row, readStart, recordsOf, type Table, tableOf } from "../text/table.ts";
import { type CountFormat, MarkFinder, RowParser } from "./counts.ts";
import { describeBackground, describeKept, describeStrays } from "./notices.ts";
import { type Choice, type Columns, describeCounts, openChoiceError, otherFields, straysAmong } from "./roles.ts";
import { columnsOf, type WideHead, type WideLayout, wideHead } from "./wide-layout.ts";
import {
  columnHeadings,
  columnLabels,
  isBackground,
  labelsOf,
  leadingField,
  namedLabels,
  rowHeadings,
} from "./wide-rows.ts";

interface WidePlan {
  readonly layout: WideLayout & CountFormat;
  readonly rowCount: number;
  readonly cellColumns: readonly TextColumn[];
  readonly layer?: string;
  readonly hasSummaries: boolean;
}

/**
 * The name of a row of totals or unassigned reads, which is no cell. Among genes it is listed, for `settleGenes` to
 * leave out, but need not hold numbers.
 */
function summaryName(layout: WideLayout, record: TextRecord): string | undefined {
  const { isOwn, dialect, nameFields } = layout;
  if (isOwn || dialect.isPlain || nameFields.length === 0) return undefined;
  const name = leadingField(layout, record, nameFields[0]);
  return isSummary(name) ? name : undefined;
}

const importWideTable = defineImportJob<WidePlan>(
  "importWideTable",
  async (plan, { entries, cells, arena, advance }) => {
    const { layout, rowCount, cellColumns, layer, hasSummaries } = plan;
    const { dialect, cellsInRows } = layout;
    const cache = (fields: readonly string[]) =>
      cells.add(
        detached(fields[0]),
        cellColumns.map((column) => readValue(column, fields)),
      );
    if (!cellsInRows) {
      const table = { ...tableOf(dialect, await readStart(dialect)), dialect };
      for (const { fields } of columnLabels(wideHead(table, columnsOf(table), { cellsIn: "columns", layer })))
        cache(fields);
    }
    const parser = new RowParser(layout, arena);
    let row = 0;
    for await (const records of recordsOf(dialect, layout.firstLine, advance)) {
      for (const record of records) {
        const mayFail = hasSummaries && summaryName(layout, record) !== undefined;
        if ((mayFail && cellsInRows) || isBackground(layout, record)) continue;
        if (row === rowCount) throw changedError(dialect.path);
        const labels = mayFail ? await unlessUnreadable((async () => parser.parse(record))()) : parser.parse(record);
        if (labels) entries.addRun(parser.values, cellsInRows ? row : 0, cellsInRows ? 0 : row, !cellsInRows);
        if (labels && cellsInRows) cache(namedLabels(layout, labels, row).map(detached));
        row++;
      }
      collectGarbage(Math.max(dialect.width, cellsInRows ? 0 : rowCount));
    }
    if (row < rowCount) throw changedError(dialect.path);
  },
);

/** One row in so many is split, to estimate the non-zeros. It is prime, so as not to follow a pattern of the table. */
const DENSITY_STEP = 61;

/** Goes over all rows, and gives `take` the name and labels of each. */
async function surveyRows(head: WideHead, marks: MarkFinder, take: (row: Row) => void, signal?: AbortSignal) {
  const { layout, counts, columns } = head;
  const { dialect, background } = layout;
  const { path, separator } = dialect;
  const valuesOf = ({ text }: TextRecord, fields: readonly number[]) => {
    const all = splitFields(text, separator);
    return fields.map((field) => all[field] ?? "");
  };
  // The other measures may show the decimal mark where the counts do not.
  const numbers = [...counts.fields, ...otherFields(counts.choice)];
  const firstNumber = counts.choice ? 0 : layout.firstValue;
  const marked = separator === "," ? /[".]/g : /[.,]/g;
  const dropped: string[] = [];
  let [rowCount, droppedCount, backgroundCount, sampled] = [0, 0, 0, 0];
  let [last, hasSummaries] = ["", false];
  for await (const records of recordsOf(dialect, layout.firstLine)) {
    signal?.throwIfAborted();
    collectGarbage(dialect.width);
    for (const record of records) {
      const { text, line } = record;
      const summary = summaryName(layout, record);
      if (summary !== undefined) {
        hasSummaries = true;
        if (!layout.cellsInRows) {
          take({ fields: [summary, ...layout.labelFields.map(() => "")], line });
          rowCount++;
        } else if (droppedCount++ < SUMMARIES_NAMED) dropped.push(detached(summary));
        continue;
      }
      if (isBackground(layout, record)) {
        backgroundCount++;
        continue;
      }
      const fields = namedLabels(layout, labelsOf(layout, record), rowCount);
      last = fields[0] ?? "";
      if (last === "" && !layout.isOwn)
        throw lineError(path, line, `has no name in column ${layout.nameFields[0] + 1}`, "name the row, or remove it");
      marked.lastIndex = takeFields(text, separator, firstNumber, []);
      if (!marks.mark && marked.test(text)) for (const value of valuesOf(record, numbers)) marks.add(value, line);
      if (rowCount++ % DENSITY_STEP === 0)
        sampled += valuesOf(record, counts.fields).filter((value) => Number(value) !== 0).length;
      take({ fields, line });
    }
  }
  const notices = droppedCount > 0 ? [describeSummaries(path, dropped, droppedCount)] : [];
  if (background && backgroundCount > 0) {
    const heading = columns.headings[background.field];
    notices.push(...describeBackground(path, heading, background.value, backgroundCount));
    dropped.push(`${heading} ${background.value}`);
  }
  if (layout.isOwn && isSummary(last))
    notices.push(
      `Warning: ${path}: its last row, ${listNames([last])}, is read as a cell; remove it if it holds totals.`,
    );
  return {
    rowCount,
    likelyEntries: Math.ceil((sampled * rowCount) / Math.ceil(rowCount / DENSITY_STEP || 1)),
    dropped,
    hasSummaries,
    notices,
  };
}

/** The sum over the genes of each measure, from which the user can tell the one to choose. */
async function totalsOf(layout: WideLayout, { chosen, others }: Choice): Promise<number[]> {
  const measures = [chosen, ...others];
  const totals = measures.map(() => 0);
  for await (const records of recordsOf(layout.dialect, layout.firstLine))
    for (const record of records.filter((own) => summaryName(layout, own) === undefined)) {
      const row = splitFields(record.text, layout.dialect.separator);
      for (const [i, { fields }] of measures.entries())
        for (const field of fields) totals[i] += parseDecimal(row[field] ?? "", ".") ?? 0;
    }
  return totals;
}

export async function openWideTable(table: Table, found: Columns, options: OpeningOptions): Promise<Input> {
  const head = wideHead(table, found, options);
  const { layout, counts } = head;
  if (counts.choice?.isOpen) throw openChoiceError(found, counts.choice, await totalsOf(layout, counts.choice));
  const { dialect, cellsInRows, valueCount } = layout;
  const { path } = dialect;
  const [cellHeadings, geneHeadings] = cellsInRows
    ? [rowHeadings(head), columnHeadings(head)]
    : [columnHeadings(head), rowHeadings(head)];
  const profiles = profilesOf(path, cellHeadings, [...cellHeadings.keys()].slice(1));
  const geneRows = new GeneRows();
  const takeCell = ({ fields, line }: Row) => addRow(profiles, fields, line);
  const takeGene = (row: Row) => {
    geneRows.add(row);
    checkLimit(path, "genes", geneRows.length);
  };
  for (const column of columnLabels(head)) (cellsInRows ? takeGene : takeCell)(column);
  const marks = new MarkFinder(options.decimal);
  const survey = await surveyRows(head, marks, cellsInRows ? takeCell : takeGene, options.signal);
  const { rowCount } = survey;
  const mark = marks.settle(dialect, layout.isOwn || dialect.isPlain || table.description !== undefined);
  const labelMark = table.description ? mark : marks.mark;
  const cellColumns = settleColumns(dialect, profiles, labelMark);
  const columns = cellColumns.map(({ schema }) => schema);
  const genes = genesOfRows(dialect, geneHeadings.map(detached), geneRows, labelMark);

  const corner = detached(found.headings[layout.nameFields[0]] ?? "");
  const { reading, notices } = describeCounts(found, counts, cellsInRows, survey.dropped);
  const style = { cellsIn: cellsInRows ? "rows" : "columns", separator: dialect.separator, corner } as const;
  const cells = {
    label: path,
    format: "text table",
    cellCount: cellsInRows ? rowCount : valueCount,
    columns,
    table: style,
    // A copy, which does not keep the first lines in memory.
    reading: structuredClone(reading),
    isOneSample: counts.isOneSample,
  };
  const { takesMissing, layer } = options;
  const plan = {
    layout: { ...layout, mark, takesMissing },
    rowCount,
    cellColumns,
    layer,
    hasSummaries: survey.hasSummaries,
  };
  return {
    cells: importedCells(cells, path, survey.likelyEntries, importWideTable, plan),
    ...genes,
    notices: [
      ...table.notices,
      ...notices,
      ...head.notices,
      ...describeStrays(path, head.isGiven ? [] : straysAmong(head.columns, counts, cellsInRows)),
      ...survey.notices,
      ...(options.decimal ? [] : describeMark(path, mark)),
      ...describeKept(path, "cell", columns),
      ...describeKept(path, "gene", genes.geneColumns),
    ].map(detached),
  };
}
