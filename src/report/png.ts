// Figures as pictures. The font comes with cellbrook, so every machine makes the same bytes.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { initWasm, Resvg } from "@resvg/resvg-wasm";
import { once } from "../stream/once.ts";
import { readAsset } from "./assets.ts";

const PIXELS_PER_POINT = 1.5;

/** Starts the renderer, and gives the font. */
const start = once(async () => {
  await initWasm(readFileSync(createRequire(import.meta.url).resolve("@resvg/resvg-wasm/index_bg.wasm")));
  return readAsset("font.ttf");
});

export async function pngOf(svg: string): Promise<Uint8Array> {
  const font = await start();
  const renderer = new Resvg(svg, {
    font: { fontBuffers: [font], defaultFontFamily: "Inter" },
    fitTo: { mode: "zoom", value: PIXELS_PER_POINT },
  });
  const image = renderer.render();
  try {
    return image.asPng();
  } finally {
    image.free();
    renderer.free();
  }
}
