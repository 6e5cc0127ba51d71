import { loadSpecial } from "../../numerics/special.ts";
import { defineGeneJob } from "../gene-jobs.ts";
import type { Variable } from "../variables.ts";
import { type Association, associationOf } from "./association.ts";
import { type FeatureFit, type Model, Regression } from "./regression.ts";
import type { Rows } from "./rows.ts";

export const fitTweedie = defineGeneJob<Model, FeatureFit | string>("fitTweedie", async (model, arena) => {
  const regression = new Regression(model, await loadSpecial(), arena);
  return ({ cells, values }) => regression.fit(cells, values);
});

/** The design and two copies of the tallies, the segments' sums, and a feature's histogram. */
function bytesOfRows({ width, examples, segmentEnds, rowOf }: Rows): number {
  return 8 * (examples.length * (width + 9) + segmentEnds.length * (4 * width + 30) + 4 * rowOf.length);
}

export function bytesOfFit({ rows, coarse }: Model): number {
  return bytesOfRows(rows) + (coarse ? bytesOfRows(coarse) : 0);
}

/** Gives a feature's association with each of the variables that are listed for it. */
export const describeAssociations = defineGeneJob<
  { variables: ReadonlyMap<number, readonly Variable[]>; offsets: Float64Array },
  Association[]
>("describeAssociations", async ({ variables, offsets }) => {
  return ({ gene, cells, values }) =>
    (variables.get(gene) ?? []).map((variable) => associationOf(variable, offsets, cells, values));
});
