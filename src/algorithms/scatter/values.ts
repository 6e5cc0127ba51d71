// The numbers that colour a scatter: genes as cell columns, and the range of any column.
import { internalColumn } from "../../stream/columns.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { type Expression, expressionColumns, expressionReader } from "../genes/expression.ts";
import { keepGenes } from "../genes/select-genes.ts";
import {
  addHistogram,
  addValue,
  binnedValues,
  type DoublingHistogram,
  emptyHistogram,
} from "../numerics/doubling-histogram.ts";
import { sum } from "../numerics/vectors.ts";

interface GeneColumnsModel extends Expression {
  readonly kind: "geneColumns";
}

export const geneColumn = (place: number) => internalColumn(`gene:${place}`);

defineTransform<GeneColumnsModel>({
  kind: "geneColumns",
  describe: () => "genes as cell columns",
  needs: expressionColumns,
  makes: ({ genes }) => genes.map((_, place) => ({ name: geneColumn(place), type: "number", nullable: true })),
  takesNarrow: "counts",
  isCostly: true,
  prepare(model, arena, { geneCount }) {
    const read = expressionReader(model, arena, geneCount);
    return (block) => {
      const columns = model.genes.map(() => new Float64Array(block.cellCount));
      read(block, (cell, values) => {
        for (let place = 0; place < columns.length; place++) columns[place][cell] = values[place];
      });
      for (const [place, values] of columns.entries()) block.columns.set(geneColumn(place), values);
    };
  },
});

/** Adds a `geneColumn` for each gene. The next pass caches them without the matrix, which is thus read only once. */
export function addGeneColumns(pipeline: Pipeline, expression: Expression): void {
  pipeline.add<GeneColumnsModel>({ kind: "geneColumns", ...expression });
  keepGenes(pipeline, "list", Uint32Array.of(0));
  pipeline.cache();
}

interface Tally {
  readonly histogram: DoublingHistogram;
  missing: number;
}

const columnHistogram = defineReducer<string, Tally>({
  name: "columnHistogram",
  needs: (column) => [column],
  ignoresValues: () => true,
  takesNarrow: "counts",
  start(column) {
    const tally = { histogram: emptyHistogram(), missing: 0 };
    return {
      add({ columns }) {
        for (const value of columns.get(column) as Float64Array) {
          if (Number.isFinite(value)) addValue(tally.histogram, value);
          else if (Number.isNaN(value)) tally.missing++;
        }
      },
      finish: () => tally,
    };
  },
  merge(earlier, later) {
    addHistogram(earlier.histogram, later.histogram);
    earlier.missing += later.missing;
    return earlier;
  },
});

export interface ValueRange {
  /** The ends of the colour scale, which differ. */
  readonly low: number;
  readonly high: number;
  /** Whether there are values beyond them. */
  readonly isCut: readonly [below: boolean, above: boolean];
  readonly missing: number;
}

/** The share of the values at either end that cannot stretch the scale. Zeros do not count, or a rare gene would have none. */
const EXTREME = 0.005;

function rangeOf({ histogram, missing }: Tally): ValueRange {
  const bins = binnedValues(histogram);
  if (bins.length === 0) return { low: 0, high: 1, isCut: [false, false], missing };
  const skipped = Math.floor(EXTREME * (sum(bins.map(([, count]) => count)) - histogram.zeros));
  const firstKept = (ordered: typeof bins) => {
    let passed = 0;
    const [value] =
      ordered.find(([, count]) => {
        passed += count;
        return passed > skipped;
      }) ?? ordered[0];
    return value;
  };
  const [least, most] = [bins[0][0], bins[bins.length - 1][0]];
  const trimmed = [least === 0 ? 0 : firstKept(bins), firstKept(bins.toReversed())];
  const [low, high] = trimmed[0] < trimmed[1] ? trimmed : [least, most > least ? most : least + (Math.abs(least) || 1)];
  return { low, high, isCut: [least < low, most > high], missing };
}

/** Joins the next pass. After it, the function that is returned gives a colour scale for the column. */
export function observeRange(pipeline: Pipeline, column: string): () => ValueRange {
  const tally = pipeline.defer(columnHistogram, column);
  return () => rangeOf(tally());
}
