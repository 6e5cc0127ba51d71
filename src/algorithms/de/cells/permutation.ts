// The two-sided p-value of a group's sum of scores under permutation, without drawing any. The normal curve fails far out
// in the tail for a rare gene or a small group, which is where the discoveries are.
import { kernels } from "../../../kernels/index.ts";
import type { Arena } from "../../../kernels/memory.ts";
import type { Special } from "../../numerics/special.ts";
import type { Scores } from "./thinner.ts";

export const BINS = 256;
/** As in the kernel `tallyBand`. */
export const RANK_BINS = 2304;
const LEAST_BINS = 32;
const BINS_IN_ALL = 1 << 16;

/** What the tests of one thread share, so finish one before the next. */
export class PermutationRoom {
  readonly special: Special;
  readonly logFactorials: Float64Array;
  /** The group's sum less its mean, that in standard deviations, and the least and largest score. */
  readonly summary: Float64Array;
  readonly table: Float64Array;
  readonly sums: Float64Array;
  readonly bins: Float64Array;
  readonly used: Uint32Array;
  readonly classes: Float64Array;
  readonly runs: Uint32Array;
  readonly work: Float64Array;

  /** For up to `most` members in up to `mostStrata` strata. */
  constructor(most: number, mostStrata: number, special: Special, arena: Arena) {
    const binCount = Math.max(LEAST_BINS * mostStrata, Math.min(BINS * mostStrata, BINS_IN_ALL));
    this.special = special;
    this.logFactorials = arena.float64(most + 1);
    this.logFactorials[0] = 0;
    for (let n = 1; n <= most; n++) this.logFactorials[n] = this.logFactorials[n - 1] + Math.log(n);
    this.summary = arena.float64(4);
    this.table = arena.float64(2);
    this.sums = arena.float64(4 * mostStrata);
    this.bins = arena.zeros(2 * binCount);
    this.used = arena.uint32(binCount / 32).fill(0);
    this.classes = arena.float64(3 * (Math.min(most, Math.max(binCount, RANK_BINS)) + 2 * mostStrata + 2));
    this.runs = arena.uint32(2 * mostStrata);
    this.work = arena.float64(4 * mostStrata);
  }

  /** `strata` has each member's stratum. */
  static for(contrasts: readonly { strata: Int32Array }[], special: Special, arena: Arena): PermutationRoom {
    const strata = contrasts.map((contrast) => contrast.strata);
    const most = Math.max(0, ...strata.map(({ length }) => length));
    return new PermutationRoom(most, Math.max(0, ...strata.map(countOf)), special, arena);
  }

  /** The normal curve serves near the mean. */
  get isFarOut(): boolean {
    return Math.abs(this.summary[1]) >= 1;
  }

  /** From the summary, and if it is far out from so many runs of classes. NaN if the search for the saddlepoint fails. */
  pValue(sizes: Float64Array, runCount: number): number {
    const { special, classes, runs, table, logFactorials, work } = this;
    if (!this.isFarOut) return 2 * special.normalTail(Math.abs(this.summary[1]));
    const hasDeviate = kernels.farTail(classes, runs, runCount, sizes, sizes.length / 2, logFactorials, work, table);
    return this.farPValue(sizes, table[0], hasDeviate ? table[1] : undefined);
  }

  /** From what the kernel `farTail` gives. Without a deviate, the room must still hold the gene's classes. */
  farPValue(sizes: Float64Array, logChance: number, deviate?: number): number {
    const tail =
      deviate === undefined ? mixtureTail(this, sizes[0] + sizes[1], sizes[1]) : this.special.normalTail(deviate);
    return Math.min(1, 2 * Math.max(tail, Math.exp(logChance)));
  }

  /** Takes in a gene's ranks, as the kernel `rankClasses` does, and gives z. They make one run. */
  standardizeRanks(
    own: Uint32Array,
    base: Uint32Array,
    isBaseAll: boolean,
    span: Uint32Array,
    sizes: Float64Array,
  ): number {
    kernels.rankClasses(own, base, isBaseAll, span, sizes, this.summary, this.classes, this.runs);
    return this.summary[1];
  }
}

function countOf(strata: Int32Array): number {
  let last = 0;
  for (let i = 0; i < strata.length; i++) last = Math.max(last, strata[i]);
  return last + 1;
}

/**
 * For a gene that the smaller side is expected to lack: exact in the number of its cells on that side, and normal given
 * that number. The room holds the classes of one stratum, its zeros first.
 */
function mixtureTail({ classes, runs, logFactorials, special }: PermutationRoom, size: number, chosen: number): number {
  const isSmaller = 2 * chosen <= size;
  const drawn = isSmaller ? chosen : size - chosen;
  const cells = size - classes[0];
  let total = 0;
  let squares = 0;
  let observed = 0;
  for (let i = 1; i < 2 * runs[0]; i++) {
    const at = 6 * (i >> 1) + (i & 1);
    const score = (classes[at + 2] - classes[2]) * (isSmaller ? 1 : -1);
    total += classes[at] * score;
    squares += classes[at] * score * score;
    observed += (isSmaller ? classes[at + 4] : classes[at] - classes[at + 4]) * score;
  }
  const mean = total / cells;
  const variance = squares / cells - mean * mean;
  const logNone = logFactorials[size - cells] - logFactorials[size - cells - drawn] - logFactorials[size];
  let chance = Math.exp(logNone + logFactorials[size - drawn]);
  let tail = 0;
  for (let hits = 0; hits <= Math.min(cells, drawn) && chance > 1e-4 * tail; hits++) {
    const deviation = Math.sqrt((variance * hits * (cells - hits)) / (cells - 1));
    const gap = observed - hits * mean;
    const rounding = 1e-6 * Math.abs(mean);
    tail += chance * (deviation > rounding ? special.normalTail(gap / deviation) : Number(gap <= rounding));
    chance *= ((cells - hits) * (drawn - hits)) / ((hits + 1) * (size - cells - drawn + hits + 1));
  }
  return tail;
}

/** Of one group against all other members. */
export class PermutationTest {
  readonly #room: PermutationRoom;
  readonly #tags: Uint32Array;
  readonly #sizes: Float64Array;
  readonly #strata: number;

  constructor(sides: Int32Array, group: number, strata: Int32Array, room: PermutationRoom, arena: Arena) {
    this.#room = room;
    this.#strata = countOf(strata);
    this.#tags = arena.uint32(sides.length);
    this.#sizes = arena.zeros(2 * this.#strata);
    for (let member = 0; member < sides.length; member++) {
      this.#tags[member] = 2 * strata[member] + Number(sides[member] === group);
      this.#sizes[this.#tags[member]]++;
    }
  }

  /** Takes in a gene, and gives the group's sum less its mean, in standard deviations. */
  standardize({ scores, members, count }: Scores): number {
    const { sums, summary } = this.#room;
    kernels.sumScores(scores, members, count, this.#tags, this.#sizes, this.#strata, sums, summary);
    return summary[1];
  }

  /** Of the gene that was taken in last. */
  pValue({ scores, members, count }: Scores): number {
    const { summary, sums, bins, used, classes, runs, isFarOut } = this.#room;
    const strata = this.#strata;
    const width = Math.max(LEAST_BINS, Math.min(BINS, (BINS_IN_ALL / strata) & -32));
    const runCount = isFarOut
      ? kernels.classifyScores(
          scores,
          members,
          count,
          this.#tags,
          this.#sizes,
          strata,
          sums,
          summary,
          width,
          bins,
          used,
          classes,
          runs,
        )
      : 0;
    return this.#room.pValue(this.#sizes, runCount);
  }
}
