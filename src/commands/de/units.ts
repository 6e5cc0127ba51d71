// The units of a comparison between samples. A unit is the sum of one sample's cells on one side.
import { type UnitDesign, UnitModel } from "../../algorithms/de/samples/unit-model.ts";
import {
  type Factor,
  isFactor,
  standardized,
  strataOf,
  type Variable,
  variableAt,
} from "../../algorithms/de/variables.ts";
import { withArena } from "../../kernels/memory.ts";
import { dataError } from "../../stream/errors.ts";

/** The cells of each sample in each group. The units of every comparison are made of these. */
export interface Pools {
  readonly group: Variable;
  readonly replicates: Factor;
  /** Each cell's pool. */
  readonly codes: Int32Array;
  /** For each pool: its first cell, and the number of its cells. */
  readonly examples: Uint32Array;
  readonly sizes: Float64Array;
}

export interface Unit {
  readonly sample: number;
  /** For a group that is a number, that number. */
  readonly side: number;
  readonly pools: number[];
  cells: number;
}

export interface ChosenUnits {
  readonly units: readonly Unit[];
  /** Whether the sides are compared within each sample. */
  readonly isPaired: boolean;
}

export function poolsOf(group: Variable, replicates: Factor): Pools {
  const { codes, examples } = strataOf([replicates, group], replicates.codes.length);
  const sizes = new Float64Array(examples.length);
  for (const code of codes) sizes[code]++;
  return { group, replicates, codes, examples, sizes };
}

/** `sideOf` has the side of each group, or -1. */
export function unitsOf({ group, replicates, examples, sizes }: Pools, sideOf: readonly number[]): Unit[] {
  const units = new Map<string, Unit>();
  for (const [pool, cell] of examples.entries()) {
    const [sample, side] = [replicates.codes[cell], isFactor(group) ? sideOf[group.codes[cell]] : group.values[cell]];
    if (isFactor(group) && side < 0) continue;
    const unit = units.get(`${sample} ${side}`) ?? { sample, side, pools: [], cells: 0 };
    units.set(`${sample} ${side}`, unit);
    unit.pools.push(pool);
    unit.cells += sizes[pool];
  }
  return [...units.values()];
}

export function countBy(units: readonly Unit[], key: "sample" | "side"): Map<number, number> {
  const counts = new Map<number, number>();
  for (const unit of units) counts.set(unit[key], (counts.get(unit[key]) ?? 0) + 1);
  return counts;
}

/** Whether no sample has two sides. */
export function isBetweenSamples(units: readonly Unit[]): boolean {
  return countBy(units, "sample").size === units.length;
}

/** Those to test, or nothing if they give no replicates of `sideCount` sides. */
export function chooseUnits(units: readonly Unit[], sideCount: number): ChosenUnits | undefined {
  const [bySample, bySide] = [countBy(units, "sample"), countBy(units, "side")];
  if (bySide.size < sideCount) return undefined;
  const paired = units.filter(({ sample }) => bySample.get(sample) !== 1);
  if (paired.length === 0) return units.length > sideCount ? { units, isPaired: false } : undefined;
  const pairedBySide = countBy(paired, "side");
  const losesMost = [...bySide].every(([side, count]) => 2 * (pairedBySide.get(side) ?? 0) < count);
  if (countBy(paired, "sample").size > 1 && pairedBySide.size >= sideCount && !losesMost)
    return { units: paired, isPaired: true };
  return [...bySide.values()].every((count) => count > 1) ? { units, isPaired: false } : undefined;
}

/** For each pool, the place of its unit, or -1. */
export function unitOfEachPool({ examples }: Pools, units: readonly Unit[]): Int32Array {
  const places = new Int32Array(examples.length).fill(-1);
  for (const [place, { pools }] of units.entries()) for (const pool of pools) places[pool] = place;
  return places;
}

/** Throws for a covariate that differs among the cells of a unit. */
export function designOf(
  label: string,
  pools: Pools,
  { units, isPaired }: ChosenUnits,
  covariates: readonly Variable[],
): UnitDesign {
  const { group, replicates, codes } = pools;
  const [examples, places] = [units.map((unit) => pools.examples[unit.pools[0]]), unitOfEachPool(pools, units)];
  for (const covariate of covariates) {
    const values = isFactor(covariate) ? covariate.codes : covariate.values;
    if (codes.every((pool, cell) => places[pool] < 0 || values[cell] === values[examples[places[pool]]])) continue;
    const problem = `the covariate ${JSON.stringify(covariate.name)} differs among the cells of one ${replicates.name}, whose sum is tested`;
    const apart = isFactor(covariate) ? `test each of its values apart with \`by: "${covariate.name}"\`, ` : "";
    throw dataError(label, problem, `leave it out, ${apart}or test cells with \`replicates: "none"\``);
  }
  const sides = Array.from(countBy(units, "side"), (_, side) => String(side));
  const tested = isFactor(group)
    ? { name: group.name, levels: sides, codes: Int32Array.from(units, ({ side }) => side) }
    : variableAt(group, examples);
  const others = [
    ...(isPaired ? [replicates] : []),
    ...covariates.map((one) => (isFactor(one) ? one : standardized(one))),
  ];
  return { unitCount: units.length, tested, covariates: others.map((variable) => variableAt(variable, examples)) };
}

/** Why the design gives no test, if it gives none. */
export function flawOf(design: UnitDesign): string | undefined {
  return withArena((arena) => {
    const model = new UnitModel(design, arena);
    const [without, whole] = [false, true].map((isWhole) => model.information(() => 1, isWhole).rank);
    if (whole - without < model.testedWidth) return "the covariates determine the group in these samples";
    return whole < design.unitCount ? undefined : "the samples are too few for so many covariates";
  });
}
