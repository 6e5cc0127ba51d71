// When obs/total_counts must equal the sums of X. In doubt it need not.

import type { HistoryEntry } from "../../atlas/history.ts";
import { holdsResult, type StoredAnalysis } from "../../atlas/load-analysis.ts";
import type { GeneTable } from "../../stream/genes.ts";
import { transformOf } from "../../stream/registry.ts";

export const TOTALS = "total_counts";

/** A file of another format may have been edited on its way. */
function keepsTotals({ command, inputs, options }: HistoryEntry): boolean {
  if (command !== "convert") return command === "append" || command === "embed";
  const isOfOneStore = inputs.length === 1 && /^cellbrook (Arrow )?store$/.test(inputs[0].format);
  return isOfOneStore && ["genes", "layer", "annotations", "sampleSheet"].every((name) => options[name] === undefined);
}

/** A 1 for each gene that the totals count, or undefined if they may differ from X. */
export function countedGenes({ analysis, history }: StoredAnalysis, genes: GeneTable): Uint8Array | undefined {
  if (!history.some(({ command }) => command === "run") || holdsResult(history)) return undefined;
  const since = history.slice(history.findLastIndex(({ command }) => command === "run" || command === "project") + 1);
  // A second such model counts again, after genes were dropped or counts were drawn.
  const counters = (analysis?.models ?? []).filter((model) =>
    transformOf(model.kind)
      .makes?.(model)
      .some(({ name }) => name === TOTALS),
  );
  const [qc] = counters;
  if (counters.length !== 1 || qc.kind !== "cellQc" || !since.every(keepsTotals)) return undefined;
  return Uint8Array.from(genes.featureTypes, (type) => Number(qc.featureTypes.includes(type)));
}
