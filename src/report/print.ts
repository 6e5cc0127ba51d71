// A figure as a file of a true size on paper.
import type { Figure } from "./figure.ts";
import { smallestText } from "./text.ts";

/** Figures are laid out in fifths of a millimetre, so that their usual text prints at 7 points. */
const UNITS_IN_A_MILLIMETRE = 5;
const MILLIMETRES_IN_AN_INCH = 25.4;

export const LEAST_POINTS = 5;

export class Paper {
  readonly format: "svg" | "png";
  readonly dpi: number;
  /** In a figure's units, if it was asked for. A figure of another width is scaled to it. */
  readonly width?: number;

  constructor(format: Paper["format"], dpi: number, millimetres?: number) {
    [this.format, this.dpi] = [format, dpi];
    this.width = millimetres && millimetres * UNITS_IN_A_MILLIMETRE;
  }

  pixelsIn(millimetres: number): number {
    return (millimetres * this.dpi) / MILLIMETRES_IN_AN_INCH;
  }

  /** Pixels for each unit of a figure that is so wide. */
  scaleOf(width: number): number {
    return Math.round(this.pixelsIn((this.width ?? width) / UNITS_IN_A_MILLIMETRE)) / width;
  }

  millimetresOf({ picture: { width, height } }: Figure): [width: number, height: number] {
    const factor = (this.width ?? width) / width / UNITS_IN_A_MILLIMETRE;
    return [Math.round(100 * factor * width) / 100, Math.round(100 * factor * height) / 100];
  }

  /** The size of the smallest text on paper. */
  pointsOf(figure: Figure): number {
    return (
      (72 * smallestText(figure.svg.source) * this.millimetresOf(figure)[0]) /
      figure.picture.width /
      MILLIMETRES_IN_AN_INCH
    );
  }

  pixelsOf({ picture: { width, height } }: Figure): number {
    return width * height * this.scaleOf(width) ** 2;
  }

  async print(figure: Figure): Promise<Uint8Array> {
    const { svg, picture } = figure;
    if (this.format === "png") return (await import("./png.ts")).pngOf(picture, this.scaleOf(picture.width), this.dpi);
    const [width, height] = this.millimetresOf(figure);
    return Buffer.from(svg.source.replace(/ width="[^"]*" height="[^"]*"/, ` width="${width}mm" height="${height}mm"`));
  }
}
