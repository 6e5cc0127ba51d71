// The cells of a large reference from which outlier scores are measured.

import { VOTERS } from "../../algorithms/neighbours/points.ts";
import type { Basis } from "../../atlas/components.ts";
import { type SampledScores, type ScoreRun, sampleScores } from "../../atlas/stored-scores.ts";
import { shared } from "../../stream/buffers.ts";
import type { ColumnSchema } from "../../stream/columns.ts";
import type { Pipeline } from "../../stream/pipeline.ts";

const MOST_CELLS = 50_000;
const MOST_VALUES = 2_500_000;
/** With fewer, a label's own cells would have strangers as their neighbours, and pass for outliers. */
const LEAST_OF_A_LABEL = 2 * VOTERS;

/** A seeded draw, and beside it the first cells of each label of the `columns` that the draw has too few of. */
export async function sampleForOutliers(
  pipeline: Pipeline,
  basis: Basis,
  columns: readonly ColumnSchema[],
): Promise<SampledScores> {
  const { width } = basis;
  const room = Math.min(MOST_CELLS, Math.floor(MOST_VALUES / width));
  const firsts = columns.map(() => new Map<string, Float32Array[]>());
  let spare = room;
  const onRun = (run: ScoreRun) => {
    for (const [i, labels] of run.labels.entries()) {
      for (let cell = 0; cell < run.count && spare > 0; cell++) {
        const label = labels[cell];
        const own = (label && firsts[i].get(label)) || [];
        if (!label || own.length === LEAST_OF_A_LABEL) continue;
        firsts[i].set(label, [...own, run.values.slice(cell * width, (cell + 1) * width)]);
        spare--;
      }
    }
  };
  const { points, labels, among } = await sampleScores(pipeline, basis, room, { columns, onRun });
  const added = firsts.flatMap((byLabel, i) => {
    const sizes = new Map<string | null, number>();
    for (const label of labels[i]) sizes.set(label, (sizes.get(label) ?? 0) + 1);
    return [...byLabel].flatMap(([label, own]) => own.slice(sizes.get(label) ?? 0));
  });
  if (added.length === 0) return { points, labels: [], among };
  const values = shared(Float32Array, (points.count + added.length) * width);
  values.set(points.values);
  for (const [i, scores] of added.entries()) values.set(scores, (points.count + i) * width);
  return { points: { count: points.count + added.length, width, values }, labels: [], among };
}
