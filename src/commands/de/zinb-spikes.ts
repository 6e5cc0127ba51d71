// Capture efficiencies from spike-ins: each cell's least-squares slope of their counts on their amounts.

import { observeCellValues } from "../../algorithms/de/cell-values.ts";
import { readVariables } from "../../algorithms/de/read-variables.ts";
import { type Factor, levelSizes } from "../../algorithms/de/variables.ts";
import { weightedTotals } from "../../algorithms/de/zinb/size-factors.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { checkCounts } from "../../algorithms/qc/check-counts.ts";
import { openChain } from "../../atlas/open.ts";
import type { OpenOptions } from "../../atlas/options.ts";
import type { WritingSession } from "../../runtime/writing-session.ts";
import { dataError, formatCount, listNames, plural } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { type GeneNumbers, numbersOfGenes } from "./gene-numbers.ts";
import type { Study } from "./study.ts";
import type { SettledOptions } from "./zinb-options.ts";

export interface Spikes {
  /** For each cell of the study, once its next pass is made. */
  readonly slopes: Float64Array;
  /** For a gene of the study as it is now. */
  isSpikeIn(gene: number): boolean;
}

const AMOUNTS = {
  option: "spikeIns",
  headings: ["amount", "conc", "concentration"],
  rule: "an amount of at least 0",
  holds: (value: number) => value >= 0 && value < Infinity,
  otherwise: "name their type in `featureTypes`, or give their counts with `spikeCounts`",
};

/** The mix of which a column has the amounts, as in Thermo Fisher's table of the ERCC controls. */
function mixOf(heading: string): number | undefined {
  const mixes = [...heading.matchAll(/mix[ _.-]*([12])(?!\d)/gi)];
  return mixes.length === 1 && !/log|\bratio|fold/i.test(heading) ? Number(mixes[0][1]) : undefined;
}

function mixColumn(path: string, header: readonly string[], mix?: number): number | undefined {
  if (mix === undefined && header.some((heading) => AMOUNTS.headings.includes(heading.toLowerCase()))) return undefined;
  const fields = [...header.keys()].filter(
    (field) => mixOf(header[field]) && (mix ?? mixOf(header[field])) === mixOf(header[field]),
  );
  if (fields.length === 1 || (fields.length === 0 && mix === undefined)) return fields.at(0);
  if (fields.length === 0)
    throw dataError(path, `it has no column for mix ${mix}`, "leave out `spikeMix`, or give another table");
  const hasBoth = new Set(fields.map((field) => mixOf(header[field]))).size > 1;
  const remedy = hasBoth ? "give `spikeMix: 1` or `spikeMix: 2`, whichever was added to the cells" : "keep one of them";
  throw dataError(path, `it has amounts in ${listNames(fields.map((field) => header[field]))}`, remedy);
}

async function observeSlopes(pipeline: Pipeline, cellCount: number, given: GeneNumbers, options: SettledOptions) {
  const chooseColumn = (path: string, header: readonly string[]) => mixColumn(path, header, options.spikeMix);
  const amounts = await numbersOfGenes(pipeline, given, { ...AMOUNTS, chooseColumn }, options);
  const known = amounts.filter((amount) => !Number.isNaN(amount));
  if (new Set(known).size < 2) {
    const problem = "its spike-ins have only one amount, which gives no slope";
    throw dataError(pipeline.label, problem, "give `spikeIns` at least two that differ");
  }
  const mean = sum(known) / known.length;
  const squares = sum(known.map((amount) => (amount - mean) ** 2));
  const weights = amounts.map((amount) => (amount - mean) / squares || 0);
  const slopes = observeCellValues(pipeline, cellCount, weightedTotals, weights);
  return { slopes, isSpikeIn: (gene: number) => !Number.isNaN(amounts[gene]) };
}

function requireUnique(label: string, barcodes: Factor): void {
  const repeated = barcodes.levels[levelSizes(barcodes).findIndex((size) => size > 1)];
  if (repeated === undefined) return;
  const problem = `several cells have the barcode ${JSON.stringify(repeated)}, so \`spikeCounts\` cannot be matched to them`;
  throw dataError(label, problem, "give every cell its own name, or put the spike-ins among the input's features");
}

/** A table is turned if the cells were taken for its genes. */
async function openSpikeCounts(path: string, barcodes: Factor, { decimal, signal }: OpenOptions) {
  const source = await openChain(path, { decimal, signal });
  const [{ table }, cells] = [source.chain.dataset.inputs[0].cells, new Set(barcodes.levels)];
  const isTurned = table && source.genes.ids.filter((id) => cells.has(id.normalize())).length > cells.size / 2;
  if (!isTurned) return source;
  return openChain(path, { decimal, signal, cellsIn: table.cellsIn === "rows" ? "columns" : "rows" });
}

/** With `spikeCounts`, the study's only factor is the barcode. */
export async function observeSpikes(
  study: Study,
  session: WritingSession,
  options: SettledOptions,
): Promise<Spikes | undefined> {
  const { spikeIns, spikeCounts } = options;
  if (spikeIns === undefined) return undefined;
  if (spikeCounts === undefined) return observeSlopes(study.pipeline, study.cellCount, spikeIns, options);

  const [wanted] = study.cells.factors;
  requireUnique(study.pipeline.label, wanted);
  const source = session.own(await openSpikeCounts(spikeCounts, wanted, options));
  const pipeline = await source.pipeline(session, { isSideInput: true });
  await checkCounts({ allowLogged: true }).fit(pipeline);
  const { slopes } = await observeSlopes(pipeline, source.cellCount, spikeIns, options);
  const request = { column: "barcode", type: "text", isFactor: true, takesLog: false } as const;
  const [found] = (await readVariables(pipeline, [request])).variables as Factor[];
  requireUnique(pipeline.label, found);
  const byBarcode = new Map(Array.from(found.codes, (code, cell) => [found.levels[code], slopes[cell]]));
  const absent = wanted.levels.filter((barcode) => !byBarcode.has(barcode));
  if (absent.length > 0) {
    const problem = `it lacks ${formatCount(absent.length)} of the ${plural(study.cellCount, "cell")} of the test: ${listNames(absent)}`;
    throw dataError(pipeline.label, problem, "name the cells as the input does, or leave those out with `cells`");
  }
  const names = new Set(source.genes.ids);
  const { ids } = study.genes;
  return {
    slopes: Float64Array.from(wanted.codes, (code) => byBarcode.get(wanted.levels[code]) as number),
    isSpikeIn: (gene) => names.has(ids[gene]),
  };
}
