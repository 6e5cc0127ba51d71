// Bounds that differ between samples: the knee of a raw matrix, and cut-offs from a table.

import { formatCount, listNames } from "../../stream/errors.ts";
import { type Pipeline, StartOver } from "../../stream/pipeline.ts";
import { COUNTS } from "./metric-rows.ts";
import { kneesOf, sampleTotals } from "./sample-totals.ts";

export interface Bound {
  /** The option that sets it, as messages name it, as far as its value. */
  readonly setting: string;
  readonly column: string;
  readonly side: "min" | "max";
  readonly limit: number;
}

export interface OwnBound extends Omit<Bound, "limit"> {
  /** @internal By sample; any other passes. They hold for one job, and no analysis keeps them. */
  readonly limits?: ReadonlyMap<string, number>;
}

export interface BoundChoices {
  /** Those of the options. */
  readonly given: readonly Bound[];
  /** The default or stored ones, which give way to all others. */
  readonly usual: readonly Bound[];
  /** Each sample's own, which give way to the given ones. */
  readonly bySample?: ReadonlyMap<string, readonly Bound[]>;
}

const MIN_COUNTS = "`minCounts` ";
const MOST_KNEES_SHOWN = 8;

/** Of two with one setting, the later counts. */
export const bySetting = (bounds: readonly Bound[]) => new Map(bounds.map((bound) => [bound.setting, bound]));

/** Those that a first attempt has found. */
const foundKnees = new WeakMap<Pipeline, Map<string, number>>();

/**
 * Most matrices are not raw, so the next pass goes ahead as if none were, and only gathers the totals. If they show
 * a knee, the steps start over with it.
 */
function callCells(pipeline: Pipeline, hasMinCounts: (sample: string) => boolean): OwnBound[] {
  const limits = foundKnees.get(pipeline);
  if (limits) return [{ setting: "the knee", column: COUNTS, side: "min", limits }];
  pipeline.observe(sampleTotals, null, (totals) => {
    const knees = [...kneesOf(totals)].filter(([sample]) => !hasMinCounts(sample));
    if (knees.length === 0) return;
    const names = listNames(
      knees.map(([sample]) => sample),
      MOST_KNEES_SHOWN,
    );
    const places = knees.slice(0, MOST_KNEES_SHOWN).map(([, knee]) => formatCount(knee));
    pipeline.session.notice(
      `${pipeline.label}: most barcodes of ${names} look like empty droplets, so those below the knee (${places.join("; ")} counts) are dropped; \`minCounts\` takes its place.`,
    );
    foundKnees.set(pipeline, new Map(knees));
    throw new StartOver();
  });
  return [];
}

/**
 * Settles what each sample must pass. The common `bounds` are stored for later cells. They take the most lenient of the
 * samples' own, but not of their least counts, which may be knees.
 */
export function settleBounds(
  pipeline: Pipeline,
  { given, usual, bySample = new Map() }: BoundChoices,
): { bounds: Bound[]; own: OwnBound[] } {
  const common = bySetting([...usual, ...given]);
  const own: OwnBound[] = [];
  let withMinCounts: ReadonlyMap<string, number> | undefined;
  for (const [setting, { column, side }] of bySetting([...bySample.values()].flat())) {
    if (given.some((bound) => bound.setting === setting)) continue;
    const limits = new Map<string, number>();
    for (const [sample, bounds] of bySample) {
      const bound = bySetting(bounds).get(setting) ?? common.get(setting);
      if (bound) limits.set(sample, bound.limit);
    }
    own.push({ setting: `each sample's own ${setting.replace(/[ =]$/, "")}`, column, side, limits });
    if (setting === MIN_COUNTS) withMinCounts = limits;
    if (limits.size < bySample.size || (setting === MIN_COUNTS && !common.has(setting))) continue;
    const limit = [...limits.values()].reduce((a, b) => Math[side](a, b));
    common.set(setting, { setting, column, side, limit });
  }
  if (!common.has(MIN_COUNTS)) own.push(...callCells(pipeline, (sample) => withMinCounts?.has(sample) === true));
  return { bounds: [...common.values()], own };
}
