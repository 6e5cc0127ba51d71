// The bulk side of `deconvolve`: opening, checking, matching and placing the samples.

import { bulkLooksLogged, bulkSums } from "../../algorithms/deconvolution/bulk-values.ts";
import { markerLevels } from "../../algorithms/deconvolution/marker-shares.ts";
import { type PlacedSample, placeSamples } from "../../algorithms/deconvolution/placing.ts";
import { checkCounts } from "../../algorithms/qc/check-counts.ts";
import { type Inputs, openChain } from "../../atlas/open.ts";
import type { OpenOptions } from "../../atlas/options.ts";
import { ChainSource } from "../../atlas/source.ts";
import { UNCLEAR_ORIENTATION } from "../../store/tables/orientation.ts";
import { makeUnique } from "../../stream/columns.ts";
import { dataError, formatCount, messageOf, plural, reworded } from "../../stream/errors.ts";
import { adviseCounts } from "../../stream/faults.ts";
import { type GeneTable, withoutVersion } from "../../stream/genes.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { type ValueSummary, valueSummaries } from "../../stream/value-summary.ts";
import type { Reference } from "./reference.ts";

const MOST_SAMPLES = 10_000;

export interface BulkSample extends Omit<PlacedSample, "names"> {
  readonly name: string;
  /** Its levels of the markers, unless there are none or it has too few reads. */
  readonly levels: Float64Array | null;
}

function rewordForBulk(error: unknown): never {
  throw reworded(error, [['use `join: "union"`', "deconvolve each input alone"]]);
}

/** A table whose names do not settle its orientation is read in the way that gives it more of the reference's genes. */
async function openOriented(inputs: Inputs, options: OpenOptions, reference: GeneTable): Promise<ChainSource> {
  const openAs = (cellsIn: OpenOptions["cellsIn"]) => openChain(inputs, { ...options, cellsIn, join: "intersection" });
  if (options.cellsIn !== undefined) return openAs(options.cellsIn);
  const names = new Set([...reference.ids.map(withoutVersion), ...reference.symbols]);
  const matchesOf = (source?: ChainSource) =>
    source?.genes.ids.filter((id, gene) => names.has(withoutVersion(id)) || names.has(source.genes.symbols[gene]))
      .length ?? 0;
  let isUnclear = false;
  const source = await openAs(undefined).catch((error: unknown) => {
    isUnclear = messageOf(error).includes(UNCLEAR_ORIENTATION);
    if (isUnclear) return openAs("columns");
    throw error;
  });
  const { table, label } = source.chain.dataset.inputs[0].cells;
  if (!table || (matchesOf(source) > 0 && !isUnclear)) return source;
  const turned = await openAs(table.cellsIn === "rows" ? "columns" : "rows").catch(() => undefined);
  const best = turned && matchesOf(turned) > matchesOf(source) ? turned : source;
  if (best === source && !isUnclear) return source;
  const place = best.chain.dataset.inputs[0].cells.table?.cellsIn;
  const notice = `${label}: read with the samples in ${place}, since the other names are the reference's genes.`;
  return new ChainSource(best.chain, best.imports, [...best.notices, notice]);
}

export async function openBulk(inputs: Inputs, options: OpenOptions, reference: GeneTable): Promise<ChainSource> {
  const source = await openOriented(inputs, options, reference).catch(rewordForBulk);
  if (source.cellCount <= MOST_SAMPLES) return source;
  const problem = `it has ${plural(source.cellCount, "sample")}, and the limit is ${formatCount(MOST_SAMPLES)}`;
  throw dataError(
    source.chain.dataset.label,
    problem,
    "check `cellsIn`, sum cells with pseudobulk, or give the samples in parts",
  );
}

/** Each input is judged by itself, so that counts in one cannot hide logged values in another. */
export async function checkBulkValues(pipeline: Pipeline, allowLogged: boolean): Promise<void> {
  await checkCounts({ allowLogged: true }).fit(pipeline);
  const summaries = pipeline.defer(valueSummaries, null);
  for (const [input, sums] of await pipeline.reduce("Reading the bulk", bulkSums, null)) {
    if (allowLogged || !bulkLooksLogged(summaries().get(input) as ValueSummary, sums)) continue;
    const { cells } = pipeline.chain.dataset.inputs[input];
    const problem = "the values look already logged, and only counts or their multiples add up as cells do";
    const remedy = cells.layers?.length ? await adviseCounts(cells) : "give counts, CPM or TPM";
    throw dataError(cells.label, problem, `${remedy}, or pass \`allowLogged: true\` to go on`);
  }
}

/** The inputs' own names if they differ. Files of one sample each, whose columns are numbered or headed alike, give theirs. */
function sampleNames(samples: readonly PlacedSample[], inputCount: number): string[] {
  const [full, own, input] = (["full", "own", "input"] as const).map((kind) => samples.map(({ names }) => names[kind]));
  const differ = (names: readonly string[]) => new Set(names).size === names.length;
  if (samples.length === inputCount && differ(input) && (!differ(own) || own.every((name) => name === "1")))
    return input;
  return inputCount > 1 && differ(own) ? own : full;
}

export async function placeBulk(pipeline: Pipeline, reference: Reference): Promise<BulkSample[]> {
  const { aligning, markers, bulkModels, discriminants } = reference;
  const levels: (Float64Array | null)[] = [];
  pipeline.add(aligning);
  if (markers) pipeline.collect(markerLevels, markers.genes, (found) => levels.push(...found));
  for (const model of bulkModels) pipeline.add(model);
  const samples = await pipeline.reduce("Placing the bulk", placeSamples, discriminants);
  const given = sampleNames(samples, pipeline.chain.dataset.inputs.length);
  const names = makeUnique(given);
  if (given.some((name, i) => name !== names[i]))
    pipeline.session.notice(`${pipeline.label}: repeated sample names are numbered.`);
  return samples.map(({ moments, unexplained }, i) => ({
    name: names[i],
    moments,
    unexplained,
    levels: levels[i] ?? null,
  }));
}
