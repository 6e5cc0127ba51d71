// What the scatter shows, and its dots.
import type { Camera } from "./camera.ts";
import { type CellColours, packColour } from "./colours.ts";
import { disc, stamp } from "./dots.ts";
import type { Groups } from "./group-names.ts";

export interface Scene extends CellColours {
  readonly axes: readonly { readonly label: string; readonly values: Float32Array }[];
  readonly isMap: boolean;
  /** Those that are shown. */
  readonly cells: Uint32Array;
  readonly radius: number;
  readonly groups?: Groups;
  /** Such cells are drawn over the others. */
  isOutlined(cell: number): boolean;
  /** The lines of a cell's hover label. */
  describe(cell: number): readonly string[];
}

/** A scene from one point of view. */
export interface Frame {
  readonly scene: Scene;
  readonly camera: Camera;
  /** The cells in view, from the back to the front. */
  readonly order: Uint32Array;
  /** In CSS pixels, as is the width and height of the canvas. */
  readonly radius: number;
  readonly size: readonly number[];
}

export const OUTLINE = "#222222";

/** Coloured cells lie over grey ones, and among each the outlined ones over the others. */
export function layerOf({ isColoured, isOutlined }: Scene, cell: number): number {
  return 2 * isColoured[cell] + Number(isOutlined(cell));
}

/** Dots are opaque, so that each has the very colour of the legend. `ratio` is the pixels to a CSS pixel. */
export function paintDots({ scene, camera, order, radius, size }: Frame, ratio: number): ImageData {
  const [x, y] = camera.places;
  const image = new ImageData(Math.round(ratio * size[0]), Math.round(ratio * size[1]));
  image.data.fill(255);
  const [dot, ring, rim] = [0, 0.9, 1.9].map((wider) => disc(ratio * (radius + wider)));
  const dark = packColour(OUTLINE);
  for (let layer = 0; layer < 4; layer++) {
    const cells = order.filter((cell) => layerOf(scene, cell) === layer);
    if (layer % 2 === 1) {
      // With all rings under all dots, a crowd is outlined as a whole. The white rim shows a ring on dark colours.
      for (const cell of cells) stamp(image, rim, ratio * x[cell], ratio * y[cell], 0xffffff);
      for (const cell of cells) stamp(image, ring, ratio * x[cell], ratio * y[cell], dark);
    }
    for (const cell of cells) stamp(image, dot, ratio * x[cell], ratio * y[cell], scene.colours[cell]);
  }
  return image;
}
