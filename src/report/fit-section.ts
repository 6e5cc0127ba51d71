// The table of what was measured of each sample as it was appended.
import type { SampleFigure } from "../stream/sample-figures.ts";
import { type Content, markup } from "./markup.ts";
import { showTable } from "./page.ts";

export interface SampleFits {
  readonly figures: readonly SampleFigure[];
  readonly cells: ReadonlyMap<string, number>;
}

/** By the first word of a figure's name. A figure of a user's step has only its title. */
const MEANINGS = new Map([
  ["explained", "the share of its variation that the stored components explain."],
  ["mixing", "0 if its cells lie apart from the atlas's, and about 1 if they mix with them as by chance."],
  ["coverage", "how far its make-up of cell types overlaps with the atlas's."],
  ["strength", "the share of the batch correction that it got, which is all from a coverage of one half."],
  ["doublets", "the share of its cells that were called doublets."],
  ["unknown", "the share of its cells that fit no label of that column."],
]);

export function showFits({ figures, cells }: SampleFits): Content {
  const shown = ({ unit }: SampleFigure, value = Number.NaN) =>
    unit === "share" ? Math.round(1000 * value) / 10 : Math.abs(value) >= 0.1 ? Math.round(100 * value) / 100 : value;
  const values = figures.map(({ samples }) => new Map(samples.map(({ name, value }) => [name, value])));
  const rows = [...new Set(values.flatMap((own) => [...own.keys()]))].map((name) => [
    name,
    cells.get(name),
    ...figures.map((figure, i) => shown(figure, values[i].get(name))),
  ]);
  if (figures.some(({ training }) => training !== undefined))
    rows.push(["(training cells)", undefined, ...figures.map((figure) => shown(figure, figure.training))]);
  const meanings = figures.map(({ name, title }) => {
    const meaning = MEANINGS.get(name.split("_")[0]);
    return meaning && markup`<b>${title}</b>: ${meaning} `;
  });
  return [
    showTable(
      ["Sample", "Cells", ...figures.map(({ title, unit }) => (unit === "share" ? `${title} (%)` : title))],
      rows,
    ),
    markup`<p class="hint">As measured when each sample was appended. ${meanings}</p>`,
  ];
}
