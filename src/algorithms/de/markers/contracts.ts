import type { Design } from "../design.ts";

/** Who is compared with whom: each group with all other cells, each later group with the first, or all at once. */
export type Versus = "rest" | "first" | "overall";

/** The covariates, centred and made orthonormal. All that a fit needs of them is their products with other columns. */
export interface Nuisance {
  readonly design: Design;
  /** Cholesky's factor of the design's Gram matrix. */
  readonly factor: Float64Array;
  /** Their sums over each group. */
  readonly groupSums: readonly Float64Array[];
  /** The factor of their Gram matrix within the groups. */
  readonly withinFactor: Float64Array;
}

export type MeansChoice =
  { readonly kind: "welch" } | { readonly kind: "linear"; readonly nuisance: Nuisance; readonly givesF: boolean };

export type TestChoice =
  { readonly kind: "ranks"; readonly correctsTies: boolean; readonly permutes: boolean } | MeansChoice;

/** What is known of one gene when a test sees it. Arrays by group are overwritten by the next gene. */
export interface GeneSummary {
  /** Its entries that are not zero: their cells, groups and logged values. A test may reorder the last two. */
  readonly cells: Uint32Array;
  readonly groups: Uint32Array;
  readonly values: Float64Array;
  /** By group: the number of those entries, and their sum. */
  readonly detected: Float64Array;
  readonly sums: Float64Array;
  readonly total: number;
}

export interface Verdict {
  readonly score: number;
  /** NaN if the groups differ and nothing varies within them. */
  readonly pval: number;
  /** The difference of the means, where covariates have been allowed for. */
  readonly adjusted?: number;
}

/** Takes in a gene, and returns the test of each group. */
export type MarkerTest = (gene: GeneSummary) => (group: number) => Verdict;

export const NO_DIFFERENCE: Verdict = { score: 0, pval: 1 };
