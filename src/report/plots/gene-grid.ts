// What dot plots, heatmaps and violins share: a tile for each group and gene, with names, brackets and legends around.
import type * as Plot from "@observablehq/plot";
import { drawFigure, type Figure, MARGIN } from "../figure.ts";
import { COLOURS } from "../palette.ts";
import { shortened, shortenedApart, textWidth } from "../text.ts";
import { type Key, labels, lines, noteKey } from "./keys.ts";
import { box, type Point } from "./paths.ts";

/** Consecutive genes under one name, such as the markers of a group. */
export interface Bracket {
  readonly name: string;
  readonly first: number;
  readonly count: number;
}

export interface GeneGrid {
  readonly genes: readonly string[];
  readonly groups: readonly string[];
  readonly brackets?: readonly Bracket[];
  /** The column that names the groups. */
  readonly groupTitle?: string;
  /** What the values are, such as "ln(1 + counts per 10,000)". */
  readonly unit?: string;
  /** As for a `FigurePlan`. */
  readonly name?: string;
  readonly title?: string;
  readonly hidesTitle?: boolean;
  readonly caption?: string;
  /** Of the figure, which the tiles then fill as far as they can. Default: no wider than a page, if that can be. */
  readonly width?: number;
}

export interface GridKind {
  readonly name: string;
  /** A tile's least, usual and greatest width. */
  readonly widths: readonly [number, number, number];
  /** Set if the legends are too small to deserve a column of their own. */
  readonly hasKeysUnder?: boolean;
  /** Whether a tile gets a cross. */
  isUnmeasured(group: number, gene: number): boolean;
  styleAt(tileWidth: number): GridStyle;
}

export interface GridStyle {
  readonly tile: { readonly width: number; readonly height: number };
  readonly hasGenesInRows: boolean;
  /** Beside the genes' names. */
  readonly geneTitle?: string;
  /** For an axis between the rows' names and the tiles. */
  readonly axisWidth?: number;
  readonly keys: readonly Key[];
  marks(centreOf: (group: number, gene: number) => Point): Plot.Markish;
}

const LINE = 18;
/** Names that are closer than this stand upright, and do not slant. */
const ROOM_TO_SLANT = 18;
const KEY_GAP = 24;
/** 180 mm. */
const PAGE_WIDTH = 900;
const LONGEST_NAME = 44;
const PIXELS = { type: "identity", axis: null } as const;

const most = (values: readonly number[]) => values.reduce((a, b) => Math.max(a, b), 0);

function crosses(centres: readonly Point[]): Plot.Markish {
  const outlines = centres.map(({ x, y }) => `M${x - 3},${y - 3}l6,6m0,-6l-6,6`);
  return lines(outlines, { stroke: "#777777", "stroke-width": 1 });
}

/** Names along a horizontal edge, each with its centre and its room. They are turned unless all fit. */
function namesAlong(names: readonly { text: string; at: number; room: number }[], side: "above" | "below") {
  const isTurned = names.some(({ text, room }) => textWidth(text) > room);
  const degrees = !isTurned ? 0 : names.some(({ room }) => room < ROOM_TO_SLANT) ? 90 : 45;
  const rise = (text: string) => Math.sin((degrees * Math.PI) / 180) * textWidth(text);
  const reach = (text: string) => (degrees === 45 ? rise(text) : 0);
  const style: Plot.TextOptions = isTurned ? { rotate: -degrees, textAnchor: side === "above" ? "start" : "end" } : {};
  const gap = (side === "above" ? -1 : 1) * { 0: 10, 45: 7, 90: 4 }[degrees];
  return {
    height: (degrees === 90 ? 4 : LINE) + Math.ceil(most(names.map(({ text }) => rise(text)))),
    /** How far they reach to the left of the edge's start, and to the right of it. */
    before: most(names.map(({ text, at }) => reach(text) - at)),
    after: most(names.map(({ text, at }) => reach(text) + at + 6)),
    marks: (x: number, y: number) =>
      labels(
        names.map(({ text, at }) => ({ text, x: x + at, y: y + gap })),
        style,
      ),
  };
}

/** Over the columns or to the right of the rows, with a faint line through the grid between each two. */
function bracketsOf(all: readonly Bracket[], { tile, hasGenesInRows }: GridStyle, width: number, height: number) {
  const step = hasGenesInRows ? tile.height : tile.width;
  const texts = shortenedApart(
    all.map(({ name }) => name),
    LONGEST_NAME,
  );
  const spans = all.map(({ first, count }, i) => ({
    text: texts[i],
    start: first * step,
    room: count * step,
    at: (first + count / 2) * step,
  }));
  const faint = { stroke: COLOURS.faint, "stroke-width": 0.5 };
  if (all.length === 0) return { top: 0, right: 0, marks: () => null };
  if (hasGenesInRows)
    return {
      top: 0,
      right: 14 + most(texts.map(textWidth)),
      marks: (x: number, y: number) => [
        lines(
          spans.slice(1).map(({ start }) => `M${x},${y + start}h${width}`),
          faint,
        ),
        lines(spans.map(({ start, room }) => `M${x + width + 4},${y + start + 3}h5v${room - 6}h-5`)),
        labels(
          spans.map(({ text, at }) => ({ text, x: x + width + 14, y: y + at })),
          { textAnchor: "start" },
        ),
      ],
    };
  const names = namesAlong(spans, "above");
  return {
    top: 9 + names.height,
    right: Math.max(0, names.after - width),
    marks: (x: number, y: number) => [
      lines(
        spans.slice(1).map(({ start }) => `M${x + start},${y}v${height}`),
        faint,
      ),
      lines(spans.map(({ start, room }) => `M${x + start + 3},${y - 4}v-5h${room - 6}v5`)),
      names.marks(x, y - 9),
    ],
  };
}

/** In a column from that corner, or in a row. */
function placeKeys(keys: readonly Key[], { x, y }: Point, isColumn: boolean) {
  const corners = keys.map((_, i) => {
    const before = keys.slice(0, i).reduce((sum, key) => sum + (isColumn ? key.height + 14 : key.width + KEY_GAP), 0);
    return isColumn ? { x, y: y + before } : { x: x + before, y };
  });
  return {
    right: most(keys.map((key, i) => corners[i].x + key.width)),
    bottom: most(keys.map((key, i) => corners[i].y + key.height)),
    marks: () => keys.map((key, i) => key.marks(corners[i].x, corners[i].y)),
  };
}

type Tile = readonly [group: number, gene: number];

function layOut(grid: GeneGrid, style: GridStyle, unmeasured: readonly Tile[], hasKeysBeside: boolean) {
  const [{ groupTitle, brackets = [] }, { tile, hasGenesInRows, axisWidth = 0 }] = [grid, style];
  const inTurn = <Value>(ofGroups: Value, ofGenes: Value) =>
    hasGenesInRows ? [ofGenes, ofGroups] : [ofGroups, ofGenes];
  const [rows, columns] = inTurn(grid.groups, grid.genes).map((names) => shortenedApart(names, LONGEST_NAME));
  const [width, height] = [columns.length * tile.width, rows.length * tile.height];
  const [rowTitle, columnTitle] = inTurn(groupTitle && shortened(groupTitle), style.geneTitle);
  const hasRowTitle = rowTitle !== undefined && textWidth(rowTitle) < height + 2 * LINE;
  const areRowsUpright = tile.height > 100 && rows.every((row) => textWidth(row) < tile.height);

  const below = namesAlong(
    columns.map((text, i) => ({ text, at: (i + 0.5) * tile.width, room: tile.width })),
    "below",
  );
  const around = bracketsOf(brackets, style, width, height);
  const rowNames = axisWidth + 6 + (areRowsUpright ? LINE : most(rows.map(textWidth)));
  const overhang = columnTitle ? (textWidth(columnTitle) - width) / 2 : 0;
  const left = Math.ceil(Math.max(rowNames + (hasRowTitle ? LINE : 0), below.before, overhang));
  const top = 2 + around.top;
  const [right, bottom] = [left + width + around.right, top + height + 3 + below.height + (columnTitle ? LINE : 0)];
  const centreOf = (group: number, gene: number) => {
    const [row, column] = inTurn(group, gene);
    return { x: left + (column + 0.5) * tile.width, y: top + (row + 0.5) * tile.height };
  };

  const cross = noteKey("Not measured", (x, y) => crosses([{ x, y }]));
  const allKeys = unmeasured.length > 0 ? [...style.keys, cross] : style.keys;
  const rowOfKeys = placeKeys(allKeys, { x: 0, y: 0 }, false).right;
  const keys = hasKeysBeside
    ? placeKeys(allKeys, { x: (hasGenesInRows ? right : left + width) + KEY_GAP, y: top }, true)
    : placeKeys(allKeys, { x: Math.max(0, Math.min(left, right - rowOfKeys)), y: bottom + 10 }, false);

  const marks = () => [
    style.marks(centreOf),
    crosses(unmeasured.map((own) => centreOf(...own))),
    around.marks(left, top),
    axisWidth === 0 ? lines([box(left, top, width, height)]) : null,
    labels(
      rows.map((text, i) => ({ text, x: left - axisWidth - 6, y: top + (i + 0.5) * tile.height })),
      areRowsUpright ? { rotate: -90, dx: -8 } : { textAnchor: "end" },
    ),
    below.marks(left, top + height + 3),
    hasRowTitle ? labels([{ text: rowTitle, x: left - rowNames - 11, y: top + height / 2 }], { rotate: -90 }) : null,
    columnTitle ? labels([{ text: columnTitle, x: left + width / 2, y: bottom - 7 }]) : null,
    keys.marks(),
  ];
  const size = { width: Math.max(right + Math.max(1, overhang), keys.right), height: Math.max(bottom, keys.bottom) };
  return { width: Math.ceil(size.width), height: Math.ceil(size.height), marks };
}

export function drawGrid(grid: GeneGrid, kind: GridKind): Figure {
  const { groups, genes, groupTitle, brackets = [], name = kind.name, hidesTitle, caption } = grid;
  const unmeasured = groups.flatMap((_, group) =>
    genes.flatMap((_, gene): Tile[] => (kind.isUnmeasured(group, gene) ? [[group, gene]] : [])),
  );
  const [room, [least, usual, greatest]] = [(grid.width ?? PAGE_WIDTH) - 2 * MARGIN, kind.widths];
  const widest = grid.width === undefined ? usual : greatest;
  // To fit, the legends first move under the tiles, and then the tiles get narrower.
  let layout = layOut(grid, kind.styleAt(widest), unmeasured, !kind.hasKeysUnder);
  for (let width = widest - 1; width >= usual && layout.width > room; width--)
    layout = layOut(grid, kind.styleAt(width), unmeasured, !kind.hasKeysUnder);
  for (let width = widest; width >= least && layout.width > room; width--)
    layout = layOut(grid, kind.styleAt(width), unmeasured, false);

  const subject = brackets.length > 0 ? "Markers" : "Expression";
  const { title = groupTitle === undefined ? subject : `${subject} by ${shortened(groupTitle)}` } = grid;
  const width = Math.max(layout.width, grid.width ? room : 0, hidesTitle ? 0 : Math.ceil((15 / 12) * textWidth(title)));
  const panel = { width, height: layout.height, margin: 0, x: PIXELS, y: PIXELS, marks: layout.marks() };
  return drawFigure({ name, title, hidesTitle, caption, panels: [panel] });
}
