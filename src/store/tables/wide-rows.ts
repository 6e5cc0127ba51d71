// The names and labels along both edges of a wide table.
import { splitFields } from "../text/fields.ts";
import { unmarked } from "../text/name-looks.ts";
import type { TextRecord } from "../text/records.ts";
import { fieldsOf, type Row } from "../text/table.ts";
import type { WideHead, WideLayout } from "./wide-layout.ts";

/** Puts the name first, given the fields before and after a row's numbers. Unnamed rows are numbered. */
export function namedLabels(layout: WideLayout, labels: readonly string[], row: number): readonly string[] {
  const { nameField, firstValue, valueCount, isNumbered } = layout;
  if (nameField === 0) return labels;
  const name = nameField < firstValue ? nameField : nameField - valueCount;
  return [name < 0 ? String(row + 1) : labels[name], ...labels.filter((_, i) => i !== name && (i > 0 || !isNumbered))];
}

function withoutValues({ dialect, firstValue, valueCount }: WideLayout, fields: readonly string[]): string[] {
  return [...fields.slice(0, firstValue), ...fields.slice(firstValue + valueCount, dialect.width)];
}

/** The fields before and after a row's numbers, which are split only if labels follow them. */
export function labelsOf(layout: WideLayout, record: TextRecord): string[] {
  const { dialect, firstValue, valueCount } = layout;
  if (firstValue + valueCount === dialect.width) return splitFields(record.text, dialect.separator, firstValue);
  return withoutValues(layout, fieldsOf(dialect, record));
}

/** The headings of what `namedLabels` gives. */
export function rowHeadings({ layout, header }: WideHead): readonly string[] {
  const headings = withoutValues(layout, header?.fields ?? new Array(layout.dialect.width).fill(""));
  return namedLabels(
    layout,
    headings.map((heading) => unmarked(heading, layout.isOwn)),
    0,
  );
}

export function columnHeadings({ layout, labelRows }: WideHead): string[] {
  return ["", ...labelRows.map(({ fields }) => fields[Math.max(0, layout.nameField)] || fields[0])];
}

/** A row for each column of numbers: its name and its labels. Unnamed columns are numbered. */
export function* columnLabels({ layout, header, labelRows }: WideHead): Generator<Row> {
  for (let column = 0; column < layout.valueCount; column++) {
    const field = layout.firstValue + column;
    const name = header?.fields[field] ?? String(column + 1);
    yield { fields: [name, ...labelRows.map(({ fields }) => fields[field])], line: labelRows[0]?.line ?? 1 };
  }
}
