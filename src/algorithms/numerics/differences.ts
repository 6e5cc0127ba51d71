// Objectives for `maximize` whose derivatives come from differences. They never look outside the bounds.

import type { Bounds, Objective, Slopes } from "./newton.ts";

export interface DifferenceOptions extends Bounds {
  /** Times a parameter's size, or times 1 if that is larger. Default 1e-4. */
  readonly spacing?: number;
}

/** Two moves of one parameter: to either side, or both inward beside a bound. Nothing for a fixed parameter. */
function movesOf(point: Float64Array, i: number, options: DifferenceOptions): [number, number] | undefined {
  const [below, above] = [point[i] - (options.lower?.[i] ?? -Infinity), (options.upper?.[i] ?? Infinity) - point[i]];
  const move = Math.min((options.spacing ?? 1e-4) * Math.max(1, Math.abs(point[i])), (below + above) / 4);
  if (move === 0) return undefined;
  if (below < move) return [move, 2 * move];
  return above < move ? [-move, -2 * move] : [move, -move];
}

/** The slope at 0 of the parabola through (0, 0), (a, riseA) and (b, riseB). */
function slopeAtZero(a: number, b: number, riseA: number, riseB: number): number {
  return ((riseA * b) / a - (riseB * a) / b) / (b - a);
}

function moved(point: Float64Array, i: number, move: number): Float64Array {
  const next = point.slice();
  next[i] += move;
  return next;
}

/** From values alone: slopes cost n·(n + 1) of them for n free parameters. */
export function fromValues(f: (point: Float64Array) => number, options: DifferenceOptions = {}): Objective {
  const slopesAt = (point: Float64Array, value: number): Slopes => {
    const size = point.length;
    const [gradient, information] = [new Float64Array(size), new Float64Array(size * size)];
    const done: { i: number; moves: number[]; rises: number[] }[] = [];
    for (let i = 0; i < size; i++) {
      const moves = movesOf(point, i, options);
      if (!moves) continue;
      const [[a, b], rises] = [moves, moves.map((move) => f(moved(point, i, move)) - value)];
      gradient[i] = slopeAtZero(a, b, rises[0], rises[1]);
      information[i * size + i] = (2 * (rises[0] / a - rises[1] / b)) / (b - a);
      for (const other of done) {
        for (const side of [0, 1]) {
          const both = f(moved(moved(point, i, moves[side]), other.i, other.moves[side])) - value;
          information[i * size + other.i] -=
            (both - rises[side] - other.rises[side]) / (2 * moves[side] * other.moves[side]);
        }
      }
      done.push({ i, moves, rises });
    }
    return { gradient, information };
  };
  return (point) => {
    const value = f(point);
    return { value, slopes: () => slopesAt(point, value) };
  };
}
