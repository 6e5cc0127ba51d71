import { keepCells, type WorkBlock } from "../../stream/block.ts";
import { dataError, formatCount, listNames, plural, usageError } from "../../stream/errors.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineBlockReducer } from "../../stream/registry.ts";
import { defineStep } from "../../stream/step.ts";
import { addSums } from "../numerics/sums.ts";
import { type CellQcModel, cellQc } from "./cell-qc.ts";

const COUNT = { type: "number", min: 0 } as const;
const PERCENT = { ...COUNT, max: 100, value: "percent" } as const;

const arePercentages = (value: unknown): value is Readonly<Record<string, number>> =>
  value instanceof Object &&
  Object.values(value).every((limit) => Number.isFinite(limit) && limit >= 0 && limit <= 100);

/** Every bound is inclusive, and off unless given. */
const FILTER_OPTIONS = optionTable({
  minGenes: { about: "Keep cells that detect at least this many genes", ...COUNT },
  maxGenes: { about: "Keep cells that detect at most this many genes", ...COUNT },
  minCounts: { about: "Keep cells with at least this many counts", ...COUNT },
  maxCounts: { about: "Keep cells with at most this many counts", ...COUNT },
  maxPctMt: { about: "Keep cells with at most this mitochondrial share", ...PERCENT },
  maxPctRibo: { about: "Keep cells with at most this ribosomal share", ...PERCENT },
  maxPct: {
    about: "Keep cells with at most this share in a gene set of your own",
    type: arePercentages,
    expects: "a number from 0 to 100 for the name of each gene set",
    value: "name=percent",
  },
});

export type FilterCellsOptions = OptionsOf<typeof FILTER_OPTIONS>;

export interface Bound {
  /** The option that sets it, as messages name it, as far as its value. */
  readonly setting: string;
  readonly column: string;
  readonly side: "min" | "max";
  readonly limit: number;
}

interface Tally {
  cellsSeen: number;
  cellsKept: number;
  /** For each bound, the cells that break it. One cell can break several. */
  failures: number[];
}

export interface FilterCellsModel extends Tally {
  readonly kind: "filterCells";
  readonly bounds: readonly Bound[];
}

const BOUNDS = {
  minGenes: { setting: "`minGenes` ", column: "n_genes_by_counts", side: "min" },
  maxGenes: { setting: "`maxGenes` ", column: "n_genes_by_counts", side: "max" },
  minCounts: { setting: "`minCounts` ", column: "total_counts", side: "min" },
  maxCounts: { setting: "`maxCounts` ", column: "total_counts", side: "max" },
  maxPctMt: { setting: "`maxPctMt` ", column: "pct_counts_mt", side: "max" },
  maxPctRibo: { setting: "`maxPctRibo` ", column: "pct_counts_ribo", side: "max" },
} as const;

export function boundsOf(options: FilterCellsOptions): Bound[] {
  const bounds: Bound[] = [];
  for (const name of Object.keys(BOUNDS) as (keyof typeof BOUNDS)[]) {
    const limit = options[name];
    if (limit !== undefined) bounds.push({ ...BOUNDS[name], limit });
  }
  for (const [set, limit] of Object.entries(options.maxPct ?? {})) {
    bounds.push({ setting: `\`maxPct\` ${set}=`, column: `pct_counts_${set}`, side: "max", limit });
  }
  return bounds;
}

function meets(block: WorkBlock, { column, side, limit }: Bound): (cell: number) => boolean {
  const values = block.columns.get(column) as Float64Array;
  return side === "min" ? (cell) => values[cell] >= limit : (cell) => values[cell] <= limit;
}

function passingCells(block: WorkBlock, bounds: readonly Bound[]): Uint32Array {
  const tests = bounds.map((bound) => meets(block, bound));
  return positionsWhere(block.cellCount, (cell) => tests.every((test) => test(cell)));
}

const filterTally = defineBlockReducer<readonly Bound[], Tally>({
  name: "filterTally",
  none: (bounds) => ({ cellsSeen: 0, cellsKept: 0, failures: bounds.map(() => 0) }),
  map: (block, bounds) => ({
    cellsSeen: block.cellCount,
    cellsKept: passingCells(block, bounds).length,
    failures: bounds.map((bound) => block.cellCount - passingCells(block, [bound]).length),
  }),
  merge: addSums,
});

function describeFailures({ bounds, failures }: FilterCellsModel): string {
  return bounds.map(({ setting, limit }, i) => `${setting}${limit} removes ${formatCount(failures[i])}`).join(", ");
}

function describeFilter(model: FilterCellsModel): string {
  const kept = `kept ${formatCount(model.cellsKept)} of ${formatCount(model.cellsSeen)} cells`;
  return model.bounds.length > 0 ? `${kept} (${describeFailures(model)})` : kept;
}

defineTransform<FilterCellsModel>({
  kind: "filterCells",
  schema: (z) =>
    z.object({
      bounds: z.array(
        z.object({ setting: z.string(), column: z.string(), side: z.enum(["min", "max"]), limit: z.number() }),
      ),
      cellsSeen: z.int(),
      cellsKept: z.int(),
      failures: z.array(z.int()),
    }),
  dropsCells: true,
  describe: describeFilter,
  title: "Cells",
  tally: ({ cellsSeen, cellsKept, bounds, failures }) => ({
    cellsSeen,
    cellsKept,
    rules: bounds.map(({ setting, limit }, i) => ({ setting, limit, removes: failures[i] })),
  }),
  withTally: (model, { cellsSeen, cellsKept, rules }) => ({
    ...model,
    cellsSeen,
    cellsKept,
    failures: rules.map(({ removes }) => removes),
  }),
  /** A bound in the options takes the place of the stored one of the same name. */
  fitQuery(model, pipeline, options) {
    const bounds = new Map([...model.bounds, ...boundsOf(options)].map((bound) => [bound.setting, bound]));
    addCellFilter(
      pipeline,
      [...bounds.values()],
      (dropped, reasons) => `dropped ${plural(dropped, "cell")} (${reasons}).`,
    );
  },
  needs: ({ bounds }) => bounds.map(({ column }) => column),
  rebind: (model) => ({ ...model }),
  prepare:
    ({ bounds }) =>
    (block) =>
      keepCells(block, passingCells(block, bounds)),
});

function checkGeneSetBounds(pipeline: Pipeline, bounds: readonly Bound[]): void {
  const qc = pipeline.chain.models.findLast((model): model is CellQcModel => model.kind === "cellQc");
  const sets = qc?.geneSets ?? [];
  for (const { setting, column, limit } of bounds) {
    if (!column.startsWith("pct_counts_")) continue;
    const set = sets.find(({ name }) => column === `pct_counts_${name}`);
    if (!set)
      throw usageError(
        `${setting}${limit} names no gene set; define it with \`geneSets\`, or choose one of ${listNames(sets.map(({ name }) => name))}.`,
      );
    if (set.members.length > 0) continue;
    pipeline.session.notice(
      `Warning: ${pipeline.label}: ${setting}${limit} has no effect, since no gene is in the set "${set.name}"; define the set with \`geneSets\`.`,
    );
  }
}

/** Adds the filter. Its tallies are filled in by the next pass, which fails if no cell is left. */
export function addCellFilter(
  pipeline: Pipeline,
  bounds: readonly Bound[],
  notice?: (dropped: number, reasons: string) => string,
): void {
  checkGeneSetBounds(pipeline, bounds);
  const model: FilterCellsModel = { kind: "filterCells", bounds, cellsSeen: 0, cellsKept: 0, failures: [] };
  pipeline.observe(filterTally, bounds, (tally) => {
    Object.assign(model, tally);
    const dropped = tally.cellsSeen - tally.cellsKept;
    if (notice && dropped > 0)
      pipeline.session.notice(`${pipeline.label}: ${notice(dropped, describeFailures(model))}`);
    if (tally.cellsKept > 0) return;
    const problem = `none of the ${formatCount(tally.cellsSeen)} cells passes the filters (${describeFailures(model)})`;
    throw dataError(
      pipeline.label,
      problem,
      `loosen ${bounds[tally.failures.indexOf(Math.max(...tally.failures))].setting.trim()}`,
    );
  });
  pipeline.add(model);
}

/** Drops cells by their QC metrics, which it adds with their defaults if no `cellQc` came before. */
export const filterCells = defineStep({
  name: "filterCells",
  options: FILTER_OPTIONS,
  makesPasses: false,
  fit(pipeline, options) {
    if (!pipeline.chain.isComputed("total_counts")) cellQc().fit(pipeline);
    addCellFilter(pipeline, boundsOf(options));
  },
});

/** For new cells: adds the bounds in the options, unless a stored filter has taken them over. */
export function addGivenBounds(pipeline: Pipeline, options: FilterCellsOptions): void {
  if (boundsOf(options).length > 0 && !pipeline.models.some(({ kind }) => kind === "filterCells"))
    filterCells.from(options).fit(pipeline);
}
