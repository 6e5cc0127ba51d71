import type { z } from "zod";

/** A stored vector of `length` finite numbers. */
export function vectorSchema(zod: typeof z, length?: number): z.ZodType<Float64Array> {
  return zod.custom<Float64Array>(
    (value) =>
      value instanceof Float64Array && value.length === (length ?? value.length) && value.every(Number.isFinite),
    `expected ${length ?? "an array of"} finite numbers`,
  );
}

/** Stored positions among `count`, ascending. */
export function positionsSchema(zod: typeof z, count: number): z.ZodType<Uint32Array> {
  return zod.custom<Uint32Array>(
    (value) =>
      value instanceof Uint32Array &&
      value.every((position, i) => position < count && (i === 0 || position > value[i - 1])),
    `expected ascending positions below ${count}`,
  );
}
