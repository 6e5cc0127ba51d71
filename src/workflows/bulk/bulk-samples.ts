// The bulk side of `deconvolve`: opening, checking, matching and placing the samples.
import { bulkLooksLogged, bulkValues } from "../../algorithms/deconvolution/bulk-values.ts";
import type { Axes } from "../../algorithms/deconvolution/discriminant.ts";
import { type PlacedSample, placeSamples } from "../../algorithms/deconvolution/placing.ts";
import { checkCounts } from "../../algorithms/qc/check-counts.ts";
import { makeUnique } from "../../stream/columns.ts";
import type { AnyModel } from "../../stream/contracts.ts";
import { dataError, formatCount, plural } from "../../stream/errors.ts";
import { adviseCounts } from "../../stream/faults.ts";
import { type GeneTable, withoutVersion } from "../../stream/genes.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { type Inputs, type OpenOptions, openChain } from "../open.ts";
import { ChainSource } from "../source.ts";

const MOST_SAMPLES = 10_000;

/** A table whose names did not show its orientation is turned if only the other names are the reference's genes. */
export async function openBulk(inputs: Inputs, options: OpenOptions, reference: GeneTable): Promise<ChainSource> {
  const openAs = (cellsIn: OpenOptions["cellsIn"]) => openChain(inputs, { ...options, cellsIn, join: "intersection" });
  const matches = ({ genes }: ChainSource) => {
    const names = new Set([...reference.ids.map(withoutVersion), ...reference.symbols]);
    return genes.ids.some((id, gene) => names.has(withoutVersion(id)) || names.has(genes.symbols[gene]));
  };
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

/** Each input is judged by itself, so that counts in one cannot hide logged values in another. */
export async function checkBulkValues(pipeline: Pipeline, allowLogged: boolean): Promise<void> {
  await checkCounts({ allowLogged: true }).fit(pipeline);
  for (const [input, values] of await pipeline.reduce("Reading the bulk", bulkValues, null)) {
    if (allowLogged || !bulkLooksLogged(values)) continue;
    const { cells } = pipeline.chain.dataset.inputs[input];
    const problem = "the values look already logged, and only counts or their multiples add up as cells do";
    const remedy = cells.layers?.length ? await adviseCounts(cells) : "give counts, CPM or TPM";
    throw dataError(cells.label, problem, `${remedy}, or pass --allow-logged to go on`);
  }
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
