import type { AddedSample } from "../atlas/history.ts";
import { formatCount, formatShare, shortened } from "../stream/errors.ts";
import type { FigureHeading } from "../stream/sample-figures.ts";

const MOST_SAMPLES_SHOWN = 100;

function spell({ unit }: FigureHeading, value?: number): string {
  if (value === undefined) return "-";
  return unit === "share" ? formatShare(value) : value.toFixed(2);
}

/** A row for each new sample and a column for each figure, after an empty line. */
export function sampleTable(samples: readonly AddedSample[], headings: readonly FigureHeading[]): string[] {
  if (samples.length === 0) return [];
  const rows = [
    ["Sample", "Cells", ...headings.map(({ title }) => title)],
    ...samples
      .slice(0, MOST_SAMPLES_SHOWN)
      .map(({ name, cells, figures }) => [
        shortened(name),
        formatCount(cells),
        ...headings.map((heading) => spell(heading, figures?.[heading.name])),
      ]),
  ];
  if (headings.some(({ training }) => training !== undefined))
    rows.push(["(training cells)", "", ...headings.map((h) => (h.training === undefined ? "" : spell(h, h.training)))]);
  const widths = rows[0].map((_, i) => Math.max(...rows.map((row) => row[i].length)));
  const pad = (text: string, i: number) => (i === 0 ? text.padEnd(widths[i]) : text.padStart(widths[i]));
  const more = samples.length - MOST_SAMPLES_SHOWN;
  return [
    "",
    ...rows.map((row) => `  ${row.map(pad).join("  ")}`.trimEnd()),
    ...(more > 0 ? [`  and ${formatCount(more)} more, which --json lists`] : []),
  ];
}
