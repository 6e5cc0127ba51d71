// A hash table from values other than zero to numbers: `mask` + 1 slots of two f64, where a key of zero is a free slot.
import { addF64, Float64s, f64At, setF64 } from "./access";

function slotOf(table: usize, mask: u32, value: f64): usize {
  const key = reinterpret<u64>(value);
  let index = <u32>(((key ^ (key >> 32)) * 0x9e3779b97f4a7c15) >> 36) & mask;
  while (load<u64>(table + (index << 4)) !== key && load<u64>(table + (index << 4)) !== 0) index = (index + 1) & mask;
  return table + (index << 4);
}

/** Counts each value in a cleared table, and lists the distinct ones. Returns their number, or -1 once it is half full. */
export function countDistinct(values: Float64s, count: u32, table: Float64s, mask: u32, distinct: Float64s): i32 {
  let found: u32 = 0;
  for (let i: u32 = 0; i < count; i++) {
    const value = f64At(values, i);
    const slot = inline.always(slotOf(table, mask, value));
    if (load<u64>(slot) === 0) {
      if (found << 1 > mask) return -1;
      store<f64>(slot, value);
      setF64(distinct, found++, value);
    }
    addF64(slot + 8, 1);
  }
  return found;
}

/** `out` may be `values`. */
export function lookUpValues(values: Float64s, count: u32, table: Float64s, mask: u32, out: Float64s): void {
  for (let i: u32 = 0; i < count; i++)
    setF64(out, i, load<f64>(inline.always(slotOf(table, mask, f64At(values, i))), 8));
}

export function assignValues(keys: Float64s, count: u32, table: Float64s, mask: u32, numbers: Float64s): void {
  for (let i: u32 = 0; i < count; i++) store<f64>(slotOf(table, mask, f64At(keys, i)), f64At(numbers, i), 8);
}
