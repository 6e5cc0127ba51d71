// Named horizontal bars, and the figures that are made of them.
import * as Plot from "@observablehq/plot";
import { formatCount, formatShare } from "../../stream/errors.ts";
import { drawFigure, type Figure, type Panel } from "../figure.ts";
import { withFlags } from "../flags.ts";
import { COLOURS } from "../palette.ts";
import { shortened, shortenedApart } from "../text.ts";
import { barRows, bottomAxis, inFigures, LIMIT_STYLE } from "./axes.ts";

interface Bar {
  readonly name: string;
  readonly value: number;
  readonly text: string;
  readonly colour: string;
}

function barPanel(
  bars: readonly Bar[],
  label: string,
  width: number,
  limits: readonly number[] = [],
  reach = 0,
): Panel {
  const { frame, labels } = barRows(bars);
  const longest = Math.max(...bars.map(({ value }) => value), ...limits, reach) || 1;
  const rows = bars.map((bar, row) => ({ ...bar, row, y1: row - 0.35, y2: row + 0.35 }));
  return {
    ...frame,
    width,
    marginRight: 110,
    x: bottomAxis(label, [0, longest], false, reach > 0 ? 5 : Math.min(4, Math.ceil(longest))),
    marks: [
      labels,
      Plot.rect(rows, { x1: 0, x2: "value", y1: "y1", y2: "y2", fill: "colour" }),
      Plot.ruleX(limits, LIMIT_STYLE),
      Plot.text(rows, { y: "row", text: "text", frameAnchor: "right", textAnchor: "start", dx: 8 }),
    ],
  };
}

export interface FilterLosses {
  /** Whose cells they are. */
  readonly label: string;
  readonly cellsRead: number;
  readonly cellsKept: number;
  readonly rules: readonly { readonly name: string; readonly removes: number }[];
}

export function drawFilterLosses(stores: readonly FilterLosses[]): Figure {
  const panels = stores.map(({ label, cellsRead, cellsKept, rules }) => {
    const bar = (name: string, value: number, colour: string): Bar => {
      return { name, value, colour, text: `${formatCount(value)} (${formatShare(value / cellsRead)})` };
    };
    const bars = [
      { ...bar("Read", cellsRead, COLOURS.faint), text: formatCount(cellsRead) },
      ...rules.map(({ name, removes }) => bar(name, removes, COLOURS.contrast)),
      bar("Kept", cellsKept, COLOURS.main),
    ];
    return barPanel(bars, label, stores.length > 1 ? 540 : 720);
  });
  return drawFigure({
    name: "filters",
    title: "Cells lost at each filter",
    caption: "A cell that breaks several bounds counts under each.",
    panels,
  });
}

export interface Drift {
  /** The share of the training cells' variance that the components explain. */
  readonly training?: number;
  readonly samples: readonly { readonly name: string; readonly value: number }[];
}

export function drawDrift({ training = 0, samples }: Drift): Figure[] {
  const bar = (name: string, share: number, colour: string): Bar => ({
    name,
    value: 100 * share,
    text: formatShare(share),
    colour,
  });
  const names = shortenedApart(samples.map(({ name }) => name));
  const bars = samples.map(({ value }, i) =>
    bar(names[i], value, value < training / 2 ? COLOURS.contrast : COLOURS.main),
  );
  return inFigures(bars.length, "samples").map(({ first, end, nameEnding, titleEnding }) =>
    drawFigure({
      name: `drift${nameEnding}`,
      title: `Drift of appended samples${titleEnding}`,
      caption: withFlags(
        "Even cells of the same kind tend to score below the training cells. Below half of their share, consider append `refit: true`.",
      ),
      legend: [{ label: "Half of the training share", colour: COLOURS.limit, isLine: true }],
      panels: [
        barPanel(
          [bar("Training cells", training, COLOURS.faint), ...bars.slice(first, end)],
          "% of the variation that the components explain",
          720,
          [50 * training],
        ),
      ],
    }),
  );
}

export interface BatchMixing {
  readonly columns: readonly { readonly name: string; readonly before: number; readonly after?: number }[];
  /** Below it, batches lie apart. */
  readonly poor: number;
}

export function drawMixing({ columns, poor }: BatchMixing): Figure {
  const isIntegrated = columns.some(({ after }) => after !== undefined);
  const bar = (name: string, value: number, colour: string): Bar => ({ name, value, text: value.toFixed(2), colour });
  const panels = columns.map(({ name, before, after }) => {
    const bars =
      after === undefined
        ? [bar("Not integrated", before, COLOURS.main)]
        : [bar("Before integration", before, COLOURS.faint), bar("After integration", after, COLOURS.main)];
    return barPanel(bars, `Mixing of ${shortened(name)}`, 720, [poor], 1);
  });
  const remedy = isIntegrated
    ? ""
    : ' If samples differ by batch, and not by what you study, run with `integrate: "sample"`.';
  return drawFigure({
    name: "mixing",
    title: isIntegrated ? "Mixing before and after integration" : "Mixing of the samples",
    caption: withFlags(
      `How often a cell's nearest neighbours are of another batch: 0 if the batches lie apart, and about 1 if they mix as by chance.${remedy}`,
    ),
    legend: [{ label: "Below this, batches lie apart", colour: COLOURS.limit, isLine: true }],
    panels,
    columns: 1,
  });
}
