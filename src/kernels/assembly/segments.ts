// What the kernels on bands share. bands.ts has the layout.

export const GENE_BITS: u32 = 10;
export const GENE_MASK: u32 = (1 << GENE_BITS) - 1;
export const HEADER_BYTES: u32 = 4;

/** Scores are ranked in bins, of which 32 make a doubling, from 2^−32 up. */
export const RANK_BITS: u32 = 5;
export const RANK_BINS: u32 = 2304;

export function segmentEnd(segment: usize): usize {
  return segment + HEADER_BYTES + <u32>load<u16>(segment) + <u32>load<u16>(segment, 2);
}
