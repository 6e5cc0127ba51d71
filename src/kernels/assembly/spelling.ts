// Numbers as text, copied from a cache of spellings: slots of 40 bytes, with the number, its text's length and the text.

/**
 * Writes each value after a separator, from value state[0] and byte state[1] on. Returns false at a value whose spelling
 * is not known: the caller puts it in slot state[2], and calls again.
 */
export function spellNumbers(
  values: usize,
  count: u32,
  separator: u32,
  cache: usize,
  mask: u32,
  out: usize,
  state: usize,
): bool {
  let i = load<u32>(state);
  let at = out + load<u32>(state, 4);
  for (; i < count; i++) {
    const key = load<u64>(values + (i << 3));
    store<u8>(at, separator);
    if (key === 0) {
      store<u8>(at, 48, 1);
      at += 2;
      continue;
    }
    const index = <u32>(((key ^ (key >> 32)) * 0x9e3779b97f4a7c15) >> 36) & mask;
    const slot = cache + index * 40;
    if (load<u64>(slot) !== key) {
      store<u64>(slot, key);
      store<u32>(state, index, 8);
      break;
    }
    v128.store(at, v128.load(slot, 9), 1);
    v128.store(at, v128.load(slot, 24), 16);
    at += 1 + load<u8>(slot, 8);
  }
  store<u32>(state, i);
  store<u32>(state, <u32>(at - out), 4);
  return i === count;
}
