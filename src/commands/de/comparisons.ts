// The comparisons of a study, and for each whether it tests cells or samples.
import type { Versus } from "../../algorithms/de/markers/contracts.ts";
import type { UnitDesign } from "../../algorithms/de/samples/unit-model.ts";
import { isFactor, levelSizes, type Variable } from "../../algorithms/de/variables.ts";
import { dataError, formatCount, listNames, plural } from "../../stream/errors.ts";
import type { ResultTerm } from "./layout.ts";
import type { Study } from "./study.ts";
import {
  type ChosenUnits,
  chooseUnits,
  countBy,
  designOf,
  flawOf,
  isBetweenSamples,
  type Pools,
  poolsOf,
  type Unit,
  unitsOf,
} from "./units.ts";

export interface Comparison extends ResultTerm {
  /** Makes the list of each group's side, or -1. Side 1 is compared with side 0. Empty for a group that is a number. */
  readonly sides: () => readonly number[];
  /** Set if samples are tested. */
  readonly samples?: ChosenUnits & { readonly design: UnitDesign; readonly flaw?: string };
}

export interface Comparisons {
  readonly versus: Versus;
  readonly all: readonly Comparison[];
  /** Set if any comparison tests samples. */
  readonly pools?: Pools;
}

export interface UnitRules {
  /** Sums of fewer cells are left out. */
  readonly leastCells: number;
  /** Whether the values may be added up. */
  readonly isCounts: boolean;
  readonly standardizes: boolean;
}

/** A unit's total makes up for these. */
const DEPTH_COLUMN = /^(log1p_)?(total_counts|n_genes_by_counts|n_counts|n_genes|nCount_RNA|nFeature_RNA)(:log)?$/;

export function listComparisons(group: Variable, versus: Versus): Comparison[] {
  if (!isFactor(group)) return [{ label: group.name, columns: { group: group.name, versus: "" }, sides: () => [] }];
  const { levels } = group;
  if (versus === "overall") return [{ label: `Any difference by ${group.name}`, sides: () => [...levels.keys()] }];
  const isRest = versus === "rest";
  return [...levels.entries()].slice(isRest ? 0 : 1).map(([own, level]) => ({
    label: `${level} against ${isRest ? "the rest" : levels[0]}`,
    columns: { group: level, versus: isRest ? "rest" : levels[0] },
    seeksMarkers: isRest,
    sides: () => levels.map((_, other) => (other === own ? 1 : isRest || other === 0 ? 0 : -1)),
  }));
}

/** Such as "4 against 4". */
function spellSides(counts: readonly number[]): string {
  return counts.length === 2 ? `${formatCount(counts[1])} against ${formatCount(counts[0])}` : "";
}

export function describeSamples({ units, isPaired }: ChosenUnits, { group }: Pools): string {
  const [bySide, count] = [countBy(units, "side"), countBy(units, "sample").size];
  if (isPaired) return `within ${plural(count, "sample")}`;
  const sides = isFactor(group) && spellSides(Array.from(bySide, (_, side) => bySide.get(side) ?? 0));
  return sides ? `${sides} samples` : plural(count, "sample");
}

function refuseLogged({ pipeline }: Study, { replicates }: Pools, { label }: Comparison): never {
  const problem = `${label} compares whole samples (${JSON.stringify(replicates.name)}), whose counts must be added up, and these values are no counts`;
  throw dataError(
    pipeline.label,
    problem,
    'choose the counts with `layer`, or take cells as replicates with `replicates: "none"`',
  );
}

function remarkOnLeftOut(study: Study, { replicates }: Pools, units: readonly Unit[], why: string): void {
  if (units.length === 0) return;
  const samples = [...countBy(units, "sample").keys()].map((sample) => replicates.levels[sample]);
  study.session.notice(
    `${study.pipeline.label}: the test leaves out ${plural(units.length, "sum")} ${why}, from ${listNames(samples)}.`,
  );
}

/** Gives each comparison its samples, where it has replicates. */
export function withSamples(study: Study, versus: Versus, rules: UnitRules): Comparisons {
  const { pipeline, session, cells } = study;
  const [group, ...named] = study.design(rules.standardizes).variables;
  const listed = listComparisons(group, versus);
  if (!cells.replicates) return { versus, all: listed };
  const [pools, small, unpaired] = [poolsOf(group, cells.replicates), [] as Unit[], [] as Unit[]];
  const covariates = named.filter(({ name }) => !DEPTH_COLUMN.test(name));
  const all = listed.map((comparison): Comparison => {
    const sideOf = comparison.sides();
    const [units, sideCount] = [unitsOf(pools, sideOf), sideOf.reduce((a, b) => Math.max(a, b), 1) + 1];
    const large = chooseUnits(
      units.filter((unit) => unit.cells >= rules.leastCells),
      sideCount,
    );
    // Only a small cluster's markers are left to its cells. Conditions never are, and keep small sums if most are small.
    const whole =
      isBetweenSamples(units) || (listed.length === 1 && isFactor(group)) ? chooseUnits(units, sideCount) : undefined;
    const chosen = whole && whole.units.length > 2 * (large?.units.length ?? 0) ? whole : large;
    if (!chosen) {
      if (units.length === 2 && isBetweenSamples(units))
        session.notice(
          "Warning: with one sample on each side, the result describes these two samples, and not their conditions.",
        );
      return comparison;
    }
    if (!rules.isCounts) {
      const files = unitsOf(poolsOf(group, cells.sample), sideOf);
      if (isBetweenSamples(units) || isBetweenSamples(files)) refuseLogged(study, pools, comparison);
      if (listed.length === 1)
        session.notice(
          "Warning: the p-values ignore how the samples differ, so they are too small for a comparison of conditions; give the raw counts.",
        );
      return comparison;
    }
    if (chosen === large) small.push(...units.filter((unit) => unit.cells < rules.leastCells));
    const isUsed = new Set(chosen.units);
    unpaired.push(...units.filter((unit) => !isUsed.has(unit) && (chosen !== large || unit.cells >= rules.leastCells)));
    const design = designOf(pipeline.label, pools, chosen, covariates);
    return { ...comparison, samples: { ...chosen, design, flaw: flawOf(design) } };
  });
  remarkOnLeftOut(study, pools, small, `of fewer than ${rules.leastCells} cells`);
  remarkOnLeftOut(study, pools, unpaired, "whose sample has too few cells on the other side");
  const isUsed = all.some(({ samples }) => samples);
  for (const { name } of isUsed ? named.filter((one) => !covariates.includes(one)) : [])
    session.notice(
      `${pipeline.label}: the test of samples allows for depth by itself, and needs no covariate ${name}.`,
    );
  return { versus, all, pools: isUsed ? pools : undefined };
}

/** The cells on each side. */
export function sideSizes(study: Study, { sides }: Comparison): number[] {
  const [sideOf, sizes] = [sides(), [] as number[]];
  for (const [group, size] of levelSizes(study.group).entries())
    if (sideOf[group] >= 0) sizes[sideOf[group]] = (sizes[sideOf[group]] ?? 0) + size;
  return sizes;
}
