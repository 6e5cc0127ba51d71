// What the plot of one feature against one variable shows, in a size that does not grow with the cells.
import { quantileOfSorted } from "../../numerics/quantiles.ts";
import { isFactor, type Variable } from "../variables.ts";

export interface Box {
  readonly label: string;
  readonly cells: number;
  readonly zeros: number;
  /** The whiskers' ends and the quartiles, rising. Empty if no value is positive. */
  readonly marks: readonly number[];
}

/** Values are log10 of the positive values over their cells' depths. */
export interface Association {
  /** Evenly spaced cells. With boxes, x is the number of the box. */
  readonly points: readonly { readonly x: number; readonly y: number }[];
  readonly cells: number;
  readonly zeros: number;
  readonly boxes?: readonly Box[];
  /** Least squares, through all positive values. */
  readonly line?: { readonly intercept: number; readonly slope: number };
}

const MOST_POINTS = 1500;

function boxMarks(sorted: Float64Array): number[] {
  if (sorted.length === 0) return [];
  const [low, median, high] = [0.25, 0.5, 0.75].map((share) => quantileOfSorted(sorted, share));
  const within = sorted.filter((y) => y >= low - 1.5 * (high - low) && y <= high + 1.5 * (high - low));
  return [within[0], low, median, high, within[within.length - 1]];
}

function lineThrough(xs: readonly number[], ys: readonly number[]): Association["line"] {
  const [meanX, meanY] = [xs, ys].map((all) => all.reduce((a, b) => a + b, 0) / all.length);
  const moment = (others: readonly number[], mean: number) =>
    xs.reduce((sum, x, i) => sum + (x - meanX) * (others[i] - mean), 0);
  const slope = moment(ys, meanY) / moment(xs, meanX);
  return Number.isFinite(slope) ? { intercept: meanY - slope * meanX, slope } : undefined;
}

/** A number with only two values is shown as two groups. */
function asShown(variable: Variable): Variable {
  if (isFactor(variable)) return variable;
  const { name, values } = variable;
  const other = values.find((value) => value !== values[0]) ?? values[0];
  if (values.some((value) => value !== values[0] && value !== other)) return variable;
  const pair = [Math.min(values[0], other), Math.max(values[0], other)];
  return { name, levels: pair.map(String), codes: Int32Array.from(values, (value) => pair.indexOf(value)) };
}

export function associationOf(
  given: Variable,
  offsets: Float64Array,
  cells: Uint32Array,
  values: Float64Array,
): Association {
  const variable = asShown(given);
  const places = isFactor(variable) ? variable.codes : variable.values;
  const [xs, ys, missing]: number[][] = [[], [], []];
  for (let i = 0; i < cells.length; i++) {
    if (Number.isNaN(values[i])) missing.push(places[cells[i]]);
    if (!(values[i] > 0)) continue;
    xs.push(places[cells[i]]);
    ys.push(Math.log10(values[i]) - offsets[cells[i]] / Math.LN10);
  }
  const shown = Math.min(MOST_POINTS, xs.length);
  const points = Array.from({ length: shown }, (_, i) => {
    const place = Math.floor((i * xs.length) / shown);
    return { x: xs[place], y: ys[place] };
  });
  const present = places.length - missing.length;
  const common = { points, cells: present, zeros: present - xs.length };
  if (!isFactor(variable)) return { ...common, line: lineThrough(xs, ys) };
  const groups = variable.levels.map((label) => ({ label, cells: 0, values: [] as number[] }));
  for (const code of variable.codes) groups[code].cells++;
  for (const code of missing) groups[code].cells--;
  for (const [i, code] of xs.entries()) groups[code].values.push(ys[i]);
  const boxes = groups.map(({ label, cells, values }) => ({
    label,
    cells,
    zeros: cells - values.length,
    marks: boxMarks(new Float64Array(values).sort()),
  }));
  return { ...common, boxes };
}
