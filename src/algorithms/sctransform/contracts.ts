// What the fits of both flavors take and give.
import type { DepthGrid } from "../numerics/depth-nodes.ts";
import type { NodeSums } from "./sums.ts";

/** On R's scale: the mean is exp(intercept + slope · log10 depth). */
export interface Parameters {
  readonly theta: number;
  readonly intercept: number;
  readonly slope: number;
}

export interface Depths extends Pick<NodeSums, "cells" | "finerCells"> {
  readonly grid: DepthGrid;
  readonly cellCount: number;
  readonly meanDepth: number;
  /** Whether they are too alike to show a slope. */
  readonly isLevel: boolean;
}
