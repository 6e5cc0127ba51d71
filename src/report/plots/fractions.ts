// What bulk samples are made of, as stacked bars.
import * as Plot from "@observablehq/plot";
import { drawFigure, type Figure, type Panel } from "../figure.ts";
import { COLOURS, categoryColour } from "../palette.ts";
import { shortenedApart } from "../text.ts";
import { barRows, bottomAxis, inFigures } from "./axes.ts";

export interface Mixture {
  readonly name: string;
  readonly status: "solved" | "outside" | "outside-soft" | "unconverged";
  /** NaN where it has none. */
  readonly fractions: readonly number[];
  /** The share that no label explains. */
  readonly unknown?: number;
}

/** What a colour stands for: one label, all the rarest, or the unknown share, which follows the labels. */
interface Band {
  readonly label: string;
  readonly colour: string;
  readonly members: readonly number[];
}

const MOST_BANDS = 20;
/** Paler than any label, and than the rarest together. */
const UNKNOWN_COLOUR = "#dddddd";
const REMARKS = {
  solved: "",
  outside: "outside the reference",
  "outside-soft": "outside; soft fit",
  unconverged: "not solved",
};

function bandsOf(samples: readonly Mixture[], labels: readonly string[]): Band[] {
  const totals = labels.map((_, label) => samples.reduce((total, { fractions }) => total + (fractions[label] || 0), 0));
  const ranked = [...labels.keys()].sort((a, b) => totals[b] - totals[a]);
  const rare = labels.length > MOST_BANDS ? ranked.splice(MOST_BANDS - 1) : [];
  const names = shortenedApart(labels, 44);
  const bands = ranked
    .sort((a, b) => a - b)
    .map((label, i) => ({ label: names[label], colour: categoryColour(i), members: [label] }));
  return rare.length > 0 ? [...bands, { label: `${rare.length} others`, colour: COLOURS.faint, members: rare }] : bands;
}

function stackedPanel(samples: readonly Mixture[], bands: readonly Band[], unit: string): Panel {
  const { frame, labels } = barRows(samples);
  const pieces = samples.flatMap(({ fractions, unknown = 0 }, row) => {
    const shares = [...fractions, unknown];
    let end = 0;
    return bands.flatMap(({ colour, members }) => {
      const start = end;
      end += 100 * members.reduce((total, label) => total + shares[label], 0);
      return end > start ? [{ start, end, colour, y1: row - 0.38, y2: row + 0.38 }] : [];
    });
  });
  const remarks = samples.flatMap(({ status }, row) => (status === "solved" ? [] : [{ row, text: REMARKS[status] }]));
  return {
    ...frame,
    width: 900,
    marginRight: remarks.length > 0 ? 140 : 24,
    x: bottomAxis(`% of ${unit}`, [0, 100]),
    marks: [
      labels,
      Plot.rect(pieces, {
        x1: "start",
        x2: "end",
        y1: "y1",
        y2: "y2",
        fill: "colour",
        stroke: "#fff",
        strokeWidth: 0.5,
      }),
      Plot.text(remarks, {
        y: "row",
        text: "text",
        frameAnchor: "right",
        textAnchor: "start",
        dx: 8,
        fill: COLOURS.limit,
      }),
    ],
  };
}

/** `unit` is what the fractions are of, such as "cells". */
export function drawFractions(
  samples: readonly Mixture[],
  labels: readonly string[],
  unit: string,
  unknownName = "unknown",
): Figure[] {
  const bands = bandsOf(samples, labels);
  if (samples.some(({ unknown }) => unknown))
    bands.push({ label: unknownName, colour: UNKNOWN_COLOUR, members: [labels.length] });
  return inFigures(samples.length, "samples").map(({ first, end, nameEnding, titleEnding }) =>
    drawFigure({
      name: `fractions${nameEnding}`,
      title: `Estimated composition${titleEnding}`,
      legend: bands,
      panels: [stackedPanel(samples.slice(first, end), bands, unit)],
    }),
  );
}
