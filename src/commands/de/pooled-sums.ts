// Writes the sums of all pools with a block for each group, so that a comparison reads only the groups that it compares.
// One against the rest reads its own group, and a last block with each sample's total.

import { join } from "node:path";
import { type PoolSums, poolSums, type SumBlock } from "../../algorithms/de/samples/pool-sums.ts";
import { isFactor } from "../../algorithms/de/variables.ts";
import { OpenFile } from "../../stream/files.ts";
import type { Comparison, Comparisons } from "./comparisons.ts";
import type { Study } from "./study.ts";
import { type Pools, type Unit, unitOfEachPool } from "./units.ts";

const VALUES_WRITTEN_AT_ONCE = 1 << 19;

export interface PooledSums {
  readonly file: PoolSums;
  /** Those that add up to the comparison's units. */
  blocksOf(comparison: Comparison, units: readonly Unit[]): SumBlock[];
}

/** `sums` yields those of all genes in order, some at a time, as genes × pools. */
export async function writePools(
  study: Study,
  pools: Pools,
  versus: Comparisons["versus"],
  geneCount: number,
  sums: AsyncIterable<Float64Array>,
): Promise<PooledSums> {
  const { examples, group, replicates } = pools;
  const [poolCount, isRest] = [examples.length, versus === "rest"];
  const sampleOf = examples.map((cell) => replicates.codes[cell]);
  const members: number[][] = isFactor(group) ? group.levels.map(() => []) : [[]];
  for (const [pool, cell] of examples.entries()) members[isFactor(group) ? group.codes[cell] : 0].push(pool);
  // A gene's row has its pools, and then the samples' totals.
  const blocks = [...members, isRest ? replicates.levels.map((_, sample) => poolCount + sample) : []];
  const starts = [0];
  for (const { length } of blocks) starts.push(starts[starts.length - 1] + length);

  const [path, width] = [join(study.session.scratch.folder("pools"), "sums"), starts[blocks.length]];
  const genesAtOnce = Math.min(geneCount, Math.ceil(VALUES_WRITTEN_AT_ONCE / width));
  const [tile, row] = [new Float64Array(genesAtOnce * width), new Float64Array(width)];
  const file = new OpenFile(path, "w");
  const add = (gene: number, own: Float64Array) => {
    const place = gene % genesAtOnce;
    row.fill(0, poolCount).set(own);
    for (let pool = 0; isRest && pool < poolCount; pool++) row[poolCount + sampleOf[pool]] += own[pool];
    for (let i = 0; i < blocks.length; i++) {
      const { length } = blocks[i];
      const first = starts[i] * genesAtOnce;
      for (let j = 0, to = first + place * length; j < length; j++) tile[to++] = row[blocks[i][j]];
      if (place === genesAtOnce - 1 || gene === geneCount - 1)
        file.write(
          tile.subarray(first, first + (place + 1) * length),
          8 * (starts[i] * geneCount + (gene - place) * length),
        );
    }
  };
  try {
    let gene = 0;
    for await (const some of sums)
      for (let at = 0; at < some.length; at += poolCount) add(gene++, some.subarray(at, at + poolCount));
  } finally {
    file.close();
  }

  const blocksOf = ({ sides }: Comparison, units: readonly Unit[]): SumBlock[] => {
    const unitOfPool = unitOfEachPool(pools, units);
    const blockOf = (i: number) => ({
      start: starts[i],
      added: Int32Array.from(members[i], (pool) => unitOfPool[pool]),
    });
    if (!isRest) return members.map((_, i) => blockOf(i)).filter(({ added }) => added.some((unit) => unit >= 0));
    const [own, restOf] = [sides().indexOf(1), new Int32Array(replicates.levels.length).fill(-1)];
    for (const [unit, { sample, side }] of units.entries()) if (side === 0) restOf[sample] = unit;
    const taken = Int32Array.from(members[own], (pool) => restOf[sampleOf[pool]]);
    return [
      { start: starts[members.length], added: restOf },
      { ...blockOf(own), taken },
    ];
  };
  return { file: { path, geneCount }, blocksOf };
}

/** Through the transpose, for the study's genes as they are now. */
export async function sumPools(study: Study, pools: Pools, versus: Comparisons["versus"]): Promise<PooledSums> {
  const poolCount = pools.examples.length;
  async function* sums() {
    const how = { title: "Summing", resultLength: poolCount };
    for await (const [, own] of study.fitGenes(poolSums, { codes: pools.codes, poolCount }, how)) yield own;
  }
  return writePools(study, pools, versus, study.genes.ids.length, sums());
}
