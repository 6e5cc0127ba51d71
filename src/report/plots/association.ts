// One feature against one variable: a box for each group, or a scatter with a line.

import * as Plot from "@observablehq/plot";
import { formatCount } from "../../stream/errors.ts";
import { extentOf, padded } from "../extents.ts";
import { drawFigure, type Figure, type Panel } from "../figure.ts";
import { COLOURS, categoryColour } from "../palette.ts";
import { formatNumber, shortened } from "../text.ts";
import { axis, bottomAxis, MARGINS, namedRows } from "./axes.ts";

interface Counted {
  readonly cells: number;
  readonly zeros: number;
}

/** As algorithms/de/tweedie/association.ts describes it. */
interface Association extends Counted {
  readonly points: readonly { readonly x: number; readonly y: number }[];
  readonly boxes?: readonly (Counted & { readonly label: string; readonly marks: readonly number[] })[];
  readonly line?: { readonly intercept: number; readonly slope: number };
}

export interface Subject {
  readonly feature: string;
  readonly variable: string;
  readonly term: string;
  readonly coefficient: number;
  readonly q: number;
  readonly isScaled: boolean;
}

const WIDTH = 720;
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;

function describeCells({ cells, zeros }: Counted): string {
  return `n = ${formatCount(cells)}, ${cells > 0 ? Math.round((100 * zeros) / cells) : 0}% zero`;
}

/** The groups run down the page, which leaves room for many and for long names. */
function boxPanel({ points, boxes = [] }: Association, label: string): Panel {
  const { y, labels, margin } = namedRows(
    boxes.map((box) => box.label),
    28,
  );
  const drawn = boxes.flatMap(({ marks }, row) => (marks.length > 0 ? [{ marks, row }] : []));
  const mark = (i: number) => (box: (typeof drawn)[number]) => box.marks[i];
  const edges = { y1: ({ row }: { row: number }) => row - 0.36, y2: ({ row }: { row: number }) => row + 0.36 };
  const domain = padded(extentOf([...points.map((point) => point.y), ...drawn.flatMap(({ marks }) => marks)]));
  return {
    width: WIDTH,
    height: boxes.length * Math.max(20, Math.min(90, Math.floor(400 / boxes.length))) + 52,
    marginLeft: margin + 4,
    marginRight: 164,
    marginTop: 10,
    marginBottom: 42,
    x: bottomAxis(label, domain, true),
    y,
    color: { type: "identity" },
    marks: [
      labels,
      Plot.dot(points, {
        x: "y",
        y: ({ x }, i) => x + 0.6 * (((i * GOLDEN_RATIO) % 1) - 0.5),
        r: 2,
        fill: ({ x }) => categoryColour(x),
        fillOpacity: 0.45,
      }),
      Plot.ruleY(drawn, { y: "row", x1: mark(0), x2: mark(1) }),
      Plot.ruleY(drawn, { y: "row", x1: mark(3), x2: mark(4) }),
      Plot.rect(drawn, { ...edges, x1: mark(1), x2: mark(3), fill: "none", stroke: COLOURS.text }),
      Plot.ruleX(drawn, { ...edges, x: mark(2), strokeWidth: 2.5 }),
      Plot.text(boxes.map(describeCells), { y: (_, row) => row, frameAnchor: "right", textAnchor: "start", dx: 8 }),
    ],
  };
}

function scatterPanel(association: Association, variable: string, label: string): Panel {
  const { points, line } = association;
  const across = extentOf(points.map(({ x }) => x));
  const ends = line ? across.map((x) => ({ x, y: line.intercept + line.slope * x })) : [];
  return {
    ...MARGINS,
    marginLeft: 64,
    width: WIDTH,
    height: 400,
    x: bottomAxis(`${shortened(variable)} (${describeCells(association)})`, padded(across)),
    y: axis(label, padded(extentOf([...points, ...ends].map(({ y }) => y))), true),
    marks: [
      Plot.dot(points, { x: "x", y: "y", r: 2.5, fill: COLOURS.main, fillOpacity: 0.45 }),
      Plot.line(ends, { x: "x", y: "y", stroke: COLOURS.contrast, strokeWidth: 2 }),
    ],
  };
}

export function drawAssociation(name: string, subject: Subject, association: Association): Figure {
  const { feature, variable, term, coefficient, q, isScaled } = subject;
  const label = `${isScaled ? "Value / size factor" : "Value"}, without zeros`;
  const panel = association.boxes ? boxPanel(association, label) : scatterPanel(association, variable, label);
  const facts = `${shortened(term, 60)}; coefficient ${formatNumber(coefficient)}, q ${q > 0 ? `= ${formatNumber(q)}` : "< 1e-300"}`;
  const heading: Panel = { width: WIDTH, height: 18, margin: 0, marks: [Plot.text([facts], { frameAnchor: "left" })] };
  return drawFigure({ name, title: shortened(feature, 70), panels: [heading, panel], columns: 1 });
}
