// A linear discriminant on cells of unit length. A cell's sums do not depend on what else is in its block.
import { addF64, Float64s, f64At, setF64, setU32, Uint32s, u32At } from "./access";
import { addScaled, dot } from "./dense";

/** Scales the first `width` of each row of `stride` numbers to length 1. A row of zeros stays one. */
export function unitRows(
  rows: Float64s,
  count: u32,
  stride: u32,
  width: u32,
  units: Float64s,
  lengths: Float64s,
): void {
  memory.fill(units, 0, (count * width) << 3);
  for (let cell: u32 = 0; cell < count; cell++) {
    const row = rows + ((cell * stride) << 3);
    const length = Math.sqrt(dot(row, row, width));
    setF64(lengths, cell, length);
    if (length > 0) addScaled(units + ((cell * width) << 3), row, 1 / length, width);
  }
}

/** Adds each cell to its class's row of `sums`, and its outer product to the lower triangle of `products`. Class `classCount` is no class. */
export function addClassMoments(
  units: Float64s,
  count: u32,
  width: u32,
  classes: Uint32s,
  classCount: u32,
  sums: Float64s,
  products: Float64s,
): void {
  for (let cell: u32 = 0; cell < count; cell++) {
    const own = u32At(classes, cell);
    if (own === classCount) continue;
    const unit = units + ((cell * width) << 3);
    addScaled(sums + ((own * width) << 3), unit, 1, width);
    for (let j: u32 = 0; j < width; j++) addScaled(products + ((j * width) << 3), unit, f64At(unit, j), j + 1);
  }
}

/** The first place of the largest value, other than `skipped`; `skipped` if there is no other. */
function placeOfLargest(values: usize, count: u32, skipped: u32): u32 {
  let best = skipped;
  for (let i: u32 = 0; i < count; i++)
    if (i !== skipped && (best === skipped || f64At(values, i) > f64At(values, best))) best = i;
  return best;
}

/** Fills `scores` for one cell, and returns the best class. */
function scoreClasses(unit: usize, width: u32, classCount: u32, weights: usize, offsets: usize, scores: usize): u32 {
  for (let c: u32 = 0; c < classCount; c++)
    setF64(scores, c, dot(unit, weights + ((c * width) << 3), width) + f64At(offsets, c));
  return placeOfLargest(scores, classCount, classCount);
}

/** The cosine to the nearer of two directions, or to their plane for a cell that lies between them. */
function fitOf(unit: usize, first: usize, second: usize, width: u32): f64 {
  const a = dot(unit, first, width);
  const b = dot(unit, second, width);
  const g = dot(first, second, width);
  const isBetween = a > g * b && b > g * a && Math.abs(g) < 0.9;
  return isBetween ? Math.sqrt((a * a + b * b - 2 * g * a * b) / (1 - g * g)) : Math.max(a, b);
}

/** `weights` and `directions` have a row for each class. `scores` is room for a number each. */
export function classifyCells(
  units: Float64s,
  count: u32,
  width: u32,
  classCount: u32,
  weights: Float64s,
  offsets: Float64s,
  scores: Float64s,
  directions: Float64s,
  temperature: f64,
  closest: Uint32s,
  confidences: Float64s,
  fits: Float64s,
): void {
  for (let cell: u32 = 0; cell < count; cell++) {
    const unit = units + ((cell * width) << 3);
    const best = scoreClasses(unit, width, classCount, weights, offsets, scores);
    const second = placeOfLargest(scores, classCount, best);
    let total: f64 = 0;
    for (let c: u32 = 0; c < classCount; c++) total += Math.exp((f64At(scores, c) - f64At(scores, best)) / temperature);
    setU32(closest, cell, best);
    setF64(confidences, cell, 1 / total);
    setF64(fits, cell, fitOf(unit, directions + ((best * width) << 3), directions + ((second * width) << 3), width));
  }
}

/**
 * errors[i] += the squared distance of softmax(scores / 2^(i/4)) from each labelled cell's 0/1 label. `steps` is at
 * least 4, and `work` holds 3 · steps numbers. Halving a temperature squares the odds, so four exponentials serve all steps.
 */
export function addSoftmaxErrors(
  units: Float64s,
  count: u32,
  width: u32,
  classCount: u32,
  weights: Float64s,
  offsets: Float64s,
  scores: Float64s,
  classes: Uint32s,
  steps: i32,
  work: Float64s,
  errors: Float64s,
): void {
  for (let cell: u32 = 0; cell < count; cell++) {
    const own = u32At(classes, cell);
    if (own === classCount) continue;
    const best = scoreClasses(units + ((cell * width) << 3), width, classCount, weights, offsets, scores);
    // For each step: the other classes' odds, their squares, and the own class's odds.
    memory.fill(work, 0, 24 * steps);
    for (let top = steps - 4; top < steps; top++) {
      const temperature = 2 ** (<f64>top / 4);
      for (let c: u32 = 0; c < classCount; c++) {
        let odds = Math.exp((f64At(scores, c) - f64At(scores, best)) / temperature);
        for (let step = top; step >= 0 && odds > 1e-20; step -= 4, odds *= odds) {
          const sums = work + 24 * step;
          addF64(c === own ? sums + 16 : sums, odds);
          if (c !== own) addF64(sums + 8, odds * odds);
        }
      }
    }
    for (let step = 0; step < steps; step++) {
      const others = f64At(work, 3 * step);
      const total = others + f64At(work, 3 * step + 2);
      addF64(errors + (step << 3), (others * others + f64At(work, 3 * step + 1)) / (total * total));
    }
  }
}
