// Thins and normalizes each gene's counts as each contrast needs them.
import { kernels } from "../../../kernels/index.ts";
import type { Arena } from "../../../kernels/memory.ts";
import { mix } from "../../numerics/cell-hash.ts";
import type { GeneValues } from "../gene-jobs.ts";
import type { Contrast } from "./contrast.ts";

/** A membership is one cell's place in one contrast. The kernel `thinEntries` has the layout. */
export interface Memberships {
  readonly firstMemberships: Uint32Array;
  readonly thresholds: Uint32Array;
  readonly slots: Uint32Array;
  readonly divisors: Float64Array;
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
/** A molecule stays if its draw, an int32, is not above this. */
export const thresholdOf = (chance: number) => Math.floor(chance * 0xffffffff) - 2 ** 31;

const contrastBits = (count: number) => 32 - Math.clz32(count);

export function listMemberships(contrasts: readonly Contrast[], cellCount: number, seed: number): Memberships {
  const firstMemberships = new Uint32Array(cellCount + 1);
  for (const { cells } of contrasts) for (const cell of cells) firstMemberships[cell + 1]++;
  for (let cell = 0; cell < cellCount; cell++) firstMemberships[cell + 1] += firstMemberships[cell];
  const length = firstMemberships[cellCount];
  const [next, shift] = [firstMemberships.slice(), contrastBits(contrasts.length)];
  const [thresholds, slots] = [new Uint32Array(length), new Uint32Array(length)];
  const divisors = new Float64Array(length);
  for (const [place, contrast] of contrasts.entries()) {
    for (const [member, cell] of contrast.cells.entries()) {
      const at = next[cell]++;
      thresholds[at] = thresholdOf(contrast.chances[member]);
      slots[at] = (member << shift) | place;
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
