// The bulk side of `deconvolve`: opening, checking, matching and placing the samples.
import type { Axes } from "../../algorithms/deconvolution/discriminant.ts";
import { type PlacedSample, placeSamples } from "../../algorithms/deconvolution/placing.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { checkCounts, looksLogged } from "../../algorithms/qc/check-counts.ts";
import { geneMetrics, geneTotals } from "../../algorithms/qc/gene-qc.ts";
import { makeUnique } from "../../stream/columns.ts";
import type { AnyModel } from "../../stream/contracts.ts";
import { dataError, formatCount, plural } from "../../stream/errors.ts";
import { matchGenes } from "../../stream/gene-matching.ts";
import type { GeneTable } from "../../stream/genes.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { mergeSummaries, type ValueSummary, valueSummaries } from "../../stream/value-summary.ts";
import { type Inputs, type OpenOptions, openChain } from "../open.ts";
import { ChainSource } from "../source.ts";

const MOST_SAMPLES = 10_000;
/** In logged values the largest is a few times the mean, and in expression hundreds of times. */
const LOGGED_PEAK = 50;

/** A table whose names did not show its orientation is turned if only the other names are the reference's genes. */
export async function openBulk(inputs: Inputs, options: OpenOptions, reference: GeneTable): Promise<ChainSource> {
  const openAs = (cellsIn: OpenOptions["cellsIn"]) => openChain(inputs, { ...options, cellsIn, join: "intersection" });
  const matches = ({ genes }: ChainSource) =>
    matchGenes(genes, reference, ["id", "unversioned id", "symbol"]).map.some((gene) => gene >= 0);
  let source = await openAs(options.cellsIn);
  const { table, label } = source.chain.dataset.inputs[0].cells;
  if (table && options.cellsIn === undefined && !matches(source)) {
    const other = table.cellsIn === "rows" ? "columns" : "rows";
    const turned = await openAs(other).catch(() => undefined);
    const notice = `${label}: read with the samples in ${other}, since the other names are the reference's genes.`;
    if (turned && matches(turned)) source = new ChainSource(turned.chain, turned.imports, [...turned.notices, notice]);
  }
  if (source.cellCount <= MOST_SAMPLES) return source;
  const problem = `it has ${plural(source.cellCount, "sample")}, and the limit is ${formatCount(MOST_SAMPLES)}`;
  throw dataError(label, problem, "check --cells-in, sum cells with pseudobulk, or give the samples in parts");
}

/** Any multiple of counts will do, also proportions and means, which are as small as logged values. */
export async function checkBulkValues(pipeline: Pipeline, allowLogged: boolean): Promise<void> {
  const summaries: ValueSummary[] = [];
  await checkCounts({ allowLogged: true }).fit(pipeline);
  pipeline.observe(valueSummaries, null, (byInput) => summaries.push(...byInput.values()));
  const metrics = geneMetrics(await pipeline.reduce("Reading the bulk", geneTotals, null));
  const summary = summaries.reduce(mergeSummaries);
  const mean = sum(metrics.total_counts) / sum(metrics.n_cells_by_counts);
  const isProportions = sum(metrics.mean_counts) < 1.01;
  if (allowLogged || isProportions || !looksLogged(summary) || summary.largest > LOGGED_PEAK * mean) return;
  const problem = "the values look already logged, and only counts or their multiples add up as cells do";
  throw dataError(pipeline.label, problem, "give counts, CPM or TPM, or pass --allow-logged to go on");
}

/** `models` lead from the bulk's genes to the values that the axes take. */
export async function placeBulk(pipeline: Pipeline, models: readonly AnyModel[], axes: Axes): Promise<PlacedSample[]> {
  for (const model of models) pipeline.add(model);
  const samples = await pipeline.reduce("Placing the bulk", placeSamples, axes);
  const names = makeUnique(samples.map(({ name }) => name));
  if (samples.some(({ name }, i) => name !== names[i]))
    pipeline.session.notice(`${pipeline.label}: repeated sample names are numbered.`);
  return samples.map(({ moments }, i) => ({ name: names[i], moments }));
}
