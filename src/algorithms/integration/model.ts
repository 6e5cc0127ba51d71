// Harmony's model holds sums over the clusters, and no cell or name of a batch. So it does not give the training cells'
// scores again: the job that fits it reads those from scratch disk, and any other maps its cells.

import type { Arena } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import { plural } from "../../stream/errors.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { once } from "../../stream/once.ts";
import type { MappedGroup } from "../../stream/sample-figures.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { columnOf, sum } from "../numerics/vectors.ts";
import { embeddingAt } from "./groups.ts";
import { type Mapping, mapQuery, prepareMapping } from "./mapping.ts";
import { ROUNDS } from "./rounds.ts";
import { readRound } from "./staging.ts";

export const INTEGRATED_SCORES = "X_pca_harmony";

export interface HarmonyModel {
  readonly kind: "harmony";
  /** The embedding that it corrects, and its width. */
  readonly basis: string;
  readonly width: number;
  /** The columns that name the batches, and how many each had. */
  readonly covariates: readonly { readonly column: string; readonly levels: number }[];
  readonly diversity: number;
  /** Row-major, clusters × width, each of unit length. */
  readonly centroids: Float64Array;
  /** For each cluster, the sum of the training cells' shares in it. */
  readonly sizes: Float64Array;
  /** Row-major, clusters × width: the sums of their integrated scores, weighted by those shares. */
  readonly sums: Float64Array;
  /** @internal Where the scores of this job's cells come from. */
  readonly job?: { readonly folder: string } | { readonly mapping: Mapping; readonly groups: readonly MappedGroup[] };
}

function prepareReading(folder: string, width: number, arena: Arena, { range }: WorkBlock) {
  const read = once(() => readRound(folder, ROUNDS, range.index, arena));
  let done = 0;
  return ({ cellCount }: WorkBlock) => {
    if (cellCount === 0) return new Float64Array();
    done += cellCount;
    return embeddingAt(read().points, read().places.subarray(done - cellCount, done), width);
  };
}

defineTransform<HarmonyModel>({
  kind: "harmony",
  schema: (z) =>
    z
      .object({
        basis: z.string(),
        width: z.int().positive(),
        covariates: z.array(z.object({ column: z.string(), levels: z.int().positive() })),
        diversity: z.number().nonnegative(),
        centroids: vectorSchema(z),
        sizes: vectorSchema(z),
        sums: vectorSchema(z),
      })
      .refine(
        ({ width, centroids, sizes, sums }) =>
          sizes.some((size) => size > 0) && [centroids, sums].every(({ length }) => length === sizes.length * width),
        "expected a centroid and sums for each cluster",
      ),
  title: "Harmony",
  describe: ({ basis, covariates, sizes }) =>
    `${INTEGRATED_SCORES} is ${basis} integrated by ${covariates.map(({ column, levels }) => `${column} (${plural(levels, "level")})`).join(" and ")}, in ${plural(sizes.length, "cluster")}`,
  figures: ({ covariates, diversity, sizes }) => ({ harmony: { covariates, diversity, clusters: sizes.length } }),
  integration: {
    trainingSums: ({ width, sizes, sums }) => ({
      cellCount: Math.round(sum(sizes)),
      sums: new Float64Array(width).map((_, j) => sum(columnOf(sums, width, j))),
    }),
    mappedGroups: ({ job }) => (job && "groups" in job ? job.groups : []),
  },
  embedding: ({ width }) => [INTEGRATED_SCORES, width],
  basis: ({ basis, width }) => [basis, width],
  needs: ({ job }) => (job && "mapping" in job ? job.mapping.columns.map(({ name }) => name) : []),
  ignoresValues: true,
  lasting: ({ job: _, ...model }) => model,
  queryMakesPasses: true,
  fitQuery: async (model, pipeline) => ({ ...model, job: await mapQuery(model, pipeline) }),
  prepare(model, arena, first) {
    const { job, width } = model;
    if (!job) throw new Error("The cells have not been mapped yet.");
    const scoresOf =
      "folder" in job ? prepareReading(job.folder, width, arena, first) : prepareMapping(model, job.mapping, arena);
    return (block) => void block.embeddings.set(INTEGRATED_SCORES, scoresOf(block));
  },
});
