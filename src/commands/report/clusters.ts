// What a report says of each cluster, from all of its cells.

import { type CellGroupFiles, findTopMarkers } from "../../algorithms/de/markers/top-markers.ts";
import { CALL, SCORE } from "../../algorithms/doublets/settings.ts";
import { TARGET_SUM } from "../../algorithms/genes/expression.ts";
import { GROUP_CODE, type GroupCodeModel } from "../../algorithms/pseudobulk/group-codes.ts";
import { Histogram, scaleOf } from "../../algorithms/qc/histogram.ts";
import { COUNTS, GENES, MITOCHONDRIAL, observeMetrics } from "../../algorithms/qc/metric-rows.ts";
import type { ClusterFacts } from "../../report/cluster-section.ts";
import type { Clustering } from "./grouping.ts";
import { numericColumns, type Subject } from "./subject.ts";

export interface ClusterSurvey extends Partial<Awaited<ReturnType<typeof findTopMarkers>>> {
  readonly facts: ClusterFacts;
}

/** Each marker shown adds its values to the page, so many clusters get fewer each. */
const [MOST_MARKERS, FEWEST_MARKERS, MARKERS_IN_ALL] = [8, 3, 240];

class ClusterTally {
  readonly histograms: Histogram[];
  /** By the samples' numbers. */
  readonly cells: number[] = [];
  judged = 0;
  doublets = 0;

  constructor(metrics: readonly string[]) {
    this.histograms = metrics.map((name) => new Histogram(scaleOf(name)));
  }
}

/** Makes a pass. With `wanted`, the genes whose means to give in any case, it also finds the markers. */
export async function surveyClusters(
  subject: Subject,
  { column, groups, ungrouped, names }: Clustering,
  wanted?: readonly number[],
): Promise<ClusterSurvey> {
  const { pipeline, values } = subject;
  const [numeric, start] = [numericColumns(pipeline), pipeline.chain.end];
  const metrics = [COUNTS, GENES, MITOCHONDRIAL].filter((name) => numeric.includes(name));
  const calls = numeric.includes(CALL) ? [CALL, ...(numeric.includes(SCORE) ? [SCORE] : [])] : [];
  const [fields, tallies] = [[GROUP_CODE, ...metrics, ...calls], groups.map(() => new ClusterTally(metrics))];
  const [width, callAt] = [1 + fields.length, 2 + metrics.length];

  let samples: readonly string[] = [];
  const observe = (files?: CellGroupFiles) => {
    samples = observeMetrics(pipeline, fields, (rows) => {
      const codes = new Uint32Array(rows.length / width);
      const depths = new Float64Array(codes.length).fill(1);
      for (let cell = 0, at = 0; cell < codes.length; cell++, at += width) {
        codes[cell] = rows[at + 1];
        // Counts always have their totals, which are then the first metric. A cell without one adds nothing.
        if (values === "counts") depths[cell] = rows[at + 2] > 0 ? rows[at + 2] : Infinity;
        const tally = tallies[codes[cell]];
        if (!tally) continue;
        while (tally.cells.length <= rows[at]) tally.cells.push(0);
        tally.cells[rows[at]]++;
        for (let i = 0; i < metrics.length; i++) tally.histograms[i].add(rows[at + 2 + i]);
        if (calls.length === 0 || Number.isNaN(rows[at + callAt] + rows[at + width - 1])) continue;
        tally.judged++;
        tally.doublets += Number(rows[at + callAt] > 0);
      }
      files?.add(codes, depths);
    });
  };
  pipeline.add<GroupCodeModel>({ kind: "groupCodes", by: [column], keys: groups.map(({ key }) => key) });
  const search = wanted && {
    sizes: groups.map(({ cellCount }) => cellCount),
    target: values === "counts" ? TARGET_SUM : undefined,
    each: Math.max(FEWEST_MARKERS, Math.min(MOST_MARKERS, Math.floor(MARKERS_IN_ALL / groups.length))),
    wanted,
  };
  if (!search) observe();
  const found = search && (await findTopMarkers(pipeline, search, observe));
  await pipeline.flush("Reading the groups");
  await pipeline.rewind(start);

  const given = new Map(names?.rows);
  const clusters = groups.map(({ level, cellCount }, i) => {
    const { cells, histograms, doublets, judged } = tallies[i];
    return {
      level,
      name: given.get(level),
      cells: cellCount,
      bySample: Uint32Array.from(samples, (_, sample) => cells[sample] ?? 0),
      medians: histograms.map((histogram) => histogram.quantile(0.5)),
      doubletShare: doublets / judged,
    };
  });
  const isOutdated = subject.state.derived[`obs/${column}`]?.isOutdated;
  return { ...found, facts: { column, namesColumn: names?.column, isOutdated, ungrouped, samples, metrics, clusters } };
}
