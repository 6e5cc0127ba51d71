// Where cells land on the canvas, in two dimensions or three.
import { type ScaleLinear, scaleLinear } from "d3-scale";
import type { ZoomTransform } from "d3-zoom";

export interface Pose {
  readonly zoom: ZoomTransform;
  /** In radians, about the upright axis and then about the horizontal one. */
  readonly turn: number;
  readonly tilt: number;
}

export type Place = readonly [x: number, y: number, nearness: number];

export interface Camera {
  /** Of each cell, in CSS pixels. */
  readonly places: readonly [x: Float32Array, y: Float32Array, nearness: Float32Array];
  /** In two dimensions. */
  readonly scales?: readonly ScaleLinear<number, number>[];
  /** In three: the place of a corner of the box around the cells, given as -1 or 1 for each axis. */
  corner?(signs: readonly number[]): Place;
}

const FILL = 0.93;

function measure(values: Float32Array): { middle: number; reach: number } {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (!Number.isFinite(value)) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return low <= high ? { middle: (low + high) / 2, reach: (high - low) / 2 || 1 } : { middle: 0, reach: 1 };
}

function flat(axes: readonly Float32Array[], isMap: boolean, { zoom }: Pose, size: readonly number[]): Camera {
  const spans = axes.map(measure);
  const own = spans.map(({ reach }, i) => reach / FILL / size[i]);
  const [across, up] = spans.map(({ middle }, i) => {
    const reach = size[i] * (isMap ? Math.max(...own) : own[i]);
    return scaleLinear([middle - reach, middle + reach], i === 0 ? [0, size[0]] : [size[1], 0]);
  });
  const scales = [zoom.rescaleX(across), zoom.rescaleY(up)];
  const [x, y] = axes.map((values, i) => values.map((value) => scales[i](value) ?? Number.NaN));
  return { places: [x, y, new Float32Array(x.length)], scales };
}

function solid(
  axes: readonly Float32Array[],
  isMap: boolean,
  { zoom, turn, tilt }: Pose,
  size: readonly number[],
): Camera {
  const spans = axes.map(measure);
  const units = spans.map(({ reach }) => (isMap ? Math.max(...spans.map((span) => span.reach)) : reach));
  const half = spans.map(({ reach }, i) => reach / units[i]);
  const pixels = Math.min(...size) / 2 / Math.hypot(...half);
  const [sinTurn, cosTurn, sinTilt, cosTilt] = [Math.sin(turn), Math.cos(turn), Math.sin(tilt), Math.cos(tilt)];
  const place = (x: number, y: number, z: number): Place => {
    const [right, forward] = [cosTurn * x + sinTurn * z, cosTurn * z - sinTurn * x];
    return [
      zoom.applyX(size[0] / 2 + pixels * right),
      zoom.applyY(size[1] / 2 - pixels * (cosTilt * y - sinTilt * forward)),
      sinTilt * y + cosTilt * forward,
    ];
  };
  const [x, y, z] = axes.map((values, i) => values.map((value) => (value - spans[i].middle) / units[i]));
  for (let cell = 0; cell < x.length; cell++) [x[cell], y[cell], z[cell]] = place(x[cell], y[cell], z[cell]);
  return { places: [x, y, z], corner: ([a, b, c]) => place(a * half[0], b * half[1], c * half[2]) };
}

/** `size` is the canvas's width and height. */
export function aim(axes: readonly Float32Array[], isMap: boolean, pose: Pose, size: readonly number[]): Camera {
  return (axes.length === 2 ? flat : solid)(axes, isMap, pose, size);
}
