// The genes that tell each label of a reference from all others. Labels with too few of them are merged.

import { positionsWhere } from "../../stream/genes.ts";
import { addInto, sum } from "../numerics/vectors.ts";

const LEAST_COUNTS = 50;
const LEAST_RATIO = 4;
const MOST_MARKERS = 50;
const ENOUGH_MARKERS = 10;

/** One label, or several that were merged. */
export interface MarkerGroup {
  readonly members: readonly number[];
  readonly markers: readonly number[];
}

interface Pool {
  readonly members: readonly number[];
  readonly counts: Float64Array;
  readonly total: number;
  /** As last counted. Merging other labels can only raise it. */
  markerCount: number;
}

const poolOf = (members: readonly number[], counts: Float64Array): Pool => ({
  members,
  counts,
  total: sum(counts),
  markerCount: 0,
});

function markersOf(pool: Pool, pools: readonly Pool[]): number[] {
  const others = pools.filter((other) => other !== pool);
  const found: { gene: number; ratio: number }[] = [];
  for (let gene = 0; gene < pool.counts.length; gene++) {
    if (pool.counts[gene] < LEAST_COUNTS) continue;
    const share = pool.counts[gene] / pool.total;
    let ratio = Infinity;
    for (let i = 0; i < others.length && ratio >= LEAST_RATIO; i++)
      ratio = Math.min(ratio, (share * others[i].total) / (others[i].counts[gene] + 1));
    if (ratio >= LEAST_RATIO) found.push({ gene, ratio });
  }
  found.sort((a, b) => b.ratio - a.ratio);
  return found.slice(0, MOST_MARKERS).map(({ gene }) => gene);
}

/** By Σ √(p·q) over the genes' shares. */
function mostAlike({ counts }: Pool, others: readonly Pool[]): Pool {
  const genes = positionsWhere(counts.length, (gene) => counts[gene] > 0);
  const likeness = others.map((other) => {
    let overlap = 0;
    for (let i = 0; i < genes.length; i++) overlap += Math.sqrt(counts[genes[i]] * other.counts[genes[i]]);
    return overlap / Math.sqrt(other.total);
  });
  return others[likeness.indexOf(Math.max(...likeness))];
}

/** Takes the summed counts of two or more labels. The last two groups stay apart, however few their markers. */
export function findMarkers(labelCounts: readonly Float64Array[]): MarkerGroup[] {
  let pools = labelCounts.map((counts, label) => poolOf([label], counts));
  const counted = new Set<Pool>();
  while (pools.length > 2) {
    const poorest = pools.reduce((a, b) => (b.markerCount < a.markerCount ? b : a));
    if (poorest.markerCount >= ENOUGH_MARKERS) break;
    if (!counted.has(poorest)) {
      poorest.markerCount = markersOf(poorest, pools).length;
      counted.add(poorest);
      continue;
    }
    const others = pools.filter((pool) => pool !== poorest);
    const kin = mostAlike(poorest, others);
    const members = [...kin.members, ...poorest.members].sort((a, b) => a - b);
    // The labels' own counts stay as they are.
    const [room, added] = poorest.members.length > 1 ? [poorest, kin] : [kin, poorest];
    const counts = addInto(room.members.length > 1 ? room.counts : room.counts.slice(), added.counts);
    pools = others.with(others.indexOf(kin), poolOf(members, counts));
    counted.clear();
  }
  return pools.map((pool) => ({ members: pool.members, markers: markersOf(pool, pools) }));
}
