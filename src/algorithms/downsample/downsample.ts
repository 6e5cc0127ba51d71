// Downsampling of counts without replacement. A cell's draws follow from the seed and its own name, so that no state
// passes between cells, and a cell projected later keeps the counts that it had in training.

import { dataError, formatCount, plural, usageError } from "../../stream/errors.ts";
import { type GeneTable, invertMap, withoutVersion } from "../../stream/genes.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline, Step } from "../../stream/pipeline.ts";
import { defineStep } from "../../stream/step.ts";
import { dropUnlisted } from "../genes/unlisted.ts";
import { requireCurrentQc } from "../qc/cell-qc.ts";
import { addCellFilter } from "../qc/filter-cells.ts";
import type { Bound } from "../qc/own-bounds.ts";
import { sampleTotals, suggestedMinCounts } from "../qc/sample-totals.ts";
import { requireWholeCounts } from "../qc/whole-counts.ts";
import { fitThreshold } from "./grand-total.ts";
import "./model.ts";
import { defineBlockReducer } from "../../stream/registry.ts";
import type { DownsampleModel } from "./model.ts";

/** Two ends in either order, both included. Either may be infinite. */
type Range = readonly [number, number];

const isRange = (range: unknown): range is Range =>
  Array.isArray(range) &&
  range.length === 2 &&
  range.every((end) => typeof end === "number") &&
  Math.min(...range) < Infinity &&
  Math.max(...range) >= 0;

const RANGE = { type: isRange, expects: "two numbers, such as 1000,inf", value: "a,b" } as const;

/** Give at most one of `depth`, `proportion` and `total`. */
const DOWNSAMPLE_OPTIONS = optionTable({
  depth: {
    about: "The counts to keep in each cell; cells with fewer are dropped",
    type: "integer",
    min: 1,
    usually: "the lower end of `sumRange`, else the smallest total that qc would keep",
  },
  proportion: {
    about: "The share of each cell's counts to keep instead",
    type: "number",
    above: 0,
    max: 1,
    value: "fraction",
  },
  total: { about: "The counts to keep in all cells together instead", type: "integer", min: 1 },
  sumRange: { about: "First keep only cells whose total is in this range; an end may be infinite", ...RANGE },
  countRange: { about: "First keep only cells whose number of detected genes is in this range", ...RANGE },
});

export type DownsampleOptions = OptionsOf<typeof DOWNSAMPLE_OPTIONS>;

/** Among those that reach a bound. */
const smallestTotal = defineBlockReducer<number, number>({
  name: "smallestTotal",
  none: () => Infinity,
  map: ({ columns }, bound) =>
    (columns.get("total_counts") as Float64Array).reduce(
      (least, total) => (total >= bound ? Math.min(least, total) : least),
      Infinity,
    ),
  merge: Math.min,
});

function boundsOfRange(name: "sumRange" | "countRange", range: Range | undefined): Bound[] {
  if (range === undefined) return [];
  const [setting, column] =
    name === "sumRange" ? ["`sumRange`", "total_counts"] : ["`countRange`", "n_genes_by_counts"];
  const bounds: Bound[] = [
    { setting: `${setting} from `, column, side: "min", limit: Math.min(...range) },
    { setting: `${setting} to `, column, side: "max", limit: Math.max(...range) },
  ];
  return bounds.filter(({ limit }) => Number.isFinite(limit));
}

function ranksById({ ids, featureTypes }: GeneTable): Uint32Array {
  const keys = ids.map((id, gene) => `${withoutVersion(id)}\t${featureTypes[gene]}`);
  const order = [...keys.keys()].sort((a, b) => (keys[a] < keys[b] ? -1 : Number(keys[a] > keys[b])));
  return Uint32Array.from(invertMap(order, order.length));
}

async function findDepth(pipeline: Pipeline, { depth, sumRange }: DownsampleOptions): Promise<number> {
  const lowerEnd = Math.floor(Math.min(...(sumRange ?? [0])));
  if (depth !== undefined || lowerEnd >= 1) return depth ?? lowerEnd;
  pipeline.cache();
  const totals = pipeline.defer(sampleTotals, null);
  const least = await pipeline.reduce("Smallest total", smallestTotal, 1);
  if (least === Infinity) throw dataError(pipeline.label, "every cell is empty", "give cells that hold counts");
  const bound = suggestedMinCounts(totals());
  const found = least >= bound ? least : await pipeline.reduce("Smallest total", smallestTotal, bound);
  const which = found === least ? "" : ` that reaches the lower bound of qc, ${formatCount(bound)}`;
  pipeline.session.notice(
    `The depth is ${formatCount(found)}, the smallest total${which}; \`depth\` or \`sumRange\` sets another.`,
  );
  return found;
}

function dropShallowCells(pipeline: Pipeline, depth: number): void {
  addCellFilter(
    pipeline,
    [{ setting: "`depth` ", column: "total_counts", side: "min", limit: depth }],
    (dropped) => `dropped ${plural(dropped, "cell")} with fewer than ${formatCount(depth)} counts.`,
  );
}

/** The two halves of `downsample`, between which `run` stores the raw counts. */
export function downsampleSteps(options: DownsampleOptions): { filter: Step; draw: Step } {
  const { depth, proportion, total, sumRange, countRange } = options;
  if ([depth, proportion, total].filter((amount) => amount !== undefined).length > 1)
    throw usageError("Give only one of `depth`, `proportion` and `total`.");
  const bounds = [...boundsOfRange("sumRange", sumRange), ...boundsOfRange("countRange", countRange)];
  const isToDepth = proportion === undefined && total === undefined;
  const depths = new WeakMap<Pipeline, number>();
  const filter: Step = {
    name: "downsample",
    makesPasses: isToDepth && depth === undefined,
    async fit(pipeline) {
      requireWholeCounts(pipeline, "Downsampling");
      requireCurrentQc(pipeline);
      if (bounds.length > 0) addCellFilter(pipeline, bounds);
      if (!isToDepth) return;
      const found = await findDepth(pipeline, options);
      depths.set(pipeline, found);
      dropShallowCells(pipeline, found);
    },
  };
  const draw: Step = {
    name: "downsample",
    makesPasses: total !== undefined,
    async fit(pipeline) {
      dropUnlisted(pipeline);
      const rule = isToDepth ? "depth" : total === undefined ? "proportion" : "threshold";
      const amount = depths.get(pipeline) ?? depth ?? proportion ?? (await fitThreshold(pipeline, total ?? 0));
      const { seed } = pipeline.session;
      pipeline.add<DownsampleModel>({ kind: "downsample", rule, amount, seed, ranks: ranksById(pipeline.genes) });
    },
  };
  return { filter, draw };
}

/** Draws each cell's counts without replacement. The draws follow from the seed and the cell's sample and barcode. */
export const downsample = defineStep({
  name: "downsample",
  takesUnlisted: true,
  options: DOWNSAMPLE_OPTIONS,
  makesPasses: (options) => Object.values(downsampleSteps(options)).some(({ makesPasses }) => makesPasses),
  async fit(pipeline, options) {
    for (const half of Object.values(downsampleSteps(options))) await half.fit(pipeline);
  },
});
