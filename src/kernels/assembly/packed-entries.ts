// Entries whose genes and values are below 65,536, in groups of eight. A group takes 16 bytes if every value and every step
// from the gene before is below 256; otherwise a zero word and 32 bytes.
import { Bytes, Uint16s } from "./access";

/** Returns the size, at most 34 bytes a group. It reads up to seven entries past `count`. */
export function packEntries(genes: Uint16s, values: Uint16s, count: u32, out: Bytes): u32 {
  let previous = i16x8.splat(0);
  let at = out;
  for (let i: u32 = 0; i < count; i += 8) {
    const own = v128.load(genes + (i << 1));
    const steps = i16x8.sub(own, v128.shuffle<u16>(previous, own, 7, 8, 9, 10, 11, 12, 13, 14));
    previous = own;
    const counts = v128.load(values + (i << 1));
    const words = v128.or(steps, i16x8.shl(counts, 8));
    if (v128.any_true(i16x8.shr_u(v128.or(steps, counts), 8)) || i16x8.extract_lane_u(words, 0) === 0) {
      store<u16>(at, 0);
      v128.store(at, steps, 2);
      v128.store(at, counts, 18);
      at += 34;
    } else {
      v128.store(at, words);
      at += 16;
    }
  }
  return <u32>(at - out);
}

/** It writes up to seven entries past `count`. */
export function unpackEntries(packed: Bytes, count: u32, genes: Uint16s, values: Uint16s): void {
  const zero = i16x8.splat(0);
  let last = zero;
  let at = packed;
  for (let i: u32 = 0; i < count; i += 8, at += 16) {
    let counts = i16x8.shr_u(v128.load(at), 8);
    let steps = i16x8.shr_u(i16x8.shl(v128.load(at), 8), 8);
    if (load<u16>(at) === 0) {
      steps = v128.load(at, 2);
      counts = v128.load(at, 18);
      at += 18;
    }
    steps = i16x8.add(steps, i64x2.shl(steps, 16));
    steps = i16x8.add(steps, i64x2.shl(steps, 32));
    const own = i16x8.add(i16x8.add(steps, v128.shuffle<u16>(zero, steps, 0, 0, 0, 0, 11, 11, 11, 11)), last);
    last = v128.shuffle<u16>(own, own, 7, 7, 7, 7, 7, 7, 7, 7);
    v128.store(genes + (i << 1), own);
    v128.store(values + (i << 1), counts);
  }
}
