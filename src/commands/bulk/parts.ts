// The three parts of deconvolution, for an embedding that the caller holds.

import { join } from "node:path";
import { measureSpread } from "../../algorithms/deconvolution/dual-pass.ts";
import {
  FACTS,
  MOST_DIMENSIONS,
  PARTITIONS,
  type Part,
  type Points,
  widthOf,
} from "../../algorithms/deconvolution/points.ts";
import { fitSizeModel, MOST_BATCHES, SIZE_FAILURES } from "../../algorithms/deconvolution/size-factors.ts";
import { type SampleFit, solveSamples, WEIGHT_OPTIONS, weightSettings } from "../../algorithms/deconvolution/solve.ts";
import { gatherWeights } from "../../algorithms/deconvolution/weights.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { EXECUTION_OPTIONS } from "../../runtime/options.ts";
import { withSession } from "../../runtime/session.ts";
import type { Session } from "../../stream/contracts.ts";
import { PartitionWriter } from "../../stream/disk/partitions.ts";
import { dataError, formatCount, plural } from "../../stream/errors.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, readOptions } from "../../stream/option-table.ts";

/** A row of coordinates for each cell or sample. */
type Rows = readonly ArrayLike<number>[];

const DECONVOLUTION_WEIGHTS_OPTIONS = optionTable({ ...WEIGHT_OPTIONS, ...EXECUTION_OPTIONS });

export interface DeconvolutionWeightsOptions extends OptionsOf<typeof DECONVOLUTION_WEIGHTS_OPTIONS> {}

export interface SampleWeights extends SampleFit {
  /** One for each cell, adding up to 1. Absent for a sample that is "outside" or "unconverged". */
  readonly weights?: Float64Array;
}

const SIZE_FACTOR_OPTIONS = optionTable({
  batches: {
    about: "Each cell's sample of origin, whose depth the factors ignore",
    type: (value): value is ArrayLike<string | number> => value instanceof Object && "length" in value,
    expects: "a list",
    usually: "one for all",
  },
  penalty: {
    about: "Adds half of this times the squared coefficients to the mean loss, as scikit-learn's alpha does",
    type: "number",
    min: 0,
    default: 0,
  },
  ...EXECUTION_OPTIONS,
});

export interface DeconvolutionSizeFactorsOptions extends OptionsOf<typeof SIZE_FACTOR_OPTIONS> {}

const CELLS_IN_A_PART = 4_096;
/** Their squares must still add up. */
const LARGEST_COORDINATE = 1e100;

function checkLength(name: string, values: ArrayLike<unknown> | undefined, expected: number): void {
  const length = values?.length;
  if (length === undefined) throw dataError(name, "it is not a list", "give an array");
  if (length !== expected)
    throw dataError(name, `it has ${plural(length, "value")}, not ${formatCount(expected)}`, "make the lengths agree");
}

function checkValues(
  name: string,
  values: ArrayLike<number>,
  isValid: (value: number) => boolean,
  wanted: string,
): void {
  for (let i = 0; i < values.length; i++)
    if (!(Number.isFinite(values[i]) && isValid(values[i])))
      throw dataError(`${name}[${i}]`, `it is ${String(values[i])}`, `give ${wanted}`);
}

function checkRows(name: string, rows: Rows, dimensions: number): void {
  if (!(dimensions >= 1 && dimensions <= MOST_DIMENSIONS))
    throw dataError(
      name,
      "it has no rows, or rows of no or too many values",
      `give an array of rows of 1 to ${MOST_DIMENSIONS} numbers`,
    );
  for (const [i, row] of rows.entries()) {
    checkLength(`${name}[${i}]`, row, dimensions);
    checkValues(`${name}[${i}]`, row, (value) => Math.abs(value) < LARGEST_COORDINATE, "numbers below 1e100 in size");
  }
}

function cache(
  { scratch }: Session,
  embedding: Rows,
  totals: ArrayLike<number> = [],
  batches: readonly number[] = [],
): Points {
  const [folder, dimensions] = [scratch.folder("points"), embedding[0].length];
  const width = widthOf(dimensions);
  const parts: Part[] = [];
  for (let first = 0; first < embedding.length; first += CELLS_IN_A_PART) {
    const rows = embedding.slice(first, first + CELLS_IN_A_PART);
    const [points, facts] = [width, FACTS.count].map((each) => new Float64Array(rows.length * each));
    for (const [cell, row] of rows.entries()) {
      points[cell * width] = 1;
      points.set(row, cell * width + 1);
      facts[cell * FACTS.count + FACTS.total] = totals[first + cell] ?? 0;
      facts[cell * FACTS.count + FACTS.batch] = batches[first + cell] ?? 0;
    }
    const prefix = join(folder, String(first));
    const writer = new PartitionWriter(prefix);
    writer.add(PARTITIONS.points, points);
    writer.add(PARTITIONS.facts, facts);
    parts.push({ prefix, cellCount: rows.length });
  }
  return { parts, dimensions };
}

function toShares(values: Float64Array): Float64Array {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  for (let i = 0; i < values.length; i++) values[i] /= total;
  return values;
}

/** For each row of `moments`, the weights closest to uniform under which the rows of `embedding` have that mean. */
export async function deconvolutionWeights(
  embedding: Rows,
  moments: Rows,
  options: DeconvolutionWeightsOptions = {},
): Promise<SampleWeights[]> {
  const settings = weightSettings(readOptions("deconvolutionWeights", DECONVOLUTION_WEIGHTS_OPTIONS, options));
  checkRows("embedding", embedding, embedding[0]?.length);
  checkRows("moments", moments, embedding[0].length);
  return withSession(options, async (session) => {
    const points = cache(session, embedding);
    const samples = moments.map((row) => Float64Array.from(row));
    const solutions = await solveSamples(session, points, await measureSpread(session, points), samples, settings);
    const { weights } = gatherWeights({
      ...points,
      alpha: settings.alpha,
      trials: solutions.flatMap(({ trial }) => trial ?? []),
    });
    let next = 0;
    return solutions.map(({ fit, trial }) => (trial ? { ...fit, weights: toShares(weights[next++]) } : fit));
  });
}

/** Each cell's expected total, by Poisson regression on the embedding, without its batch's depth. Their mean is 1. */
export async function deconvolutionSizeFactors(
  embedding: Rows,
  totals: ArrayLike<number>,
  options: DeconvolutionSizeFactorsOptions = {},
): Promise<Float64Array> {
  const { batches = new Uint8Array(embedding.length), penalty } = readOptions(
    "deconvolutionSizeFactors",
    SIZE_FACTOR_OPTIONS,
    options,
  );
  checkRows("embedding", embedding, embedding[0]?.length);
  checkLength("totals", totals, embedding.length);
  checkLength("batches", batches, embedding.length);
  checkValues("totals", totals, (total) => total >= 0, "numbers that are not negative");
  const places = new Map<string | number, number>();
  const codes = Array.from(batches, (batch) => places.get(batch) ?? places.set(batch, places.size).size - 1);
  if (places.size > MOST_BATCHES)
    throw dataError("batches", `it has over ${formatCount(MOST_BATCHES)} different values`, "give the cells' samples");
  const counted = new Set(codes.filter((_, cell) => totals[cell] > 0));
  for (const [batch, code] of places)
    if (!counted.has(code))
      throw dataError("totals", `all are 0 in the batch ${JSON.stringify(batch)}`, "leave out its cells");
  return withSession(options, async (session) => {
    const points = cache(session, embedding, totals, codes);
    const sizes = await fitSizeModel(session, points, await measureSpread(session, points), places.size, penalty);
    if (typeof sizes === "object") return gatherWeights({ ...points, alpha: 2, trials: [], sizes }).sizeFactors;
    throw dataError("embedding", SIZE_FAILURES[sizes], "use fewer dimensions or coarser batches, or give a penalty");
  });
}

/** Turns one sample's weights per read into weights per cell. Negative weights count as 0, and the result adds up to 1. */
export function renormalizeWeights(weights: ArrayLike<number>, sizeFactors: ArrayLike<number>): Float64Array {
  if (weights?.length === undefined) throw dataError("weights", "it is not a list", "give a solved sample's weights");
  checkLength("sizeFactors", sizeFactors, weights.length);
  checkValues("weights", weights, () => true, "finite numbers");
  checkValues("sizeFactors", sizeFactors, (factor) => factor > 0, "numbers above zero");
  const scaled = Float64Array.from(weights, (weight, cell) => Math.max(0, weight) / sizeFactors[cell]);
  if (sum(scaled) === 0) throw dataError("weights", "none is above zero", "give a solved sample's weights");
  return toShares(scaled);
}
