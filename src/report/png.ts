// Figures as pictures. The font comes with cellbrook, so every machine makes the same pixels.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { setFlagsFromString } from "node:v8";
import { initWasm, Resvg } from "@resvg/resvg-wasm";
import { discard } from "../stream/buffers.ts";
import { once } from "../stream/once.ts";
import { readAsset } from "./assets.ts";
import { Canvas } from "./canvas.ts";

export interface Dots {
  /** x and y in turn. */
  readonly centres: Float64Array;
  /** Such as "#cc6677". */
  readonly colour: string;
  readonly diameter: number;
}

/** Pixels at the scale of the PNG file, and the place of their first in the figure. */
export interface Raster {
  readonly x: number;
  readonly y: number;
  readonly canvas: Canvas;
}

/** Stamping a dot takes a small part of the time that resvg needs to trace it. */
export interface Picture {
  readonly width: number;
  readonly height: number;
  readonly rasters: readonly Raster[];
  readonly dots: readonly Dots[];
  /** The SVG of all else, without a background. */
  readonly overlay: string;
}

const PIXELS_PER_POINT = 1.5;

/**
 * Node 20 would soon optimize resvg's huge functions, which takes longer than the figures do, and 50 MB. So this module
 * alone gets a larger budget before that happens. Later versions wait longer by themselves.
 */
function compile(code: Uint8Array): WebAssembly.Module {
  if (!process.versions.node.startsWith("20.")) return new WebAssembly.Module(code);
  setFlagsFromString("--wasm-tiering-budget=2000000000");
  try {
    return new WebAssembly.Module(code);
  } finally {
    setFlagsFromString("--wasm-tiering-budget=1800000");
  }
}

/** Starts the renderer, and gives the font. */
const start = once(async () => {
  await initWasm(compile(readFileSync(createRequire(import.meta.url).resolve("@resvg/resvg-wasm/index_bg.wasm"))));
  return readAsset("font.ttf");
});

/** The renderer's memory never shrinks, so a large picture is made in strips of about so many pixels. */
const STRIP_PIXELS = 1 << 21;

function render(svg: string, font: Uint8Array): Uint8Array {
  const renderer = new Resvg(svg, { font: { fontBuffers: [font], defaultFontFamily: "Inter" } });
  const image = renderer.render();
  try {
    return image.pixels;
  } finally {
    image.free();
    renderer.free();
  }
}

/** `scale` is the pixels for each unit of the figure. With `dpi`, the file states its size on paper. */
export async function pngOf(picture: Picture, scale = PIXELS_PER_POINT, dpi?: number): Promise<Uint8Array> {
  const [{ rasters, dots, overlay }, font] = [picture, await start()];
  const [width, height] = [picture.width, picture.height].map((side) => Math.round(side * scale));
  const canvas = new Canvas(width, height);
  for (const raster of rasters) canvas.paste(raster.canvas, Math.round(raster.x * scale), Math.round(raster.y * scale));
  for (const { centres, colour, diameter } of dots)
    canvas.stamp(
      centres.map((at) => at * scale),
      (diameter * scale) / 2,
      colour,
    );
  for (let top = 0, rows = 0; top < height; top += rows) {
    rows = Math.min(height - top, Math.ceil(STRIP_PIXELS / width));
    const frame = ` width="${width}" height="${rows}" viewBox="0 ${top / scale} ${width / scale} ${rows / scale}"`;
    const pixels = render(overlay.replace(/ width="[^"]*" height="[^"]*" viewBox="[^"]*"/, frame), font);
    canvas.cover(pixels, top);
    discard([pixels.buffer]);
  }
  return canvas.finish(dpi);
}
