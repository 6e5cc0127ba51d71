// The colours of the groups' means, which may be scaled gene by gene.
import * as Plot from "@observablehq/plot";
import { type Extent, extentOf } from "../extents.ts";
import type { GeneGrid } from "./gene-grid.ts";
import { colourKey } from "./keys.ts";

/** "max" divides by the gene's highest mean, and "z" gives z-scores among its means. */
export type MeanScaling = "none" | "max" | "z";

export interface GroupMeans extends GeneGrid {
  /** Row-major, groups × genes. NaN where the gene was not measured. */
  readonly means: Float64Array;
  /** Default: none. */
  readonly scale?: MeanScaling;
  /** Whether the genes are the rows. */
  readonly swapAxes?: boolean;
}

/** So that the one gene that marks a single group among very many does not make all others pale. */
const LARGEST_Z = 3;

function scaler(means: readonly number[], scale: MeanScaling): (mean: number) => number {
  if (scale === "none") return (mean) => mean;
  const [low, high] = extentOf(means);
  const floor = Math.min(0, low);
  if (scale === "max") return (mean) => (mean - floor) / (high - floor || 1);
  const centre = means.reduce((sum, mean) => sum + mean, 0) / means.length;
  const spread = Math.sqrt(means.reduce((sum, mean) => sum + (mean - centre) ** 2, 0) / (means.length - 1));
  // Equal means may differ by rounding, which is no signal.
  const isConstant = !(spread > 1e-9 * Math.abs(centre));
  return (mean) => (isConstant ? 0 * mean : (mean - centre) / spread);
}

export function scaledMeans({ genes, groups, means, scale = "none" }: GroupMeans): Float64Array {
  const scalers = genes.map((_, gene) =>
    scaler(groups.map((_, group) => means[group * genes.length + gene]).filter(Number.isFinite), scale),
  );
  return means.map((mean, at) => scalers[at % genes.length](mean));
}

/** `scheme` is for values that rise from zero. Those around zero go from blue to red. */
export function meanColours(plot: GroupMeans, scheme: "reds" | "ylgnbu") {
  const [{ scale = "none", unit }, values] = [plot, scaledMeans(plot)];
  const [low, high] = extentOf(values);
  const isSigned = scale === "z" || low < 0;
  const reach = Math.min(Math.max(-low, high), scale === "z" ? LARGEST_Z : Infinity) || 1;
  const domain: Extent = [isSigned ? -reach : 0, reach];
  const colours = Plot.scale({ color: { type: "linear", scheme: isSigned ? "burd" : scheme, domain, clamp: true } });
  const colourOf = (value: number): string => colours.apply(value);
  const heading = {
    none: unit ? ["Mean expression,", unit] : ["Mean expression"],
    max: ["Mean expression, relative", "to the gene's highest"],
    z: ["Mean expression,", "z-score among the groups"],
  }[scale];
  return {
    fillAt: (at: number) => colourOf(values[at]),
    isUnmeasured: (group: number, gene: number) => Number.isNaN(plot.means[group * plot.genes.length + gene]),
    key: colourKey(heading, domain, colourOf),
  };
}
