// Scatters of the cells in an embedding. The layout comes first, since it settles the pixels that the passes fill.
import { Canvas } from "../canvas.ts";
import type { Extent } from "../extents.ts";
import { type Drawing, drawFigure, type Figure, MARGIN } from "../figure.ts";
import { type Markup, markup } from "../markup.ts";
import { COLOURS } from "../palette.ts";
import type { Paper } from "../print.ts";
import { shortened, shortenedApart, textWidth } from "../text.ts";
import { type Clusters, drawNames, findClusters, lieApart, type ShadedDots } from "./cluster-names.ts";
import { type Colouring, coloursOf, drawColourKey, RAMP_STEPS } from "./embedding-keys.ts";

export interface EmbeddingPlan {
  readonly title: string;
  readonly axisNames: readonly string[];
  readonly extents: readonly Extent[];
  readonly colourings: readonly Colouring[];
  /** The titles of each colouring's panels, if the cells are split. */
  readonly parts?: readonly string[];
  readonly cells: number;
  /** The cells of the fullest panel. */
  readonly mostCells: number;
  readonly paper: Paper;
  /** Panels in a row. */
  readonly columns?: number;
  /** In millimetres. */
  readonly dotSize?: number;
  /** Whether clusters are named in the panels. Default: where they lie apart. */
  readonly names?: boolean;
}

interface Painted {
  readonly marks?: Markup;
  readonly canvas?: Canvas;
  readonly clusters?: Clusters;
}

/** Around a panel. */
const [LEFT, TOP, BOTTOM, GAP] = [16, 20, 22, 10];
/** The longer side of a panel, by how many are in a row. */
const USUAL_SIDES = [380, 310, 240, 200];
const LEAST_SIDE = 150;
/** An SVG file with more has rasters. */
const MOST_VECTOR_DOTS = 30_000;
const MOST_NAMES = 100;

const sum = (values: readonly number[]) => values.reduce((total, value) => total + value, 0);

function usualColumns({ colourings, parts }: EmbeddingPlan): number {
  if (!parts) return colourings.length === 4 ? 2 : Math.min(3, colourings.length);
  const most = Math.max(4, Math.ceil(Math.sqrt(parts.length)));
  return Math.ceil(parts.length / Math.ceil(parts.length / most));
}

/** A block is one colouring's panels and its key. Either blocks stand side by side, or the parts within each. */
function layOut(plan: EmbeddingPlan, columns: number) {
  const { colourings, parts, extents, paper } = plan;
  const [blocksInRow, partsInRow] = parts ? [1, columns] : [columns, 1];
  const spans = extents.map(([low, high]) => high - low);
  const [across, up] = spans.map((span) => Math.max(0.6, span / Math.max(...spans) || 1 - Math.sign(sum(spans))));
  const usual = USUAL_SIDES[Math.min(columns, USUAL_SIDES.length) - 1];
  const rows = Math.ceil((parts?.length ?? 1) / partsInRow);
  const keys = colourings.map((own) => drawColourKey(own, rows * usual * up, TOP, parts !== undefined));
  const keyWidths = Array.from({ length: blocksInRow }, (_, column) =>
    Math.max(...keys.filter((_, i) => i % blocksInRow === column).map(({ width }) => width)),
  );
  const rest = 2 * MARGIN + sum(keyWidths) + columns * (LEFT + GAP);
  const room = paper.width ? (paper.width - rest) / columns / across : usual;
  const side = Math.max(LEAST_SIDE, room);
  const [width, height] = [Math.floor(side * across), Math.floor(side * up)];
  const scale = paper.scaleOf(rest + columns * width);
  return { blocksInRow, partsInRow, rows, keys, keyWidths, width, height, scale, isCramped: room < LEAST_SIDE };
}

function fittingLayout(plan: EmbeddingPlan) {
  if (plan.columns) return layOut(plan, Math.min(plan.columns, (plan.parts ?? plan.colourings).length));
  for (let columns = usualColumns(plan); ; columns--) {
    const layout = layOut(plan, columns);
    if (!layout.isCramped || columns === 1) return layout;
  }
}

/** So that the longest is no wider than a panel. */
function titlesWithin(names: readonly string[], width: number): string[] {
  for (let most = 60; ; most -= 2) {
    const titles = shortenedApart(names, most);
    if (most <= 8 || titles.every((title) => textWidth(title) <= 0.92 * width)) return titles;
  }
}

export class EmbeddingSheet {
  /** A cell at x, y is on the pixel in column ⌊density · (x − left)⌋ and row ⌊density · (top − y)⌋. Both axes have one scale. */
  readonly grid: { left: number; top: number; density: number; width: number; height: number };
  /** The shades of a scale of numbers. */
  readonly steps = RAMP_STEPS;
  readonly #plan: EmbeddingPlan;
  readonly #layout: ReturnType<typeof layOut>;
  /** Of a dot, in pixels. */
  readonly #radius: number;
  readonly #painted: Painted[][];

  constructor(plan: EmbeddingPlan) {
    [this.#plan, this.#layout, this.#painted] = [plan, fittingLayout(plan), plan.colourings.map(() => [])];
    const { width, height, scale } = this.#layout;
    const usual = Math.max(0.7, Math.sqrt(width * height) * Math.min(0.02, 0.52 / Math.sqrt(plan.mostCells)));
    this.#radius = Math.max(1, plan.dotSize ? plan.paper.pixelsIn(plan.dotSize) : scale * usual) / 2;
    const sides = [width, height].map((side) => Math.max(1, Math.floor(side * scale)));
    const [[left, right], [bottom, top]] = plan.extents;
    const densities = [right - left, top - bottom].map(
      (span, axis) => Math.max(1, sides[axis] - 2 * this.#radius - 8 * scale) / span,
    );
    const density = Number.isFinite(Math.min(...densities)) ? Math.min(...densities) : 1;
    this.grid = {
      left: (left + right - sides[0] / density) / 2,
      top: (top + bottom + sides[1] / density) / 2,
      density,
      width: sides[0],
      height: sides[1],
    };
  }

  #circles({ pixels, shades }: ShadedDots, colours: readonly string[]): Markup {
    const [{ width }, { scale }] = [this.grid, this.#layout];
    const radius = (this.#radius / scale).toFixed(2);
    const circles = Array.from(pixels, (pixel, dot) => {
      const [x, y] = [pixel % width, Math.floor(pixel / width)].map((at) => ((at + 0.5) / scale).toFixed(2));
      return markup`<circle cx="${x}" cy="${y}" r="${radius}" fill="${colours[shades[dot]]}"/>`;
    });
    return markup`<g aria-label="cells">${circles}</g>`;
  }

  #raster({ pixels, shades }: ShadedDots, colours: readonly string[]): Painted {
    const [{ width, height }, { scale }] = [this.grid, this.#layout];
    const [canvas, packed] = [new Canvas(width, height), colours.map((colour) => Number.parseInt(colour.slice(1), 16))];
    for (let dot = 0; dot < pixels.length; dot++)
      canvas.disc(
        (pixels[dot] % width) + 0.5,
        Math.floor(pixels[dot] / width) + 0.5,
        this.#radius,
        packed[shades[dot]],
      );
    if (this.#plan.paper.format === "png") return { canvas };
    const [across, down] = [width, height].map((side) => (side / scale).toFixed(2));
    const data = Buffer.from(canvas.finish()).toString("base64");
    return {
      marks: markup`<image xmlns:xlink="http://www.w3.org/1999/xlink" width="${across}" height="${down}" xlink:href="data:image/png;base64,${data}"/>`,
    };
  }

  paint(colouring: number, part: number, dots: ShadedDots): void {
    const { colourings, cells, paper, names } = this.#plan;
    const own = colourings[colouring];
    const levelCount = "levels" in own && names !== false ? own.levels.length : 0;
    const isVector = paper.format === "svg" && cells * colourings.length <= MOST_VECTOR_DOTS;
    this.#painted[colouring][part] = {
      ...(isVector ? { marks: this.#circles(dots, coloursOf(own)) } : this.#raster(dots, coloursOf(own))),
      clusters:
        levelCount > 0 && (names || levelCount <= MOST_NAMES) ? findClusters(dots, this.grid, levelCount) : undefined,
    };
  }

  #block(colouring: number, titles: readonly string[]): Drawing {
    const { partsInRow, rows, blocksInRow, keys, keyWidths, width, height, scale } = this.#layout;
    const [own, painted, key] = [this.#plan.colourings[colouring], this.#painted[colouring], keys[colouring]];
    const isNamed = this.#plan.names ?? lieApart(painted.flatMap(({ clusters }) => clusters ?? []));
    const names = shortenedApart("levels" in own ? own.levels.map(({ name }) => name) : [], 32);
    const [across, up] = this.#plan.axisNames.map((name) => shortened(name, 22));
    const [stepX, stepY] = [LEFT + width + GAP, TOP + height + BOTTOM];
    const places = painted.map((_, part) => ({
      x: LEFT + (part % partsInRow) * stepX,
      y: TOP + Math.floor(part / partsInRow) * stepY,
    }));
    const panels = painted.map(
      ({ marks, clusters }, part) => markup`<g transform="translate(${places[part].x},${places[part].y})">${marks}
<path d="M0,0V${height}H${width}" fill="none" stroke="${COLOURS.text}" stroke-width="0.75"/>
<g text-anchor="middle" font-size="11"><text x="${width / 2}" y="-6" font-size="13">${titles[part]}</text><text x="${width / 2}" y="${height + 14}">${across}</text><text transform="translate(-6,${height / 2}) rotate(-90)">${up}</text></g>
${isNamed && clusters && drawNames(clusters, names, this.#layout, scale)}</g>
`,
    );
    return {
      width: partsInRow * stepX + keyWidths[colouring % blocksInRow],
      height: Math.max(rows * stepY, key.height + GAP),
      marks: markup`${panels}<g transform="translate(${partsInRow * stepX - GAP},0)">${key.marks}</g>`,
      rasters: painted.flatMap(({ canvas }, part) => (canvas ? { ...places[part], canvas } : [])),
    };
  }

  /** Once every panel is painted. */
  figure(): Figure {
    const { title, colourings, parts } = this.#plan;
    const titles = titlesWithin(parts ?? colourings.map(({ name }) => name), this.#layout.width);
    const panels = colourings.map((_, i) => this.#block(i, parts ? titles : [titles[i]]));
    return drawFigure({ name: "embedding", title, hidesTitle: true, panels, columns: this.#layout.blocksInRow });
  }
}
