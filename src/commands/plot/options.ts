import { INPUT_OPTIONS } from "../../atlas/options.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, under } from "../../stream/option-table.ts";

/** Those of every kind. */
export const PLOT_OPTIONS = optionTable({
  ...under("Output", {
    output: { about: "The figure to write, ending in .svg or .png", type: "path", required: true, file: "written" },
    width: {
      about: "The width of the figure on paper, in millimetres",
      type: "number",
      min: 20,
      max: 2000,
      usually: "what its text needs at 7 points",
      value: "mm",
    },
    dpi: {
      about: "Pixels per inch of a PNG file, and of rasters inside an SVG file",
      type: "integer",
      min: 50,
      max: 2400,
      default: 300,
    },
  }),
  ...INPUT_OPTIONS,
});

export interface PlotOptions extends OptionsOf<typeof PLOT_OPTIONS> {}
