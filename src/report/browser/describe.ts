// What the page says of one cell.
import { formatNumber } from "../text.ts";
import { type Colours, colouringNamed, data, hasQuery, valuesOf } from "./data.ts";
import { levelTitle } from "./names.ts";

const sample = colouringNamed("sample");

/** The columns that each transfer of labels wrote, and the one that they were taken from. */
const predictions = data.colourings.flatMap((label) => {
  const source = /^predicted_(.+)/s.exec(label.name)?.[1];
  const confidence = source && colouringNamed(`${label.name}_confidence`);
  if (!confidence) return [];
  return { label, confidence, closest: colouringNamed(`${label.name}_closest`), own: colouringNamed(source) };
});

export const storeOf = (cell: number) => (cell < data.referenceCells ? "reference" : "query");

function valueText(colouring: Colours, cell: number): string {
  const value = valuesOf(colouring)[cell];
  return colouring.levels ? levelTitle(colouring, value) : formatNumber(value);
}

/** Its name, sample and labels, and its values of `colouring` and of any column whose groups are named. */
export function describeCell(cell: number, colouring: Colours, groups?: Colours): string[] {
  const has = (column?: Colours): column is Colours => column !== undefined && !Number.isNaN(valuesOf(column)[cell]);
  const lines = new Map<Colours, string[]>();
  const add = (column: Colours) =>
    lines.has(column) || lines.set(column, [`${column.name}: ${valueText(column, cell)}`]);
  if (sample) add(sample);
  for (const { label, confidence, closest, own } of predictions) {
    if (has(confidence)) {
      add(label);
      if (has(closest) && valueText(closest, cell) !== valueText(label, cell))
        lines.set(closest, [`closest: ${valueText(closest, cell)}`]);
      lines.set(confidence, [`confidence: ${valueText(confidence, cell)}`]);
    } else if (has(own)) {
      add(own);
      // It shows the cell's own label there, which is no prediction.
      lines.set(label, []);
    }
  }
  if (has(groups)) add(groups);
  add(colouring);
  return [data.cellNames[cell] + (hasQuery ? ` (${storeOf(cell)})` : ""), ...[...lines.values()].flat()];
}
