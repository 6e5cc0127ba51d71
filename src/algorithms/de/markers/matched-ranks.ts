// Wilcoxon's test of one band in each contrast. Thinned counts are tallied in bins that are 2% to 3% wide, and need no sort.
import { join } from "node:path";
import { kernels } from "../../../kernels/index.ts";
import type { Arena } from "../../../kernels/memory.ts";
import type { Session } from "../../../stream/contracts.ts";
import { encodeFrame } from "../../../stream/disk/frames.ts";
import { type Partition, PartitionWriter } from "../../../stream/disk/partitions.ts";
import { sortedByKey } from "../../numerics/fast-sort.ts";
import type { Special } from "../../numerics/special.ts";
import { WIDEST_BAND } from "../bands.ts";
import type { Contrast } from "../cells/contrast.ts";
import { PermutationRoom, RANK_BINS } from "../cells/permutation.ts";
import { thresholdOf } from "../cells/thinner.ts";
import { levelSizes } from "../variables.ts";

export interface RankContrast {
  /** Its place among the comparisons. */
  readonly term: number;
  /** As the kernel `tallyBand` takes them. */
  readonly members: Uint32Array;
  /** The members of each side, and the cells that they were sampled from. */
  readonly sizes: Float64Array;
  readonly allSizes: Float64Array;
}

export interface RankSettings {
  readonly correctsTies: boolean;
  readonly permutes: boolean;
  /** A frame for each. */
  readonly contrasts: Partition;
  /** The members of the largest. */
  readonly mostMembers: number;
  /** 1 for each cell that any has. */
  readonly isTested: Uint8Array;
}

/** As in the kernel. */
const MEMBER_WORDS = 4;
/** For each gene, as in the kernel `rankBand`. */
const STATISTICS = 5;
const LISTED_PLACES = 4096;
/** For each gene of a band. */
export const TALLY_BYTES = 8 * (RANK_BINS + RANK_BINS / 64);

/** Members of like depth follow one another, since their counts fall into the same bins. The thinned ones come first. */
function rankContrast({ cells, sides, allSizes, chances, divisors }: Contrast, term: number): RankContrast {
  const order = sortedByKey(
    cells.map((_, member) => member),
    (member) => (chances[member] < 1 ? -divisors[member] : divisors[member]),
  );
  const members = new Uint32Array(MEMBER_WORDS * cells.length);
  const floats = new Float32Array(members.buffer);
  for (let i = 0, at = 0; i < order.length; i++, at += MEMBER_WORDS) {
    members[at] = cells[order[i]];
    members[at + 1] = sides.codes[order[i]];
    members[at + 2] = thresholdOf(chances[order[i]]);
    floats[at + 3] = divisors[order[i]];
  }
  return { term, members, sizes: levelSizes(sides), allSizes };
}

export function rankStager({ scratch }: Session, cellCount: number) {
  const [writer, isTested] = [
    new PartitionWriter(join(scratch.folder("contrasts"), "ranks")),
    new Uint8Array(cellCount),
  ];
  let mostMembers = 0;
  return {
    add(contrast: Contrast, term: number): void {
      writer.add(0, ...encodeFrame(rankContrast(contrast, term)));
      for (const cell of contrast.cells) isTested[cell] = 1;
      mostMembers = Math.max(mostMembers, contrast.cells.length);
    },
    finish: () => ({ contrasts: writer.partition(0), mostMembers, isTested }),
  };
}

/**
 * `addresses` has each tested cell's segment, and the draws follow from `geneKeys`. Returns a function that tests a
 * contrast in kernel memory. What that returns lasts until the next.
 */
export function bandRanker(
  { mostMembers, correctsTies, permutes }: RankSettings,
  addresses: Uint32Array,
  geneKeys: Int32Array,
  special: Special,
  arena: Arena,
) {
  const [width, room] = [geneKeys.length, new PermutationRoom(mostMembers, 1, special, arena)];
  const [tallies, used] = [arena.zeros(RANK_BINS * width), arena.zeros((RANK_BINS / 64) * width)];
  const weights = arena.float64(2);
  const [statistics, pValues, scores] = [
    arena.float64(STATISTICS * width),
    new Float64Array(width),
    new Float64Array(width),
  ];
  const [keys, places] = [arena.uint32(WIDEST_BAND), arena.uint32(LISTED_PLACES)];
  keys.set(geneKeys);
  const { logFactorials, classes, runs, work } = room;
  return ({ members, allSizes, sizes }: RankContrast) => {
    const [others, own] = sizes;
    weights.set([allSizes[0] / others, allSizes[1] / own]);
    kernels.tallyBand(members, others + own, addresses, keys, width, tallies, used, places);
    const untied = Math.sqrt((others * own * (others + own + 1)) / 12);
    // Sampling evens out the sides, which would rank common genes above those that only a small group has.
    const isEvened = correctsTies && weights[0] !== weights[1];
    for (let gene = 0, at = 0, rare = -1; gene < width; gene++, at += STATISTICS) {
      if (gene > rare)
        rare = kernels.rankBand(
          gene,
          width,
          tallies,
          used,
          sizes,
          weights,
          logFactorials,
          statistics,
          classes,
          runs,
          work,
        );
      const z = statistics[at + 1];
      const score = correctsTies ? z : statistics[at] / untied;
      let tail = 0;
      if (permutes && Math.abs(z) < 1) tail = 2 * special.normalTail(Math.abs(z));
      else if (permutes)
        tail = room.farPValue(sizes, statistics[at + 3], gene === rare ? undefined : statistics[at + 4]);
      pValues[gene] = permutes && correctsTies ? tail : Math.max(tail, 2 * special.normalTail(Math.abs(score)));
      scores[gene] = isEvened ? statistics[at + 2] : score;
    }
    return { pValues, scores };
  };
}
