// What the three layouts make of the settings that they share.
import { checkNumber } from "../../stream/options.ts";
import type { LayoutSettings } from "./contracts.ts";

export function checkSharedSettings({ dimensions, neighbors, iterations }: LayoutSettings): void {
  checkNumber("dimensions", dimensions, { min: 2, max: 3, whole: true });
  checkNumber("neighbors", neighbors, { min: 2, max: 1000, whole: true });
  checkNumber("iterations", iterations, { min: 1, max: 1_000_000, whole: true });
}

/** The most that a graph takes for each point, which it does if no two points have each other among their `k`. */
export function graphBytes(k: number): number {
  return 4 + 16 * k;
}
