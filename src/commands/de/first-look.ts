// What the values are, as far as the choice of a test needs to know before any pass.

import { orderOf } from "../../algorithms/numerics/quantiles.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { cellTotals } from "../../algorithms/qc/cell-qc.ts";
import { looksLogged } from "../../algorithms/qc/check-counts.ts";
import { readState } from "../../atlas/load-analysis.ts";
import type { Dataset } from "../../stream/dataset.ts";
import type { Pipeline } from "../../stream/pipeline.ts";

export interface FirstLook {
  readonly isWhole: boolean;
  /** False for values that are logged or normalized, which can be neither added up nor thinned. */
  readonly isCounts: boolean;
  /** What the rows are by their values and names. Absent where that does not show. */
  readonly rows?: "cells" | "samples";
}

/** More rows are tested well as cells, whatever they are. */
const MOST_SAMPLES = 500;
/** In so few rows, a permutation test could find next to nothing. */
const FEW_ROWS = 20;
const DROPLET_BARCODE = /[ACGT]{8}/;
/** Of the most abundant quarter of the genes: bulk samples have dozens of counts in each, and hardly a zero. */
const DEEP = 15;
const [FEW_DROPOUTS, MANY_DROPOUTS] = [0.05, 0.25];

/** The least mean count in that quarter, and its share of zeros. */
function abundantGenes(totals: Float64Array, detections: Float64Array, rowCount: number) {
  const detected = orderOf(totals).filter((gene) => detections[gene] > 0);
  const top = detected.slice(Math.floor(0.75 * detected.length));
  return {
    depth: totals[top[0]] / rowCount,
    dropouts: 1 - sum(top.map((gene) => detections[gene])) / top.length / rowCount,
  };
}

/** Reads one block, or more if the `testedRows` could be samples. `pipeline` must have no models. */
export async function takeFirstLook(pipeline: Pipeline, testedRows: number): Promise<FirstLook> {
  const { cellCount, inputs, genes } = pipeline.chain.dataset;
  const [totals, detections] = [new Float64Array(genes.ids.length), new Float64Array(genes.ids.length)];
  let [largest, isWhole, hasNegatives, rowCount, mayBeSamples] = [0, true, false, 0, testedRows <= MOST_SAMPLES];
  const rowTotals: number[] = [];
  const read = { columns: mayBeSamples ? ["barcode"] : [], valuesAt: 0, ignoresValues: false, isExplicit: false };
  for await (const block of pipeline.blocks("Reading the groups", read)) {
    for (const value of block.values.filter(Number.isFinite)) {
      largest = Math.max(largest, value);
      isWhole &&= Number.isInteger(value);
      hasNegatives ||= value < 0;
    }
    for (const total of cellTotals(block)) if (total > 0) rowTotals.push(total);
    mayBeSamples &&= !DROPLET_BARCODE.test(String(block.columns.get("barcode")?.[0]));
    if (!mayBeSamples) break;
    for (let i = 0; i < block.genes.length; i++) {
      totals[block.genes[i]] += block.values[i] || 0;
      detections[block.genes[i]]++;
    }
    rowCount += block.cellCount;
    if (rowCount >= MOST_SAMPLES) break;
  }
  const { holds } = (await readState(inputs[0].cells)).matrix;
  const isPlain = !(hasNegatives || looksLogged({ isWhole, largest }) || holds === "normalized" || holds === "means");
  const { depth, dropouts } = abundantGenes(totals, detections, rowCount);
  // The test of samples copes with TPM, which are on the scale of a bulk sample's counts.
  if (mayBeSamples && dropouts < FEW_DROPOUTS && (isPlain ? depth >= DEEP : cellCount <= FEW_ROWS))
    return { isWhole, isCounts: isPlain, rows: "samples" };
  const isScaled =
    !isWhole && rowTotals.length > 1 && rowTotals.every((total) => Math.abs(total / rowTotals[0] - 1) < 1e-3);
  const areCells = !mayBeSamples || cellCount > FEW_ROWS || (dropouts > MANY_DROPOUTS && depth < DEEP);
  return { isWhole, isCounts: isPlain && !isScaled, rows: areCells ? "cells" : undefined };
}

/** The layer that holds the counts in every input, if one is named so, or is the only one that could. */
export async function countLayerOf({ inputs }: Dataset): Promise<string | undefined> {
  let common: readonly string[] | undefined;
  for (const { cells } of inputs) {
    const own = (await cells.countLayers?.()) ?? [];
    common = own.filter((name) => common?.includes(name) ?? true);
  }
  const layers = (common ?? []).filter((name) => !/spliced|ambiguous|nascent|mature/i.test(name));
  const named = [/^(raw.?)?(counts?|umis?)(.?raw)?$/i, /^raw$/].map((pattern) =>
    layers.find((name) => pattern.test(name)),
  );
  return named.find(Boolean) ?? (layers.length === 1 ? layers[0] : undefined);
}
