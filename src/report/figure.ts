// A figure is a title, a legend and panels of Observable Plot, as one SVG that stands alone.
import { type PlotOptions, plot } from "@observablehq/plot";
import { parseHTML } from "linkedom";
import { type Content, Markup, markup } from "./markup.ts";
import { COLOURS } from "./palette.ts";
import type { Dots, Picture, Raster } from "./png.ts";
import { shortened, textWidth } from "./text.ts";

export type Panel = PlotOptions & { readonly width: number; readonly height: number };

/** A panel that is drawn already. */
export interface Drawing {
  readonly width: number;
  readonly height: number;
  readonly marks: Markup;
  /** For a PNG file, in which they lie under the marks. */
  readonly rasters?: readonly Raster[];
}

export interface LegendEntry {
  readonly label: string;
  readonly colour: string;
  /** Whether it stands for a line, which is dashed unless it is solid. */
  readonly isLine?: boolean;
  readonly isSolid?: boolean;
}

export interface FigurePlan {
  /** Of its files. It must not come from the data. */
  readonly name: string;
  readonly title: string;
  /** Set for print, where the title is only for those who cannot see the figure. */
  readonly hidesTitle?: boolean;
  /** For under it, on a page. */
  readonly caption?: string;
  readonly legend?: readonly LegendEntry[];
  readonly panels: readonly (Panel | Drawing)[];
  /** Panels in a row. Default: all. */
  readonly columns?: number;
}

export interface Figure extends Pick<FigurePlan, "name" | "title" | "caption"> {
  readonly svg: Markup;
  readonly picture: Picture;
}

export const MARGIN = 12;
const TITLE_HEIGHT = 36;
const LEGEND_LINE = 20;
const FONTS = "Inter, 'Helvetica Neue', Arial, sans-serif";

interface DrawnNode {
  /** Absent for text. */
  readonly attributes?: Iterable<{ readonly name: string; readonly value: string }>;
  readonly localName: string;
  readonly textContent: string;
  readonly childNodes: readonly DrawnNode[];
  /** Set by the mark `dots`. */
  readonly dots?: Dots;
}

/** linkedom writes HTML, in which the text of some elements is not escaped. This writes XML, with shorter numbers. */
function serialize({ attributes, localName, textContent, childNodes }: DrawnNode): Markup {
  if (!attributes) return markup`${textContent}`;
  if (localName === "style") return markup``;
  const settings = [...attributes].map(
    ({ name, value }) => markup` ${name}="${value.replace(/(\.\d\d)\d+(?![\de])/g, "$1")}"`,
  );
  return markup`<${localName}${settings}>${childNodes.map(serialize)}</${localName}>`;
}

const isDrawing = (panel: Panel | Drawing): panel is Drawing => panel.marks instanceof Markup;

function drawPanel(panel: Panel | Drawing, x: number, y: number) {
  if (isDrawing(panel)) {
    const whole = markup`<g transform="translate(${x},${y})">${panel.marks}</g>`;
    const rasters = panel.rasters?.map((raster) => ({ ...raster, x: raster.x + x, y: raster.y + y }));
    return { whole, withoutDots: whole, dots: [], rasters };
  }
  const { document } = parseHTML("<html><body></body></html>");
  const { childNodes }: DrawnNode = plot({ ...panel, document, figure: false });
  const marks = childNodes.map(serialize);
  const group = (own: Markup[]) => markup`<g transform="translate(${x},${y})" text-anchor="middle">${own}</g>`;
  return {
    whole: group(marks),
    withoutDots: group(marks.filter((_, i) => !childNodes[i].dots)),
    dots: childNodes.flatMap(({ dots }) =>
      dots ? { ...dots, centres: dots.centres.map((at, i) => at + (i % 2 === 0 ? x : y)) } : [],
    ),
  };
}

function drawLegend(entries: readonly LegendEntry[], width: number, top: number): { parts: Markup[]; height: number } {
  let [x, line] = [MARGIN, 0];
  const parts = entries.map(({ label, colour, isLine, isSolid }) => {
    const text = shortened(label, 44);
    const length = 36 + textWidth(text);
    if (x > MARGIN && x + length > width) [x, line] = [MARGIN, line + 1];
    const key = isLine
      ? markup`<path d="M0,6h16" stroke="${colour}" stroke-width="${isSolid ? 2.5 : 1.5}" stroke-dasharray="${isSolid ? "none" : "4 2"}"/>`
      : markup`<rect x="4" width="12" height="12" rx="2" fill="${colour}"/>`;
    const place = `translate(${x},${top + line * LEGEND_LINE})`;
    x += length;
    return markup`<g transform="${place}">${key}<text x="21" y="10">${text}</text></g>`;
  });
  return { parts, height: entries.length > 0 ? (line + 1) * LEGEND_LINE : 0 };
}

export function drawFigure(plan: FigurePlan): Figure {
  const { name, title, hidesTitle, caption, legend = [], panels, columns = panels.length } = plan;
  const rows = Array.from({ length: Math.ceil(panels.length / columns) }, (_, row) =>
    panels.slice(row * columns, (row + 1) * columns),
  );
  const width = Math.max(...rows.map((row) => row.reduce((total, panel) => total + panel.width, 2 * MARGIN)));
  const top = hidesTitle ? MARGIN : TITLE_HEIGHT;
  const key = drawLegend(legend, width, top);
  const drawn: ReturnType<typeof drawPanel>[] = [];
  let y = top + key.height;
  for (const row of rows) {
    let x = MARGIN;
    for (const panel of row) {
      drawn.push(drawPanel(panel, x, y));
      x += panel.width;
    }
    y += Math.max(...row.map(({ height }) => height));
  }
  const height = y + MARGIN;
  const svgOf = (
    ground: Content,
    own: Markup[],
  ) => markup`<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img" aria-label="${title}" font-family="${FONTS}" font-size="12" color="${COLOURS.text}" fill="currentColor">
${ground}
${!hidesTitle && markup`<text x="${MARGIN}" y="22" font-size="15">${title}</text>`}
${key.parts}${own}
</svg>
`;
  const [whole, withoutDots] = [drawn.map((panel) => panel.whole), drawn.map((panel) => panel.withoutDots)];
  const svg = svgOf(markup`<rect width="${width}" height="${height}" fill="#fff"/>`, whole);
  const picture = {
    width,
    height,
    rasters: drawn.flatMap(({ rasters = [] }) => rasters),
    dots: drawn.flatMap(({ dots }) => dots),
    overlay: svgOf("", withoutDots).source,
  };
  return { name, title, caption, svg, picture };
}
