// What a store keeps of its doublet scores is only their settings: each new sample is fitted by itself.

import { type ColumnSchema, internalColumn } from "../../stream/columns.ts";
import type { AnyModel } from "../../stream/contracts.ts";
import { listNames } from "../../stream/errors.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineBlockReducer } from "../../stream/registry.ts";
import { keepOriginals } from "../annotations/originals.ts";
import { reportMeans } from "../numerics/sample-means.ts";
import { addSums } from "../numerics/sums.ts";
import { type CellValues, valueReader } from "./cell-values.ts";
import { scoreCaptures } from "./score-captures.ts";
import { CALL, callsOf, type DoubletSettings, SCORE } from "./settings.ts";

export interface DoubletModel extends DoubletSettings {
  readonly kind: "doublets";
  /** Those of its two columns that it still fills. */
  readonly columns: readonly string[];
  /** Those of one query. */
  readonly scores?: CellValues;
}

export const DOUBLET_COLUMNS: readonly ColumnSchema[] = [
  { name: SCORE, type: "number", nullable: true },
  { name: CALL, type: "boolean", nullable: false },
];

/** The calls of the cells that have a score, and NaN for the others. */
const JUDGED = internalColumn("doublet call");

export function doubletModel(settings: DoubletSettings): DoubletModel {
  return { ...settings, kind: "doublets", columns: [SCORE, CALL] };
}

export const isDoubletModel = (model: AnyModel): model is DoubletModel => model.kind === "doublets";

export const countCalls = defineBlockReducer<null, number>({
  name: "countDoubletCalls",
  needs: () => [CALL],
  ignoresValues: () => true,
  none: () => 0,
  map: ({ columns }) => (columns.get(CALL) as Float64Array).filter((call) => call === 1).length,
  merge: addSums,
});

/** New cells without the columns of `by` go by their sample. */
function keysOfQuery({ chain, session, label }: Pipeline, { by }: DoubletModel): DoubletModel["by"] {
  const names = chain.columns().map(({ name }) => name.toLowerCase());
  const lacking = by?.filter((name) => !names.includes(name.toLowerCase())) ?? [];
  if (!by || lacking.length === 0) return by;
  session.notice(`${label}: its cells have no ${listNames(lacking)}, so doublets are scored within each sample.`);
  return [...new Set(["sample", ...by.filter((name) => !lacking.includes(name))])];
}

defineTransform<DoubletModel>({
  kind: "doublets",
  schema: (z) =>
    z.object({
      by: z.array(z.string()).optional(),
      threshold: z.number(),
      layer: z.string().optional(),
      seed: z.int(),
      columns: z.array(z.string()),
    }),
  describe: ({ by = ["sample"], threshold, layer }) =>
    `scored within each ${by.join(" and ")}${layer ? ` from ${layer}` : ""}, and called above ${threshold}`,
  sampleSettings: ({ by, threshold, layer, seed }) => ({ ...(by && { by }), threshold, ...(layer && { layer }), seed }),
  // scanpy's scores are not rounded to float32, and calls by another rule do not follow from these scores.
  gaveColumns({ threshold }, columns) {
    const [scores, calls] = [columns.get(SCORE), columns.get(CALL)];
    if (!(scores instanceof Float64Array)) return scores === undefined;
    const isOwn = (score: number, cell: number) =>
      Number.isNaN(score) || (score === Math.fround(score) && (!calls || calls[cell] === Number(score > threshold)));
    return scores.every(isOwn);
  },
  async fitQuery(model, pipeline) {
    const { scores } = await scoreCaptures(
      pipeline,
      { ...model, by: keysOfQuery(pipeline, model) },
      { isStrict: false },
    );
    keepOriginals(pipeline, model.columns);
    pipeline.add({ ...model, scores });
    reportMeans(pipeline, { name: "doublets", title: "Doublets", unit: "share" }, { column: JUDGED });
  },
  queryMakesPasses: true,
  ignoresValues: true,
  makes: ({ columns }) => [
    ...DOUBLET_COLUMNS.filter(({ name }) => columns.includes(name)),
    { name: JUDGED, type: "boolean", nullable: true },
  ],
  prepare({ scores: stored, columns, threshold }) {
    const scoresOf = valueReader(stored as CellValues);
    return (block) => {
      const scores = scoresOf(block);
      const calls = callsOf(scores, threshold);
      for (const name of columns) block.columns.set(name, name === SCORE ? scores : calls);
      block.columns.set(
        JUDGED,
        scores.map((score, cell) => (Number.isNaN(score) ? score : calls[cell])),
      );
    };
  },
});
