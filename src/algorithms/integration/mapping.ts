// Maps new cells onto an integrated atlas, as Symphony does. Each group is solved alone, and the atlas does not move.

import { paddedWidth } from "../../kernels/index.ts";
import { type Arena, copyInto } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import { shared } from "../../stream/buffers.ts";
import { formatShare, listNames } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import type { MappedGroup } from "../../stream/sample-figures.ts";
import { addAt } from "../numerics/sums.ts";
import { sum } from "../numerics/vectors.ts";
import { type Centroids, Clusters, clusterCountOf, matrixLength } from "./clusters.ts";
import { detached, freeGroups, type GroupSums, mergeGroups, type SummedGroups } from "./group-sums.ts";
import { embeddingAt, type Grouping, levelsOf, sortBlock, sortRanges } from "./groups.ts";
import type { Integration } from "./rounds.ts";

export interface Mapping extends Grouping {
  readonly keys: ReadonlyMap<string, number>;
  /** A matrix for each group. */
  readonly offsets: Float32Array;
}

const querySums = defineReducer<Grouping & Centroids, SummedGroups<string>>({
  name: "harmonyQuery",
  needs: ({ columns }) => columns.map(({ name }) => name),
  ignoresValues: () => true,
  start(settings, arena) {
    const clusters = new Clusters(settings, arena);
    const sums = new Map<string, GroupSums>();
    const sorter = sortRanges(settings, ({ keys, starts, points }) => {
      for (const [i, key] of keys.entries()) {
        const own = sums.get(key) ?? clusters.emptySums(true);
        sums.set(key, own);
        for (const run of clusters.runs(starts[i], starts[i + 1])) {
          clusters.assign(points.subarray(...run));
          clusters.addTo(own, points.subarray(...run));
        }
      }
    });
    return {
      add: sorter.add,
      finish() {
        sorter.finish();
        return detached(sums);
      },
    };
  },
  merge: mergeGroups,
});

/** A group that fills few of the atlas's clusters cannot show what is batch and what is cell type, so it moves less. */
function solveGroup(atlas: Integration, { sizes, scores, cells }: GroupSums, offsets: Float32Array) {
  const [{ width }, stride, atlasCells] = [atlas, paddedWidth(atlas.width), sum(atlas.sizes)];
  const coverage = Math.min(1, sum(sizes.map((size, k) => Math.min(size / cells, atlas.sizes[k] / atlasCells))));
  const strength = Math.min(1, 2 * coverage) ** 2;
  for (const [k, size] of sizes.entries()) {
    const ratio = size / atlas.sizes[k];
    for (let j = 0; atlas.sizes[k] > 0 && j < width; j++)
      offsets[k * stride + j] =
        (strength * (scores[k * stride + j] - ratio * atlas.sums[k * width + j])) / (size + 1 + ratio);
  }
  return { cells, coverage, strength };
}

function remarkOn(pipeline: Pipeline, groups: readonly MappedGroup[]): void {
  for (const [name, title] of [
    ["coverage", "Coverage"],
    ["strength", "Strength"],
  ] as const) {
    const sums = new Map<string, [total: number, cells: number]>();
    for (const group of groups) addAt(sums, group.sample, [group[name] * group.cells, group.cells]);
    const means = Array.from(sums, ([sample, [total, cells]]) => [sample, total / cells] as const);
    pipeline.report({ name, title, unit: "share" }, means);
  }
  const weak = groups.filter(({ strength }) => strength < 1).sort((a, b) => a.strength - b.strength);
  if (weak.length === 0) return;
  const names = listNames(
    weak.map(({ sample, levels }) => [sample, ...Object.values(levels)].filter(Boolean).join(", ")),
  );
  const share = `${weak.length > 1 ? "as little as" : "only"} ${formatShare(Math.min(0.999, weak[0].strength))}`;
  pipeline.session.notice(
    `Warning: ${pipeline.label}: the cells of ${names} cover too little of the atlas to tell batch from cell type, so they get ${share} of the correction. Few cells, or few types, are better integrated with all others, as \`cellbrook append\` does with \`refit: true\`.`,
  );
}

/** A group is the cells of one sample that share their levels of the `covariates` which the input has. It makes a pass. */
export async function mapQuery(
  atlas: Integration & { readonly basis: string; readonly covariates: readonly { readonly column: string }[] },
  pipeline: Pipeline,
): Promise<{ mapping: Mapping; groups: MappedGroup[] }> {
  const [{ chain }, { basis, width, centroids }] = [pipeline, atlas];
  const has = ({ column }: { column: string }) =>
    chain.columns().filter(({ name }) => name.toLowerCase() === column.toLowerCase());
  const found = atlas.covariates.flatMap(
    (own) => has(own).find(({ name }) => name === own.column) ?? has(own).slice(0, 1),
  );
  const columns = [
    ...new Map([chain.column("sample"), ...found].map(({ name, type }) => [name, { name, type }])).values(),
  ];
  const summed = await pipeline.reduce("Mapping", querySums, { columns, basis, width, centroids });
  const length = matrixLength(clusterCountOf(atlas), width);
  const offsets = shared(Float32Array, summed.groups.size * length);
  const groups = Array.from(summed.groups, ([key, own], group) => {
    const [sample, ...others] = levelsOf(key);
    const levels = Object.fromEntries(
      others.flatMap((level, i) => (level === null ? [] : [[columns[i + 1].name, level]])),
    );
    return { sample: sample ?? "", levels, ...solveGroup(atlas, own, offsets.subarray(group * length)) };
  });
  freeGroups(summed);
  remarkOn(pipeline, groups);
  const keys = new Map(Array.from(summed.groups.keys(), (key, group) => [key, group]));
  return { mapping: { columns, basis, width, keys, offsets }, groups };
}

/** Returns a function that gives the mapped scores of a block. */
export function prepareMapping(atlas: Centroids, mapping: Mapping, arena: Arena): (block: WorkBlock) => Float64Array {
  const [clusters, length] = [new Clusters(atlas, arena), matrixLength(clusterCountOf(atlas), atlas.width)];
  const [offsets, packed] = [arena.float32(length), arena.float32(length)];
  return (block) => {
    const { keys, starts, places, points } = sortBlock(block, mapping);
    for (const [i, key] of keys.entries()) {
      const start = (mapping.keys.get(key) as number) * length;
      clusters.packOffsets(copyInto(offsets, mapping.offsets.subarray(start, start + length)), packed);
      for (const run of clusters.runs(starts[i], starts[i + 1])) {
        const own = points.subarray(...run);
        clusters.assign(own);
        clusters.correct(own, packed, own);
      }
    }
    return embeddingAt(points, places, atlas.width);
  };
}
