// Thins and normalizes each gene's counts as each contrast needs them.
import { kernels } from "../../../kernels/index.ts";
import type { Arena } from "../../../kernels/memory.ts";
import { mix } from "../../numerics/cell-hash.ts";
import type { GeneValues } from "../gene-jobs.ts";
import type { Contrast } from "./contrast.ts";

/** A membership is one cell's place in one contrast. The kernels `thinEntries` and `tallyEntries` have the layout. */
export interface Memberships {
  readonly firstMemberships: Uint32Array;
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
export const MEMBERSHIP_BYTES = 64;
/** As in the kernel. */
export const RANK_BINS = 2256;

const contrastBits = (count: number) => 32 - Math.clz32(count);

/** For `thinner`, or else for `tallier`. */
export function listMemberships(
  contrasts: readonly Contrast[],
  cellCount: number,
  seed: number,
  isForTallies = false,
): Memberships {
  const firstMemberships = new Uint32Array(cellCount + 1);
  for (const { cells } of contrasts) for (const cell of cells) firstMemberships[cell + 1]++;
  for (let cell = 0; cell < cellCount; cell++) firstMemberships[cell + 1] += firstMemberships[cell];
  // A vector may reach three memberships past the last.
  const length = firstMemberships[cellCount] + 3;
  const [next, shift] = [firstMemberships.slice(), contrastBits(contrasts.length)];
  const [thresholds, slots] = [new Uint32Array(length), new Uint32Array(length)];
  const divisors = new (isForTallies ? Float32Array : Float64Array)(length).fill(contrasts[0]?.divisors[0] ?? 1);
  for (const [place, contrast] of contrasts.entries()) {
    for (const [member, cell] of contrast.cells.entries()) {
      const at = next[cell]++;
      thresholds[at] = Math.floor(contrast.chances[member] * 0xffffffff) - 2 ** 31;
      slots[at] = isForTallies ? (2 * place + contrast.sides.codes[member]) * RANK_BINS : (member << shift) | place;
      divisors[at] = contrast.divisors[member];
    }
  }
  return { firstMemberships, thresholds, slots, divisors, sizes: contrasts.map(({ cells }) => cells.length), seed };
}

function copyMemberships({ firstMemberships, thresholds, slots }: Memberships, arena: Arena) {
  return [arena.copyUint32(firstMemberships), arena.copyUint32(thresholds), arena.copyUint32(slots)] as const;
}

/** What the function returns lasts until the next gene. */
export function thinner(memberships: Memberships, arena: Arena): (gene: GeneValues) => readonly Scores[] {
  const { sizes, seed } = memberships;
  const [arrays, divisors] = [copyMemberships(memberships, arena), arena.copyFloat64(memberships.divisors)];
  const [members, scores] = [arena.uint32(divisors.length), arena.float64(divisors.length)];
  const [starts, next] = [new Uint32Array(sizes.length + 1), arena.uint32(sizes.length + 1)];
  const lists = sizes.map((size, i): Scores => {
    starts[i + 1] = starts[i] + size;
    return { members: members.subarray(starts[i]), scores: scores.subarray(starts[i]), count: 0 };
  });
  const shift = contrastBits(sizes.length);
  return ({ gene, cells, values }) => {
    next.set(starts);
    kernels.thinEntries(
      cells,
      values,
      cells.length,
      mix(seed, gene),
      ...arrays,
      divisors,
      shift,
      next,
      members,
      scores,
    );
    for (let i = 0; i < lists.length; i++) lists[i].count = next[i] - starts[i];
    return lists;
  };
}

/**
 * For ranks, which need no sort this way: `tally` counts a gene's scores in bins that are 2% to 3% wide. `rows` has those
 * of side 0 and side 1 of each contrast in turn, and `span` the bins that are in use.
 */
export function tallier(memberships: Memberships, arena: Arena) {
  const [{ sizes, seed }, arrays] = [memberships, copyMemberships(memberships, arena)];
  const [divisors, room] = [
    arena.copyFloat32(memberships.divisors as Float32Array),
    arena.uint32(memberships.slots.length + 2 * memberships.firstMemberships.length + 8),
  ];
  const [tallies, span] = [arena.uint32(2 * sizes.length * RANK_BINS).fill(0), arena.uint32(3).fill(0)];
  const rows = Array.from({ length: 2 * sizes.length }, (_, row) => tallies.subarray(row * RANK_BINS));
  const tally = ({ gene, cells, values }: GeneValues) =>
    kernels.tallyEntries(
      cells,
      values,
      cells.length,
      mix(seed, gene),
      ...arrays,
      divisors,
      tallies,
      rows.length,
      span,
      room,
    );
  return { tally, rows, span };
}
