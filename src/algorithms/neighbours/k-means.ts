import type { Session } from "../../stream/contracts.ts";
import { drawPositions, type Random } from "../numerics/random.ts";
import { type Points, pickPoints } from "./points.ts";
import { exactIndex, nearestOnWorkers } from "./search.ts";

export const TRAINING_POINTS_PER_LIST = 32;
const TRAINING_ROUNDS = 6;

/** Each goes to the mean of the points whose home it is. One without points stays. */
export function moveCentres(centres: Float32Array, { values, width }: Omit<Points, "count">, homes: Uint32Array): void {
  const [sums, sizes] = [new Float64Array(centres.length), new Uint32Array(centres.length / width)];
  for (const [point, home] of homes.entries()) {
    sizes[home]++;
    for (let j = 0; j < width; j++) sums[home * width + j] += values[point * width + j];
  }
  for (const [centre, size] of sizes.entries())
    for (let j = centre * width; size > 0 && j < (centre + 1) * width; j++) centres[j] = sums[j] / size;
}

/** The centres of an index's lists, from about `TRAINING_POINTS_PER_LIST` points for each. */
export async function findCentres(
  training: Points,
  listCount: number,
  random: Random,
  session: Session,
): Promise<Float32Array> {
  const centres = pickPoints(training, drawPositions(training.count, listCount, random)).values;
  for (let round = 0; round < TRAINING_ROUNDS; round++) {
    const { indices } = await nearestOnWorkers(exactIndex(centres, training.width), training.values, 1, session);
    moveCentres(centres, training, indices);
  }
  return centres;
}
