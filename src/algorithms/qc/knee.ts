// Tells cells from empty droplets by the barcode rank curve.
import type { Weighted } from "../numerics/quantiles.ts";

/** For each number of counts, the barcodes that have at least as many. The counts descend. */
export type RankCurve = readonly { readonly counts: number; readonly rank: number }[];

const FIRST_GUESS_OF_CELLS = 3000;
const FEWEST_COUNTS = 10;
const EMPTIES_FOR_EACH_CELL = 4;
/** The curve's slope is taken from this factor above a value to this factor below it. */
const WINDOW = 1.4;
const SEARCH_STEP = 1.03;

export function rankCurve(totals: Weighted): RankCurve {
  let rank = 0;
  return totals.toReversed().map(([counts, barcodes]) => {
    rank += barcodes;
    return { counts, rank };
  });
}

function rankOf(curve: RankCurve, least: number): number {
  return curve.findLast(({ counts }) => counts >= least)?.rank ?? 0;
}

/** The 99th percentile of the cells' counts, where cells are the barcodes with a tenth of that or more. */
function topOfCells(curve: RankCurve): number {
  let [cells, top] = [FIRST_GUESS_OF_CELLS, 0];
  for (let round = 0; round < 10; round++) {
    top = curve.find(({ rank }) => rank >= Math.max(10, cells / 100))?.counts ?? 0;
    cells = rankOf(curve, top / 10);
  }
  return top;
}

/** The counts at which the curve falls most steeply, if most of the `barcodes` lie below them, as in a raw matrix. */
export function findKnee(curve: RankCurve, barcodes: number): number | undefined {
  const top = topOfCells(curve);
  // This keeps the search off the second cliff, between empty droplets and misread barcodes.
  const mostCells = 4 * rankOf(curve, top / 10);
  const candidates: { counts: number; growth: number }[] = [];
  for (let counts = top / 4; counts >= Math.max(FEWEST_COUNTS, top / 100); counts /= SEARCH_STEP) {
    if (rankOf(curve, counts) > mostCells) break;
    candidates.push({ counts, growth: rankOf(curve, counts / WINDOW) / rankOf(curve, counts * WINDOW) });
  }
  const least = Math.min(...candidates.map(({ growth }) => growth));
  const steepest = candidates.filter(({ growth }) => growth === least);
  const knee = steepest.at(steepest.length >> 1)?.counts;
  if (knee === undefined) return undefined;
  const cells = rankOf(curve, knee);
  return barcodes - cells >= EMPTIES_FOR_EACH_CELL * cells ? Number(knee.toPrecision(2)) : undefined;
}
