// Nearest points by squared distance, in f32. A pair's distance does not depend on what else is scanned with it.
import { Float32s, setU32, Uint32s, u32At } from "./access";

/** Rearranges row-major points into tiles of 8, each dimension by dimension. The last is padded with infinities. */
export function tilePoints(points: Float32s, count: u32, width: u32, tiles: Float32s): void {
  for (let point: u32 = 0; point < ((count + 7) & ~7); point++) {
    const source = points + ((point * width) << 2);
    const target = tiles + (((point >> 3) * width) << 5) + ((point & 7) << 2);
    if (point < count) for (let j: u32 = 0; j < width; j++) store<f32>(target + (j << 5), load<f32>(source + (j << 2)));
    else for (let j: u32 = 0; j < width; j++) store<f32>(target + (j << 5), Infinity);
  }
}

/** Keeps a query's k best in order of distance, and of id among equals. */
function offer(distance: f32, id: u32, distances: usize, ids: usize, k: u32): void {
  let place = k;
  for (; place > 0; place--) {
    const rival = load<f32>(distances + ((place - 1) << 2));
    if (rival < distance || (rival === distance && u32At(ids, place - 1) < id)) break;
    if (place === k) continue;
    store<f32>(distances + (place << 2), rival);
    setU32(ids, place, u32At(ids, place - 1));
  }
  if (place === k) return;
  store<f32>(distances + (place << 2), distance);
  setU32(ids, place, id);
}

const TILE_DISTANCES = memory.data(128, 16);

function addSquare(sum: v128, a: v128, b: v128): v128 {
  const difference = f32x4.sub(a, b);
  return f32x4.add(sum, f32x4.mul(difference, difference));
}

/** Offers `count` tiled points, whose ids start at `firstId`, to the chosen queries' rows of `distances` and `ids`. */
export function scanTiles(
  tiles: Float32s,
  count: u32,
  width: u32,
  firstId: u32,
  queries: Float32s,
  chosen: Uint32s,
  chosenCount: u32,
  k: u32,
  distances: Float32s,
  ids: Uint32s,
): void {
  const rowBytes = width << 2;
  for (let q: u32 = 0; q < chosenCount; q += 4) {
    const lanes = min<u32>(4, chosenCount - q);
    const a = queries + u32At(chosen, q) * rowBytes;
    const b = queries + u32At(chosen, q + min<u32>(1, lanes - 1)) * rowBytes;
    const c = queries + u32At(chosen, q + min<u32>(2, lanes - 1)) * rowBytes;
    const d = queries + u32At(chosen, q + lanes - 1) * rowBytes;
    let at = tiles;
    for (let first: u32 = 0; first < count; first += 8) {
      let a0 = f32x4.splat(0);
      let a1 = a0;
      let b0 = a0;
      let b1 = a0;
      let c0 = a0;
      let c1 = a0;
      let d0 = a0;
      let d1 = a0;
      for (let j: u32 = 0; j < rowBytes; j += 4, at += 32) {
        const low = v128.load(at);
        const high = v128.load(at, 16);
        let value = v128.load32_splat(a + j);
        a0 = addSquare(a0, low, value);
        a1 = addSquare(a1, high, value);
        value = v128.load32_splat(b + j);
        b0 = addSquare(b0, low, value);
        b1 = addSquare(b1, high, value);
        value = v128.load32_splat(c + j);
        c0 = addSquare(c0, low, value);
        c1 = addSquare(c1, high, value);
        value = v128.load32_splat(d + j);
        d0 = addSquare(d0, low, value);
        d1 = addSquare(d1, high, value);
      }
      v128.store(TILE_DISTANCES, a0);
      v128.store(TILE_DISTANCES, a1, 16);
      v128.store(TILE_DISTANCES, b0, 32);
      v128.store(TILE_DISTANCES, b1, 48);
      v128.store(TILE_DISTANCES, c0, 64);
      v128.store(TILE_DISTANCES, c1, 80);
      v128.store(TILE_DISTANCES, d0, 96);
      v128.store(TILE_DISTANCES, d1, 112);
      for (let lane: u32 = 0; lane < lanes; lane++) {
        const row = (u32At(chosen, q + lane) * k) << 2;
        const found = TILE_DISTANCES + (lane << 5);
        const worst = v128.load32_splat(distances + row + ((k - 1) << 2));
        let near =
          i32x4.bitmask(f32x4.le(v128.load(found), worst)) |
          (i32x4.bitmask(f32x4.le(v128.load(found, 16), worst)) << 4);
        for (; near !== 0; near &= near - 1) {
          const point: u32 = ctz(near);
          if (first + point < count)
            offer(load<f32>(found + (point << 2)), firstId + first + point, distances + row, ids + row, k);
        }
      }
    }
  }
}
