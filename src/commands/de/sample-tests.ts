// Tests the summed counts of samples.
import { SWEEP_BYTES } from "../../algorithms/de/samples/pool-sums.ts";
import { FACTOR_VALUES, type SampleTest, sampleTest, TOP_GENES } from "../../algorithms/de/samples/quasi-likelihood.ts";
import type { Quantity } from "../../algorithms/de/variables.ts";
import { checkCounts } from "../../algorithms/qc/check-counts.ts";
import { runJobs, startStage } from "../../stream/stage.ts";
import { checkSizeFactors } from "./checks.ts";
import type { Comparisons } from "./comparisons.ts";
import type { Findings } from "./contracts.ts";
import type { ResultLayout, ResultRow } from "./layout.ts";
import { type PooledSums, sumPools } from "./pooled-sums.ts";
import type { Study } from "./study.ts";
import { numberColumns } from "./table.ts";
import { type Pools, unitOfEachPool } from "./units.ts";

const LEAST_MEAN_COUNT = 3;
/** A marker has its counts in one small group, so their mean over all units says little. */
const LEAST_MARKER_TOTAL = 10;
const TOO_FEW_COUNTS = "it has too few counts in these samples, or has them in only one";

function exposuresOf({ codes }: Pools, unitOfPool: Int32Array, unitCount: number, { values }: Quantity): Float64Array {
  const exposures = new Float64Array(unitCount);
  for (const [cell, pool] of codes.entries()) if (unitOfPool[pool] >= 0) exposures[unitOfPool[pool]] += values[cell];
  return exposures;
}

/** Yields the place and the test of each comparison that has usable samples. Size factors add up, as counts do. */
export async function* testSamples(
  { session }: Study,
  { file: sums, blocksOf }: PooledSums,
  { all, versus }: Comparisons,
  pools: Pools,
  sizeFactors?: Quantity,
): AsyncGenerator<[term: number, test: SampleTest]> {
  const jobs = all.flatMap(({ samples }, term) => (samples && !samples.flaw ? [{ term, ...samples }] : []));
  const mostUnits = jobs.reduce((most, { units }) => Math.max(most, units.length), 0);
  const bytes = SWEEP_BYTES + 8 * Math.max(FACTOR_VALUES, TOP_GENES * mostUnits) + 200 * sums.geneCount;
  const taskOf = ({ term, units, design, isPaired }: (typeof jobs)[number]) => {
    const exposures = sizeFactors && exposuresOf(pools, unitOfEachPool(pools, units), units.length, sizeFactors);
    const leastTotal = versus === "rest" && isPaired ? LEAST_MARKER_TOTAL : LEAST_MEAN_COUNT * units.length;
    return { sums, blocks: blocksOf(all[term], units), design, leastTotal, exposures };
  };
  const advance = startStage(session, "Testing samples", jobs.length, "comparisons");
  for await (const [{ term }, test] of runJobs(session, sampleTest, jobs, taskOf, { bytes, lookahead: 1 })) {
    advance(1);
    yield [term, test];
  }
}

/** The score is F, or else its root with the sign of the effect, which is a moderated t. */
export function sampleRow(test: SampleTest, gene: number, givesF: boolean) {
  const [effect, f, pval] = [test.effects[gene], test.statistics[gene], test.pValues[gene]];
  const reason = Number.isNaN(test.abundances[gene]) ? TOO_FEW_COUNTS : undefined;
  return { effect, pval, reason, score: givesF ? f : Math.sign(effect) * Math.sqrt(f) };
}

/** What a count model gives where samples are the replicates. `unit` turns natural logarithms into its effects. */
export async function sampleFindings(
  study: Study,
  comparisons: Comparisons & { pools: Pools },
  effect: ResultLayout["effect"] & { unit: number },
  sizeFactors?: Quantity,
): Promise<Findings> {
  const { all, pools } = comparisons;
  checkSizeFactors(study.pipeline.label, sizeFactors);
  await checkCounts({ allowLogged: true }).fit(study.pipeline);
  const sums = await sumPools(study, pools, comparisons.versus);
  const table = study.table({
    effect,
    terms: all,
    columns: numberColumns("score", "mean_cpm"),
    abundance: { name: "mean_cpm", label: "Counts per million" },
    statistic: "score",
    isByTerm: true,
  });
  const addAll = (term: number, rowOf: (gene: number) => Omit<ResultRow, "gene">) => {
    for (const gene of study.genes.ids.keys()) table.add({ gene, term, ...rowOf(gene) });
  };
  for (const [term, { samples }] of all.entries())
    addAll(term, () => ({ reason: samples?.flaw ?? (samples ? undefined : "it has too few samples") }));
  for await (const [term, test] of testSamples(study, sums, comparisons, pools, sizeFactors)) {
    addAll(term, (gene) => {
      const row = sampleRow(test, gene, false);
      return {
        ...row,
        effect: row.effect * effect.unit,
        values: { score: row.score, mean_cpm: test.abundances[gene] },
      };
    });
  }
  return { table };
}
