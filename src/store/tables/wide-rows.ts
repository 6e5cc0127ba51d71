// The names and labels along both edges of a wide table.
import { splitFields } from "../text/fields.ts";
import { unmarked } from "../text/name-looks.ts";
import type { TextRecord } from "../text/records.ts";
import { fieldsOf, type Row } from "../text/table.ts";
import { asNamePart } from "./roles.ts";
import type { WideHead, WideLayout } from "./wide-layout.ts";

/** One of the fields that `labelsOf` gives, by its place in the table. */
function fieldAt({ firstValue, valueCount, scattered }: WideLayout, labels: readonly string[], field: number): string {
  return labels[field < firstValue || scattered ? field : field - valueCount];
}

/** A row's name and then its labels, given the fields before and after its numbers. Unnamed rows are numbered. */
export function namedLabels(layout: WideLayout, labels: readonly string[], row: number): readonly string[] {
  const { nameFields, labelFields } = layout;
  if (nameFields.length === 1 && nameFields[0] === 0 && labels.length === labelFields.length + 1) return labels;
  const pick = (field: number) => fieldAt(layout, labels, field);
  const parts = nameFields.length > 0 ? nameFields.map(pick) : [String(row + 1)];
  const whole = parts.length > 1 ? parts.map(asNamePart) : parts;
  return [layout.namesRegions ? `${whole[0]}:${whole[1]}-${whole[2]}` : whole.join("_"), ...labelFields.map(pick)];
}

/** The fields before and after a row's numbers, which are split only if labels follow them; all, if they are scattered. */
export function labelsOf(layout: WideLayout, record: TextRecord): string[] {
  const { dialect, firstValue, valueCount, scattered } = layout;
  if (firstValue + valueCount === dialect.width) return splitFields(record.text, dialect.separator, firstValue);
  const fields = fieldsOf(dialect, record);
  return scattered ? fields : [...fields.slice(0, firstValue), ...fields.slice(firstValue + valueCount, dialect.width)];
}

/** A row's field, for which no more is split than lies before it. */
export function leadingField({ dialect }: WideLayout, { text }: TextRecord, field: number): string {
  return splitFields(text, dialect.separator, field + 1)[field] ?? "";
}

export function isBackground(layout: WideLayout, record: TextRecord): boolean {
  const { background } = layout;
  return background !== undefined && asNamePart(leadingField(layout, record, background.field)) === background.value;
}

/** The headings of what `namedLabels` gives. The column that a known layout takes for the genes' ids is headed so. */
export function rowHeadings({ layout, columns: { headings, known } }: WideHead): readonly string[] {
  const [name, ...labels] = [layout.nameFields[0], ...layout.labelFields].map((field) =>
    unmarked(headings[field] ?? "", layout.isOwn),
  );
  return [known?.gene ? "gene_id" : name, ...labels];
}

export function columnHeadings({ layout, labelRows }: WideHead): string[] {
  return ["", ...labelRows.map(({ fields }) => fields[layout.nameFields[0] ?? 0] || fields[0])];
}

/** A row for each column of numbers: its name and its labels. */
export function* columnLabels({ counts, labelRows }: WideHead): Generator<Row> {
  for (const [column, field] of counts.fields.entries())
    yield {
      fields: [counts.names[column], ...labelRows.map(({ fields }) => fields[field])],
      line: labelRows[0]?.line ?? 1,
    };
}
