// The scatter as a PNG file: the reader's view drawn anew, larger, with its names and its legend.
import { COLOURS } from "../palette.ts";
import { formatNumber, shortened } from "../text.ts";
import type { Key, Legend } from "./legend.ts";
import { MARGIN } from "./scatter.ts";
import { type Frame, paintDots } from "./scene.ts";

type Pen = CanvasRenderingContext2D;

/** More than a slide has, whatever the window's size. */
const LEAST_HEIGHT = 1800;
const [PADDING, LINE, SWATCH, RAMP_WIDTH] = [12, 20, 18, 160];
const MOST_COLUMNS = 6;

function setFont(pen: Pen, style: string): void {
  pen.font = `${style} ${getComputedStyle(document.body).fontFamily}`;
}

const widest = (pen: Pen, texts: readonly string[]) => Math.max(0, ...texts.map((text) => pen.measureText(text).width));

/** Of the cells that are drawn in their colour. Levels for which there is no room are counted in one line. */
function keysToDraw({ keys }: Legend, room: number): (Pick<Key, "label"> & Partial<Key>)[] {
  const picks = keys.some(({ isPicked }) => isPicked);
  const levels = keys.filter(({ level, cells, isPicked }) => level !== undefined && cells > 0 && (isPicked || !picks));
  const others = keys.filter(({ level }) => level === undefined);
  const fitting = levels.length + others.length > room ? room - others.length - 1 : levels.length;
  const more = fitting < levels.length ? [{ label: `and ${formatNumber(levels.length - fitting)} more` }] : [];
  return [...levels.slice(0, fitting), ...more, ...others].map((key) => ({ ...key, label: shortened(key.label, 60) }));
}

function drawRamp(pen: Pen, { colours, ends }: NonNullable<Legend["ramp"]>, top: number): void {
  pen.fillText(ends[0], 0, top + 1.5 * LINE);
  pen.fillText(ends[1], RAMP_WIDTH - pen.measureText(ends[1]).width, top + 1.5 * LINE);
  const gradient = pen.createLinearGradient(0, 0, RAMP_WIDTH, 0);
  for (const [i, colour] of colours.entries()) gradient.addColorStop(i / (colours.length - 1), colour);
  pen.fillStyle = gradient;
  pen.fillRect(0, top + 4, RAMP_WIDTH, 14);
}

/** Draws from the origin on, and returns the width. */
function drawLegend(pen: Pen, legend: Legend, height: number): number {
  const { ramp } = legend;
  const [title, note] = [shortened(legend.title, 60), shortened(legend.note ?? "", 80)];
  pen.textBaseline = "middle";
  pen.fillStyle = COLOURS.text;
  setFont(pen, "600 15px");
  pen.fillText(title, 0, LINE / 2);
  const titleWidth = widest(pen, [title]);
  setFont(pen, "11px");
  pen.fillText(note, 0, 1.5 * LINE);
  const noteWidth = widest(pen, [note]);
  setFont(pen, "13px");
  let top = (note ? 2.2 : 1.2) * LINE;
  if (ramp) {
    drawRamp(pen, ramp, top);
    top += 2.2 * LINE;
  }
  const mostRows = Math.floor((height - top) / LINE);
  const keys = keysToDraw(legend, MOST_COLUMNS * mostRows);
  const rows = Math.ceil(keys.length / Math.ceil(keys.length / mostRows));
  let left = 0;
  for (let first = 0; first < keys.length; first += rows) {
    const column = keys.slice(first, first + rows);
    for (const [row, { label, colour, isOutline }] of column.entries()) {
      const y = top + (row + 0.5) * LINE;
      pen.fillStyle = COLOURS.text;
      pen.fillText(label, left + SWATCH, y);
      if (!colour) continue;
      Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: 1.2 }).beginPath();
      pen.arc(left + 6, y, isOutline ? 5 : 5.5, 0, 2 * Math.PI);
      pen[isOutline ? "stroke" : "fill"]();
    }
    const labels = column.map(({ label }) => label);
    left += SWATCH + widest(pen, labels) + PADDING;
  }
  return Math.max(left, titleWidth, noteWidth, ramp ? RAMP_WIDTH : 0);
}

async function rasterize(overlay: SVGSVGElement, [width, height]: readonly number[], ratio: number) {
  const copy = overlay.cloneNode(true) as SVGSVGElement;
  const sizes = { width: ratio * width, height: ratio * height, viewBox: `0 0 ${width} ${height}` };
  for (const [name, value] of Object.entries(sizes)) copy.setAttribute(name, String(value));
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(new XMLSerializer().serializeToString(copy))}`;
  await image.decode();
  return image;
}

/** `overlay` has the frame's axes and names. */
export async function drawPicture(frame: Frame, overlay: SVGSVGElement): Promise<Blob | null> {
  const [width, height] = [frame.size[0] + MARGIN.left + MARGIN.right, frame.size[1] + MARGIN.top + MARGIN.bottom];
  const ratio = Math.ceil(LEAST_HEIGHT / height);
  const guides = await rasterize(overlay, [width, height], ratio);
  const canvas = document.createElement("canvas");
  const pen = canvas.getContext("2d");
  if (!pen) return null;
  // This first legend is only measured: setting the size clears the canvas.
  canvas.width = Math.ceil(ratio * (width + drawLegend(pen, frame.scene.legend, height) + 2 * PADDING));
  canvas.height = ratio * (height + PADDING);
  pen.fillStyle = "#fff";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.putImageData(paintDots(frame, ratio), ratio * MARGIN.left, ratio * (MARGIN.top + PADDING));
  pen.drawImage(guides, 0, ratio * PADDING);
  pen.scale(ratio, ratio);
  pen.translate(width + PADDING, PADDING);
  drawLegend(pen, frame.scene.legend, height);
  return new Promise((done) => canvas.toBlob(done));
}
