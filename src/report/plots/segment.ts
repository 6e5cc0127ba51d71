// The counts, estimates and start sites of one segment.

import * as Plot from "@observablehq/plot";
import { formatCount } from "../../stream/errors.ts";
import { extentOf, FULL_WIDTH, padded } from "../extents.ts";
import { drawFigure, type Figure } from "../figure.ts";
import { COLOURS } from "../palette.ts";
import { shortened } from "../text.ts";
import { axis, bottomAxis, MARGINS } from "./axes.ts";

export interface SegmentPoint {
  readonly position: number;
  /** With the replicates combined. */
  readonly counts: number;
  readonly estimate: number;
  readonly expected: number;
  readonly isSite: boolean;
}

export interface SegmentPlot {
  readonly name: string;
  readonly chr: string;
  readonly start: number;
  readonly end: number;
  readonly isFit: boolean;
  readonly points: readonly SegmentPoint[];
  /** Whether points that lie too close to tell apart were left out. */
  readonly isThinned: boolean;
}

export function drawSegment(name: string, segment: SegmentPlot): Figure {
  const { points, start, end } = segment;
  const top =
    1.1 * Math.max(1, extentOf(points.flatMap(({ counts, estimate, expected }) => [counts, estimate, expected]))[1]);
  const rounds = [1, 2, 5].flatMap((digit) => Array.from({ length: 16 }, (_, power) => digit * 10 ** power));
  const ticks = [0, ...rounds.filter((tick) => tick <= top && tick > top / 150).sort((a, b) => a - b)];
  const panel = {
    ...MARGINS,
    marginRight: 44,
    width: FULL_WIDTH,
    height: 360,
    x: {
      ...bottomAxis(`Position on ${shortened(segment.chr, 60)}`, padded([start - 4, end + 4])),
      tickFormat: formatCount,
    },
    y: { ...axis("Reads (square-root scale)", [0, top]), type: "sqrt" as const, ticks },
    marks: [
      Plot.ruleX(points, { x: "position", y1: 0, y2: "counts", stroke: COLOURS.light, strokeWidth: 2 }),
      Plot.dot(points, { x: "position", y: "expected", r: 2, fill: COLOURS.faint }),
      Plot.dot(points, { x: "position", y: "estimate", r: 2.5, fill: COLOURS.main }),
      Plot.dot(
        points.filter(({ isSite }) => isSite),
        { x: "position", y: "estimate", r: 6, stroke: COLOURS.contrast, strokeWidth: 2 },
      ),
    ],
  };
  return drawFigure({
    name,
    title: `Segment ${shortened(segment.name, 70)}${segment.isThinned ? " (the strongest of close positions)" : ""}`,
    legend: [
      { label: "Counts", colour: COLOURS.light },
      { label: segment.isFit ? "Fit" : "Ratio estimate", colour: COLOURS.main },
      { label: "Expected from the sites", colour: COLOURS.faint },
      { label: "Start site", colour: COLOURS.contrast },
    ],
    panels: [panel],
  });
}
