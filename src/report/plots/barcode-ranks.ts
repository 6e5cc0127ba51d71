// The barcode rank plot.

import * as Plot from "@observablehq/plot";
import { plural } from "../../stream/errors.ts";
import { extentOf, padded } from "../extents.ts";
import { drawFigure, type Figure } from "../figure.ts";
import { CATEGORY_COLOURS, COLOURS, categoryColour } from "../palette.ts";
import { shortenedApart } from "../text.ts";
import { axis, bottomAxis, LIMIT_LEGEND, LIMIT_STYLE, MARGINS, OWN_LIMIT_LEGEND } from "./axes.ts";
import type { Limits } from "./metrics.ts";

export interface RankedSample {
  readonly name: string;
  /** For each number of counts, the barcodes that have at least as many. The counts descend. */
  readonly curve: readonly { readonly counts: number; readonly rank: number }[];
  readonly knee?: number;
  readonly cells: number;
  /** Those that it alone suggests. */
  readonly limits?: Limits;
}

const POINTS_IN_ALL = 30_000;
/** Barcodes with the same few counts make a flat step. */
const STEPPED_BELOW = 20;

export function drawBarcodeRanks(samples: readonly RankedSample[], minCounts: number): Figure {
  const isNamed = samples.length <= CATEGORY_COLOURS.length;
  const colourOf = ({ sample }: { sample: number }) => (isNamed ? categoryColour(sample) : COLOURS.main);
  const points = samples.flatMap(({ curve }, sample) => {
    const stride = Math.ceil((2 * curve.length * samples.length) / POINTS_IN_ALL);
    return curve.flatMap(({ counts, rank }, i) => {
      if (i % stride !== 0 && i < curve.length - 1) return [];
      const first = (curve[i - 1]?.rank ?? 0) + 1;
      return (i === 0 || counts < STEPPED_BELOW ? [first, rank] : [rank]).map((at) => ({
        x: Math.log10(at),
        y: Math.log10(counts),
        sample,
      }));
    });
  });
  const knees = samples.flatMap(({ knee, cells }, sample) =>
    knee === undefined ? [] : [{ x: Math.log10(cells), y: Math.log10(knee), sample }],
  );
  // Where each curve falls below its sample's own bound, or at its end.
  const cuts = samples.flatMap(({ curve, limits }, sample) => {
    const least = limits?.get("total_counts");
    const last = least === undefined ? undefined : curve.findLast(({ counts }) => counts >= least);
    return last && least ? { x: Math.log10(last.rank), y: Math.log10(least), sample } : [];
  });
  const limit = Math.log10(minCounts);
  const named = shortenedApart(samples.map(({ name }) => name)).map((label, sample) => ({
    label,
    colour: colourOf({ sample }),
  }));
  return drawFigure({
    name: "barcode-ranks",
    title: "Barcode ranks",
    caption:
      knees.length > 0
        ? "Barcodes from the most counts to the fewest. A ring marks the knee, where cells give way to empty droplets."
        : "Barcodes from the most counts to the fewest. No sample has the long tail of empty droplets that a raw matrix has.",
    legend: [
      ...(isNamed ? named : [{ label: `Each of ${plural(samples.length, "sample")}`, colour: COLOURS.main }]),
      LIMIT_LEGEND,
      ...(cuts.length > 0 ? [{ ...OWN_LIMIT_LEGEND, ...(isNamed && { colour: COLOURS.text }) }] : []),
    ],
    panels: [
      {
        ...MARGINS,
        width: 720,
        height: 420,
        color: { type: "identity" },
        x: bottomAxis("Rank", [0, padded(extentOf(points.map(({ x }) => x)))[1]], true, 8),
        y: axis("Counts", padded(extentOf([limit, ...[...points, ...cuts].map(({ y }) => y)])), true, 8),
        marks: [
          Plot.line(points, {
            ...{ x: "x", y: "y", z: "sample", stroke: colourOf },
            strokeWidth: isNamed ? 2 : 1,
            strokeOpacity: isNamed ? 1 : Math.max(0.08, Math.min(0.6, 12 / samples.length)),
          }),
          Plot.ruleY(cuts, {
            y: "y",
            x1: ({ x }) => Math.max(0, x - 0.08),
            x2: ({ x }) => x + 0.08,
            stroke: isNamed ? colourOf : OWN_LIMIT_LEGEND.colour,
            strokeWidth: 2.5,
          }),
          Plot.ruleY([limit], LIMIT_STYLE),
          Plot.dot(knees, { x: "x", y: "y", r: isNamed ? 5 : 3, stroke: colourOf, fill: "#fff" }),
        ],
      },
    ],
  });
}
