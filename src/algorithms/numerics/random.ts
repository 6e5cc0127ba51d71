function scramble(seed: number): number {
  let hash = Math.imul(seed ^ (seed >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

/** The sfc32 generator, keyed by three 32-bit numbers. */
export class Random {
  /** All that decides its next numbers. */
  readonly state: Uint32Array;

  constructor(seed: number, stream = 0, item = 0) {
    this.state = Uint32Array.of(scramble(item), scramble(seed), scramble(stream), 1);
    for (let i = 0; i < 15; i++) this.uint32();
  }

  uint32(): number {
    const { state } = this;
    const output = (state[0] + state[1] + state[3]++) >>> 0;
    state[0] = state[1] ^ (state[1] >>> 9);
    state[1] = 9 * state[2];
    state[2] = ((state[2] << 21) | (state[2] >>> 11)) + output;
    return output;
  }

  /** In [0, 1). */
  uniform(): number {
    return ((this.uint32() >>> 5) * 2 ** 26 + (this.uint32() >>> 6)) / 2 ** 53;
  }

  normal(): number {
    return Math.sqrt(-2 * Math.log(1 - this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }
}

/** `wanted` of the numbers below `count`, or all of them, ascending. */
export function drawPositions(count: number, wanted: number, random: Random): Uint32Array {
  const drawn = new Uint32Array(Math.min(count, wanted));
  for (let position = 0, taken = 0; taken < drawn.length; position++)
    if (random.uniform() * (count - position) < drawn.length - taken) drawn[taken++] = position;
  return drawn;
}
