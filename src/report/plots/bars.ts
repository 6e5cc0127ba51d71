// Named horizontal bars, and the two figures that are made of them.
import * as Plot from "@observablehq/plot";
import { formatCount, formatShare } from "../../stream/errors.ts";
import { drawFigure, type Figure, type Panel } from "../figure.ts";
import { withFlags } from "../flags.ts";
import { COLOURS } from "../palette.ts";
import { shortenedApart } from "../text.ts";
import { barRows, bottomAxis, inFigures, LIMIT_STYLE } from "./axes.ts";

interface Bar {
  readonly name: string;
  readonly value: number;
  readonly text: string;
  readonly colour: string;
}

function barPanel(bars: readonly Bar[], label: string, width: number, limits: readonly number[] = []): Panel {
  const { frame, labels } = barRows(bars);
  const longest = Math.max(...bars.map(({ value }) => value), ...limits) || 1;
  const rows = bars.map((bar, row) => ({ ...bar, row, y1: row - 0.35, y2: row + 0.35 }));
  return {
    ...frame,
    width,
    marginRight: 110,
    x: bottomAxis(label, [0, longest], false, Math.min(4, Math.ceil(longest))),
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
