// The hash of a row, by which a store knows its samples again. Stores hold it, so it must not change.

export const HASH_FACTOR: u64 = 0x9e3779b97f4a7c15;

/** `valueBits` are those of an f64. */
export function hashOfEntry(gene: u32, valueBits: u64): u64 {
  let bits = valueBits + u64(gene);
  bits = (bits ^ (bits >> 32)) * HASH_FACTOR;
  return bits ^ (bits >> 29);
}

/** From the sum over a row's entries. */
export function hashOfSum(sum: u64): f64 {
  return f64(((sum ^ (sum >> 32)) * 0xd6e8feb86659fd93) >> 16);
}
