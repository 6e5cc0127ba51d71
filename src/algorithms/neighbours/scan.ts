import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";

export const UNFILLED = 2 ** 32 - 1;
/** As many as stay in the cache while all queries pass over them. */
export const POINTS_AT_ONCE = 512;

/** Points in kernel memory. Each is `stride` floats long, of which the first are its coordinates. */
export interface Records {
  readonly values: Float32Array;
  readonly stride: number;
}

/** The `k` nearest so far of some queries. */
export class Scan {
  readonly ids: Uint32Array;
  readonly squares: Float32Array;
  /** All queries, in order. */
  readonly all: Uint32Array;
  /** For the caller to fill before each `offer`. */
  readonly pointIds: Uint32Array;
  readonly offer: (points: Records, chosen: Uint32Array) => void;

  /** `centres` are row-major in kernel memory. They tell roughly where the points lie, which matters only for speed. */
  constructor({ values: queries, stride }: Records, width: number, centres: Float32Array, k: number, arena: Arena) {
    const [count, words] = [queries.length / stride, (width + 3) >> 1];
    const ids = arena.uint32(count * k).fill(UNFILLED);
    const squares = arena.float32(count * k).fill(Infinity);
    const [rounded, block, tiles] = [count, 4, POINTS_AT_ONCE].map((points) => arena.uint32(points * words));
    const scale = Math.min(
      kernels.roundingScale(queries, count, stride, width, centres),
      kernels.roundingScale(centres, centres.length / width, width, width, centres),
    );
    kernels.roundPoints(queries, count, stride, width, centres, scale, 0, rounded);
    [this.ids, this.squares] = [ids, squares];
    [this.all, this.pointIds] = [arena.uint32(count), arena.uint32(POINTS_AT_ONCE)];
    for (let query = 0; query < count; query++) this.all[query] = query;
    this.offer = ({ values, stride: step }, chosen) => {
      const offered = values.length / step;
      kernels.roundPoints(values, offered, step, width, centres, scale, 3, tiles);
      const among = [values, tiles, this.pointIds, offered, step, width, scale] as const;
      kernels.scanTiles(...among, queries, stride, rounded, block, chosen, chosen.length, k, squares, ids);
    };
  }

  /** Offers points whose ids count from `first`. */
  offerFrom(first: number, points: Records, chosen: Uint32Array): void {
    for (let point = 0; point < POINTS_AT_ONCE; point++) this.pointIds[point] = first + point;
    this.offer(points, chosen);
  }
}
