import { keepCells, type WorkBlock } from "../../stream/block.ts";
import type { Chain } from "../../stream/chain.ts";
import { dataError, formatCount, plural } from "../../stream/errors.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineBlockReducer } from "../../stream/registry.ts";
import { defineStep } from "../../stream/step.ts";
import { addSums } from "../numerics/sums.ts";
import { cellQc } from "./cell-qc.ts";
import { requireGeneSet } from "./gene-set-filters.ts";
import { type Bound, type BoundChoices, bySetting, type OwnBound, settleBounds } from "./own-bounds.ts";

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

interface Tally {
  cellsSeen: number;
  cellsKept: number;
  /** For each of `bounds` and then of `own`, the cells that break it. One cell can break several. */
  failures: number[];
}

export interface FilterCellsModel extends Tally {
  readonly kind: "filterCells";
  readonly bounds: readonly Bound[];
  readonly own?: readonly OwnBound[];
}

type AnyBound = Bound | OwnBound;

const allBounds = ({ bounds, own = [] }: FilterCellsModel): AnyBound[] => [...bounds, ...own];
const spell = (bound: AnyBound) => bound.setting + ("limit" in bound ? bound.limit : "");
const columnsOf = (bounds: readonly AnyBound[]) =>
  bounds.flatMap((bound) => ("limit" in bound ? [bound.column] : bound.limits ? [bound.column, "sample"] : []));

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

function meets({ columns }: WorkBlock, bound: AnyBound): (cell: number) => boolean {
  const values = columns.get(bound.column) as Float64Array;
  const within = (cell: number, limit: number) =>
    bound.side === "min" ? values[cell] >= limit : values[cell] <= limit;
  if ("limit" in bound) return (cell) => within(cell, bound.limit);
  const samples = columns.get("sample") ?? [];
  return (cell) => {
    const limit = bound.limits?.get(String(samples[cell] ?? ""));
    return limit === undefined || within(cell, limit);
  };
}

function passingCells(block: WorkBlock, bounds: readonly AnyBound[]): Uint32Array {
  const tests = bounds.map((bound) => meets(block, bound));
  return positionsWhere(block.cellCount, (cell) => tests.every((test) => test(cell)));
}

/** Every metric of a cell without entries is zero. */
function dropsEmpty(bound: AnyBound, sample?: string): boolean {
  const limit = "limit" in bound ? bound.limit : sample === undefined ? undefined : bound.limits?.get(sample);
  return limit !== undefined && (bound.side === "min" ? limit > 0 : limit < 0);
}

function emptyCellsDropped({ emptyCells = new Map() }: WorkBlock, bound?: AnyBound): number {
  let dropped = 0;
  for (const [sample, count] of emptyCells) if (!bound || dropsEmpty(bound, sample)) dropped += count;
  return dropped;
}

const filterTally = defineBlockReducer<readonly AnyBound[], Tally>({
  name: "filterTally",
  takesNarrow: "scaled",
  needs: columnsOf,
  ignoresEmptyCells: true,
  none: (bounds) => ({ cellsSeen: 0, cellsKept: 0, failures: bounds.map(() => 0) }),
  map: (block, bounds) => ({
    cellsSeen: block.cellCount + emptyCellsDropped(block),
    cellsKept: passingCells(block, bounds).length,
    failures: bounds.map(
      (bound) => block.cellCount - passingCells(block, [bound]).length + emptyCellsDropped(block, bound),
    ),
  }),
  merge: addSums,
});

function describeFailures(model: FilterCellsModel): string {
  return allBounds(model)
    .map((bound, i) => `${spell(bound)} removes ${formatCount(model.failures[i])}`)
    .join(", ");
}

function describeFilter(model: FilterCellsModel): string {
  const kept = `kept ${formatCount(model.cellsKept)} of ${formatCount(model.cellsSeen)} cells`;
  return allBounds(model).length > 0 ? `${kept} (${describeFailures(model)})` : kept;
}

const NO_CHOICES: BoundChoices = { given: [], usual: [] };
const asksForBounds = ({ given, usual, bySample }: BoundChoices) => given.length + usual.length > 0 || !!bySample;
const isOfOption = ({ setting }: Bound) =>
  Object.keys(FILTER_OPTIONS).some((name) => setting.startsWith(`\`${name}\``));
const hasFilter = ({ models }: Pipeline) => models.some(({ kind }) => kind === "filterCells");

defineTransform<FilterCellsModel>({
  kind: "filterCells",
  schema(z) {
    const bound = z.object({ setting: z.string(), column: z.string(), side: z.enum(["min", "max"]) });
    return z.object({
      bounds: z.array(bound.extend({ limit: z.number() })),
      own: z.array(bound).optional(),
      cellsSeen: z.int(),
      cellsKept: z.int(),
      failures: z.array(z.int()),
    });
  },
  lasting: (model) => (model.own ? { ...model, own: model.own.map(({ limits, ...bound }) => bound) } : model),
  dropsCells: true,
  dropsEmptyCells: (model, sample) => allBounds(model).some((bound) => dropsEmpty(bound, sample)),
  takesNarrow: "counts",
  describe: describeFilter,
  title: "Cells",
  tally: (model) => ({
    cellsSeen: model.cellsSeen,
    cellsKept: model.cellsKept,
    rules: allBounds(model).map((bound, i) => ({
      setting: bound.setting,
      ...("limit" in bound && { limit: bound.limit }),
      removes: model.failures[i],
    })),
  }),
  withTally: (model, { cellsSeen, cellsKept, rules }) => ({
    ...model,
    cellsSeen,
    cellsKept,
    failures: rules.map(({ removes }) => removes),
  }),
  /** The first filter becomes that of the command, unless it is only a method's, such as a depth to draw to. */
  fitQuery(model, pipeline, { choices = NO_CHOICES }: { choices?: BoundChoices }) {
    const usual = [...model.bounds, ...choices.usual];
    const notice = (dropped: number, reasons: string) => `dropped ${plural(dropped, "cell")} (${reasons}).`;
    if (!hasFilter(pipeline) && (model.bounds.every(isOfOption) || asksForBounds(choices)))
      addQcFilter(pipeline, { ...choices, usual }, notice);
    else {
      const bounds = [...bySetting([...usual, ...choices.given]).values()];
      checkGeneSetBounds(pipeline.chain, bounds, usual);
      addCellFilter(pipeline, bounds, notice);
    }
  },
  checkQuery: ({ bounds }, chain) => checkGeneSetBounds(chain, bounds, bounds),
  needs: (model) => columnsOf(allBounds(model)),
  rebind: (model) => ({ ...model }),
  prepare: (model) => (block) => keepCells(block, passingCells(block, allBounds(model))),
});

function checkGeneSetBounds(chain: Chain, bounds: readonly Bound[], stored: readonly Bound[] = []): void {
  for (const bound of bounds)
    requireGeneSet(chain, bound.column, spell(bound), {
      isStored: stored.includes(bound),
      passesAll: bound.limit === 100,
    });
}

type Notice = (dropped: number, reasons: string) => string;

/** Adds the filter. Its tallies are filled in by the next pass, which fails if no cell is left. */
export function addCellFilter(
  pipeline: Pipeline,
  bounds: readonly Bound[],
  notice?: Notice,
  own: readonly OwnBound[] = [],
): void {
  const untallied = { cellsSeen: 0, cellsKept: 0, failures: [] };
  const model: FilterCellsModel = { kind: "filterCells", bounds, ...(own.length > 0 && { own }), ...untallied };
  pipeline.observe(filterTally, allBounds(model), (tally) => {
    Object.assign(model, tally);
    const dropped = tally.cellsSeen - tally.cellsKept;
    if (notice && dropped > 0)
      pipeline.session.notice(`${pipeline.label}: ${notice(dropped, describeFailures(model))}`);
    if (tally.cellsKept > 0) return;
    const problem = `none of the ${formatCount(tally.cellsSeen)} cells passes the filters (${describeFailures(model)})`;
    throw dataError(
      pipeline.label,
      problem,
      `loosen ${allBounds(model)[tally.failures.indexOf(Math.max(...tally.failures))].setting.trim()}`,
    );
  });
  pipeline.add(model);
}

/** Drops cells by their QC metrics, which it adds with their defaults if no `cellQc` came before. */
export const filterCells = defineStep({
  name: "filterCells",
  takesUnlisted: true,
  options: FILTER_OPTIONS,
  makesPasses: false,
  fit(pipeline, options) {
    if (!pipeline.chain.isComputed("total_counts")) cellQc().fit(pipeline);
    checkGeneSetBounds(pipeline.chain, boundsOf(options));
    addCellFilter(pipeline, boundsOf(options));
  },
});

/** The filter of a command, which also drops empty droplets. It must be added by a step that `Pipeline.fit` runs. */
export function addQcFilter(pipeline: Pipeline, choices: BoundChoices, notice?: Notice): void {
  if (!pipeline.chain.isComputed("total_counts")) cellQc().fit(pipeline);
  checkGeneSetBounds(pipeline.chain, [...bySetting([...(choices.bySample?.values() ?? [])].flat()).values()]);
  const { bounds, own } = settleBounds(pipeline, choices);
  checkGeneSetBounds(pipeline.chain, bounds, choices.usual);
  addCellFilter(pipeline, bounds, notice, own);
}

/** For new cells: adds the chosen bounds, unless a stored filter has taken them over. */
export function addQueryFilter(pipeline: Pipeline, choices: BoundChoices): void {
  if (asksForBounds(choices) && !hasFilter(pipeline)) addQcFilter(pipeline, choices);
}
