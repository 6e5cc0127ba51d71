// What `run` and a refit say of how the batches mix. The cells are drawn while their scores are written.

import { batchDraws, mixingOfDraws } from "../algorithms/integration/batch-draws.ts";
import { batchColumns, type HarmonyOptions } from "../algorithms/integration/harmony.ts";
import { POOR_MIXING } from "../algorithms/integration/mixing.ts";
import { allComponents } from "../atlas/components.ts";
import type { Output } from "../atlas/output/output.ts";
import { type Step, stepWithoutPass } from "../stream/pipeline.ts";

/** 0 if the batches that a column names lie apart, and about 1 if they mix as by chance. */
export interface Mixing {
  readonly column: string;
  /** In the uncorrected components, and in the integrated ones. */
  readonly before: number;
  readonly after?: number;
}

/** With fewer, chance alone may give a low figure. */
const FEWEST_CELLS = 30;

/**
 * Fills `found` once the cells are written: for each column of `integrate`, or else for the samples if there are several.
 * `remedy` has the words that lead up to that option in a notice.
 */
export function measureMixing(output: Output, { integrate }: HarmonyOptions, found: Mixing[], remedy = "pass"): Step {
  return stepWithoutPass("mixing", (pipeline) => {
    const { chain, session, label } = pipeline;
    const components = allComponents(pipeline.models);
    if (components.length === 0) return;
    for (const { name, type, levels } of batchColumns(chain, integrate ?? "sample")) {
      if (levels?.length === 1) continue;
      const embeddings = components.map((basis) => basis.name);
      const drawing = { column: { name, type }, embeddings, width: components[0].width, seed: session.seed };
      output.observe(pipeline, batchDraws, drawing, (draws) => {
        const { values, cells } = mixingOfDraws(draws, drawing);
        const [before, after] = values;
        if (Number.isNaN(before)) return;
        found.push({ column: name, before, ...(integrate && { after }) });
        if (!integrate && before < POOR_MIXING && cells >= FEWEST_CELLS)
          session.notice(
            `${label}: the samples do not mix well (${before.toFixed(2)}, where 1 is as by chance). If they differ by batch, and not by what you study, ${remedy} \`integrate: "sample"\`.`,
          );
      });
    }
  });
}
