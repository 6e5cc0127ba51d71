// Hands each gene's counts to every contrast, thinned and normalized as that contrast needs.
import { kernels } from "../../../kernels/index.ts";
import type { Arena } from "../../../kernels/memory.ts";
import { mix } from "../../numerics/cell-hash.ts";
import type { GeneValues } from "../gene-jobs.ts";
import type { Contrast } from "./contrast.ts";

/** A seat is one cell's place in one contrast. The kernels `dealEntries` and `tallyEntries` have the layout. */
export interface Seating {
  readonly firstSeats: Uint32Array;
  readonly thresholds: Uint32Array;
  readonly slots: Uint32Array;
  readonly divisors: Float64Array | Float32Array;
  /** The members of each contrast. */
  readonly sizes: readonly number[];
  /** The draws follow from it, the cell and the gene. */
  readonly seed: number;
}

/** A contrast's thinned counts over their divisors, but for zeros, in the first `count` places. They may be changed. */
export interface Scores {
  readonly members: Uint32Array;
  readonly scores: Float64Array;
  count: number;
}

/** What the driver, and again each thread, takes for each member of each contrast. */
export const SEAT_BYTES = 64;
/** As in the kernel. */
export const RANK_BINS = 2256;

const contrastBits = (count: number) => 32 - Math.clz32(count);

/** For `dealer`, or else for `tallier`. */
export function seatCells(
  contrasts: readonly Contrast[],
  cellCount: number,
  seed: number,
  isForTallies = false,
): Seating {
  const firstSeats = new Uint32Array(cellCount + 1);
  for (const { cells } of contrasts) for (const cell of cells) firstSeats[cell + 1]++;
  for (let cell = 0; cell < cellCount; cell++) firstSeats[cell + 1] += firstSeats[cell];
  // A vector may reach three seats past the last.
  const [next, length, shift] = [firstSeats.slice(), firstSeats[cellCount] + 3, contrastBits(contrasts.length)];
  const [thresholds, slots] = [new Uint32Array(length), new Uint32Array(length)];
  const divisors = new (isForTallies ? Float32Array : Float64Array)(length).fill(contrasts[0]?.divisors[0] ?? 1);
  for (const [place, contrast] of contrasts.entries()) {
    for (const [member, cell] of contrast.cells.entries()) {
      const seat = next[cell]++;
      thresholds[seat] = Math.floor(contrast.chances[member] * 0xffffffff) - 2 ** 31;
      slots[seat] = isForTallies ? (2 * place + contrast.sides.codes[member]) * RANK_BINS : (member << shift) | place;
      divisors[seat] = contrast.divisors[member];
    }
  }
  return { firstSeats, thresholds, slots, divisors, sizes: contrasts.map(({ cells }) => cells.length), seed };
}

function seatsIn({ firstSeats, thresholds, slots }: Seating, arena: Arena) {
  return [arena.copyUint32(firstSeats), arena.copyUint32(thresholds), arena.copyUint32(slots)] as const;
}

/** What the function returns lasts until the next gene. */
export function dealer(seating: Seating, arena: Arena): (gene: GeneValues) => readonly Scores[] {
  const [{ sizes, seed }, seats, divisors] = [seating, seatsIn(seating, arena), arena.copyFloat64(seating.divisors)];
  const [members, scores] = [arena.uint32(divisors.length), arena.float64(divisors.length)];
  const [starts, next] = [new Uint32Array(sizes.length + 1), arena.uint32(sizes.length + 1)];
  const hands = sizes.map((size, i): Scores => {
    starts[i + 1] = starts[i] + size;
    return { members: members.subarray(starts[i]), scores: scores.subarray(starts[i]), count: 0 };
  });
  const shift = contrastBits(sizes.length);
  return ({ gene, cells, values }) => {
    next.set(starts);
    kernels.dealEntries(cells, values, cells.length, mix(seed, gene), ...seats, divisors, shift, next, members, scores);
    for (let i = 0; i < hands.length; i++) hands[i].count = next[i] - starts[i];
    return hands;
  };
}

/**
 * For ranks, which need no sort this way: `tally` counts a gene's scores in bins that are 2% to 3% wide. `rows` has those
 * of side 0 and side 1 of each contrast in turn, and `span` the bins that are in use.
 */
export function tallier(seating: Seating, arena: Arena) {
  const [{ sizes, seed }, seats] = [seating, seatsIn(seating, arena)];
  const [divisors, room] = [
    arena.copyFloat32(seating.divisors as Float32Array),
    arena.uint32(seating.slots.length + 2 * seating.firstSeats.length + 8),
  ];
  const [tallies, span] = [arena.uint32(2 * sizes.length * RANK_BINS).fill(0), arena.uint32(3).fill(0)];
  const rows = Array.from({ length: 2 * sizes.length }, (_, row) => tallies.subarray(row * RANK_BINS));
  const tally = ({ gene, cells, values }: GeneValues) =>
    kernels.tallyEntries(
      cells,
      values,
      cells.length,
      mix(seed, gene),
      ...seats,
      divisors,
      tallies,
      rows.length,
      span,
      room,
    );
  return { tally, rows, span };
}
