// How the batches of a store mix, before and after any integration. It is the figure that `run` prints, of the cells as they are now.

import { batchDraws, mixingOfDraws } from "../../algorithms/integration/batch-draws.ts";
import { POOR_MIXING } from "../../algorithms/integration/mixing.ts";
import { INTEGRATED_SCORES } from "../../algorithms/integration/model.ts";
import { allComponents } from "../../atlas/components.ts";
import { columnLike } from "../../atlas/lookups.ts";
import type { BatchMixing } from "../../report/plots/bars.ts";
import type { Subject } from "./subject.ts";

/** Has the next pass draw the cells. The function that it returns gives the result, or nothing for a single batch. */
export function observeMixing({ pipeline, analysis, state }: Subject): () => BatchMixing | undefined {
  const { chain, session } = pipeline;
  const widths = chain.dataset.embeddings;
  const own = allComponents(analysis?.models ?? []).map(({ name }) => name);
  const [before, after = INTEGRATED_SCORES] = own.length > 0 ? own : ["X_pca"];
  const width = widths.get(before);
  if (!width) return () => undefined;
  const embeddings = widths.get(after) === width ? [before, after] : [before];
  const integrated = [state.recipe?.integrate ?? []].flat().map(String);
  const columns = new Map(
    [...integrated, "sample"].flatMap((name) => {
      const column = columnLike(chain.columns(), name);
      return column && column.levels?.length !== 1 ? [[column.name, column.type] as const] : [];
    }),
  );
  const found: BatchMixing["columns"][number][] = [];
  for (const [name, type] of columns) {
    const drawing = { column: { name, type }, embeddings, width, seed: session.seed };
    pipeline.observe(batchDraws, drawing, (draws) => {
      const [before, after] = mixingOfDraws(draws, drawing).values;
      if (!Number.isNaN(before)) found.push({ name, before, after });
    });
  }
  return () => (found.length > 0 ? { columns: found, poor: POOR_MIXING } : undefined);
}
