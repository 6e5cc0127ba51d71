// Designs and data under which a test's p-values mislead, though it can be run.

import { type Factor, isFactor, levelSizes, strataOf } from "../../algorithms/de/variables.ts";
import { calibrationOf } from "./cell-tests.ts";
import type { DeOptions } from "./options.ts";
import type { Study } from "./study.ts";

/** Tests that take their statistic as normal or χ² need well estimated dispersions. */
const FEW_CELLS = 15;
const FEW_DONORS = 10;
/** With hundreds of cells, a count model finds a gap of this size in most genes. */
const TELLING_GAP = 1.2;

/** The deepest and the shallowest group in words, if one is `ratio` times as deep and no covariate allows for that. */
export function describeDepthGap(
  { cells: { effects } }: Study,
  totals: Float64Array,
  ratio: number,
  measure = "counts",
): string | undefined {
  const [group] = effects;
  if (!isFactor(group) || effects.some(({ name }) => name.startsWith("total_counts"))) return undefined;
  const sizes = levelSizes(group);
  const depths = new Float64Array(sizes.length);
  for (const [cell, code] of group.codes.entries()) depths[code] += totals[cell] / sizes[code];
  const [low, high] = [Math.min, Math.max].map((pick) => depths.indexOf(depths.reduce((a, b) => pick(a, b))));
  if (!(depths[high] >= ratio * depths[low] && depths[high] > 0)) return undefined;
  const [deep, shallow] = [high, low].map((at) => JSON.stringify(group.levels[at]));
  return `the cells of ${deep} have ${(depths[high] / depths[low]).toFixed(1)} times the ${measure} of those of ${shallow}`;
}

/** `totals` are the cells' totals over whatever the model takes for their depth. */
export function warnOfDepthGap(study: Study, totals: Float64Array, remedy: string): void {
  const gap = describeDepthGap(study, totals, TELLING_GAP);
  if (gap)
    study.session.notice(
      `Warning: as the model sees them, ${gap}, so most genes will differ. If that is only depth, ${remedy}.`,
    );
}

export function warnOfFewCells(study: Study, options: DeOptions): void {
  const [group] = study.cells.effects;
  if (
    calibrationOf(study, options).permutes ||
    !isFactor(group) ||
    levelSizes(group).every((size) => size >= FEW_CELLS)
  )
    return;
  const [rows, remedy] = study.replicates.areRows ? ["samples", "; de t is made for so few"] : ["cells", ""];
  study.session.notice(
    `Warning: with fewer than ${FEW_CELLS} ${rows} in a group, this test's p-values are too small${remedy}.`,
  );
}

export function warnOfFewLoggedSamples({ group, session }: Study): void {
  if (levelSizes(group).some((size) => size < FEW_DONORS))
    session.notice(
      `Warning: with fewer than ${FEW_DONORS} samples in a group, this test finds few of the genes that differ; give the raw counts.`,
    );
}

export function warnOfFewDonors({ cells, cellCount, session }: Study): void {
  const [group] = cells.effects;
  if (!isFactor(group)) return;
  const isScarce = (donors: Factor) =>
    donors.levels.length < FEW_DONORS * group.levels.length &&
    strataOf([group, donors], cellCount).examples.length === donors.levels.length;
  const scarce = cells.factors.find(isScarce);
  if (scarce)
    session.notice(
      `Warning: the groups have under ${FEW_DONORS} levels of ${JSON.stringify(scarce.name)} each on average, so the p-values are too small; give it to \`replicates\`, and not to \`random\`.`,
    );
}
