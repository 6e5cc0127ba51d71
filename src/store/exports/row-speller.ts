// Large tables of numbers and labels as TSV. Numbers get 15 significant digits, as R writes them, and infinity is Inf,
// which R and pandas both read.
import { kernels } from "../../kernels/index.ts";
import { type Arena, copyInto, withArena } from "../../kernels/memory.ts";
import { textField } from "./fields.ts";

const MOST_NUMBER_BYTES = 24;

/**
 * Each column has the list of its labels, or none if it holds numbers. The function that is returned takes the values
 * of some rows by column, where a label is its place in the list and NaN an empty field, and hands their lines to `take`.
 */
export function rowSpeller(labels: readonly (readonly string[] | undefined)[], arena: Arena) {
  const firstTexts = arena.uint32(labels.length);
  let fields: string[] = [];
  for (const [column, own] of labels.entries()) {
    firstTexts[column] = own ? fields.length : -1;
    fields = fields.concat(own?.map((label) => label && textField(label)) ?? []);
  }
  const bounds = arena.uint32(fields.length + 1).fill(0);
  for (let i = 0; i < fields.length; i++) bounds[i + 1] = bounds[i] + Buffer.byteLength(fields[i]);
  const texts = arena.bytes(bounds[fields.length]);
  const view = Buffer.from(texts.buffer, texts.byteOffset, texts.length);
  for (let i = 0; i < fields.length; i++) view.write(fields[i], bounds[i]);
  const powers = arena.float64(618);
  for (let i = 0; i < powers.length; i++) powers[i] = Number(`1e${i - 308}`);
  const mostBytes = (values: Float64Array, column: number) => {
    if (!labels[column]) return values.length * MOST_NUMBER_BYTES;
    let bytes = values.length;
    for (let row = 0, first = firstTexts[column]; row < values.length; row++)
      if (values[row] >= 0) bytes += bounds[first + values[row] + 1] - bounds[first + values[row]];
    return bytes;
  };
  return (columns: readonly Float64Array[], take: (lines: Uint8Array) => void): void =>
    withArena((brief) => {
      const rows = columns[0].length;
      const values = brief.float64(rows * columns.length);
      for (const [column, own] of columns.entries()) copyInto(values.subarray(column * rows, (column + 1) * rows), own);
      const out = brief.bytes(columns.reduce((bytes, own, column) => bytes + mostBytes(own, column), 0));
      take(
        out.subarray(
          0,
          kernels.spellLabelledRows(values, rows, columns.length, firstTexts, bounds, texts, powers, out),
        ),
      );
    });
}
