import { join } from "node:path";
import { measureSpread, type Spread } from "../../algorithms/deconvolution/dual-pass.ts";
import type { PlacedSample } from "../../algorithms/deconvolution/placing.ts";
import { cellsIn } from "../../algorithms/deconvolution/points.ts";
import { fitSizeModel, SIZE_FAILURES, type SizeModel } from "../../algorithms/deconvolution/size-factors.ts";
import {
  solveSamples,
  type WeightOptions,
  type WeightSettings,
  weightSettings,
} from "../../algorithms/deconvolution/solve.ts";
import { sumByLabel } from "../../algorithms/deconvolution/weights.ts";
import { noCountsError } from "../../store/absent-matrix.ts";
import { openDestination, publish } from "../../store/output/destination.ts";
import { stageFile, stageFolder } from "../../store/output/staging.ts";
import type { ReadOptions } from "../../store/read-options.ts";
import type { Session } from "../../stream/contracts.ts";
import { dataError, listNames, plural, usageError } from "../../stream/errors.ts";
import { optionName } from "../../stream/options.ts";
import type { GeneMatchReport } from "../matching.ts";
import { refuseUnused } from "../methods.ts";
import { type Inputs, type OpenOptions, openChain, thingsRead } from "../open.ts";
import { refuseNormalizedInputs } from "../preparation.ts";
import { type RemoteOptions, withRemoteAccess } from "../remote-access.ts";
import type { ExecutionOptions, StageTime } from "../session.ts";
import { whileUnchanged } from "../write-output.ts";
import { withWritingSession } from "../writing-session.ts";
import { checkBulkValues, openBulk, placeBulk } from "./bulk-samples.ts";
import { planReference, type Reference, type ReferenceOptions } from "./reference.ts";
import { type DeconvolvedSample, fitTable, fractionTable, writeWeightTable } from "./tables.ts";

/** The options for reading apply to the bulk. Annotations and subsets apply to the reference. */
export interface DeconvolveOptions
  extends ReferenceOptions,
    WeightOptions,
    ReadOptions,
    RemoteOptions,
    ExecutionOptions,
    Pick<OpenOptions, "annotations" | "cells"> {
  /** The counts of single cells: a store, or any other input. */
  reference: Inputs;
  /** The reference's layer of counts. Default: its main matrix. */
  referenceLayer?: string;
  /** The folder to write. */
  output: string;
  overwrite?: boolean;
}

export interface DeconvolveResult {
  readonly output: string;
  /** The names of the files in it. */
  readonly files: readonly string[];
  readonly labels: readonly string[];
  readonly samples: readonly DeconvolvedSample[];
  /** What was used of the reference, and made of it. */
  readonly cells: number;
  readonly genes: number;
  readonly components: number;
  readonly dimensions: number;
  /** One for each bulk input. */
  readonly matches: readonly GeneMatchReport[];
  readonly notices: readonly string[];
  readonly stages: readonly StageTime[];
}

const MOST_DRAWN = 500;
const FIGURES = Array.from({ length: 10 }, (_, i) => (i > 0 ? `fractions-${i + 1}` : "fractions"));
const OWN_FILES = [
  "fractions.tsv",
  "fit.tsv",
  "weights.tsv",
  ...FIGURES.flatMap((name) => [`${name}.svg`, `${name}.png`]),
];

async function sizeModelOf(
  session: Session,
  label: string,
  { points, batchCount }: Reference,
  spread: Spread,
): Promise<SizeModel> {
  const model = await fitSizeModel(session, points, spread, batchCount);
  if (typeof model === "object") return model;
  throw dataError(label, SIZE_FAILURES[model], "give --batch a coarser column, or pass --per read");
}

function warnOfFailures(session: Session, samples: readonly DeconvolvedSample[]): void {
  const remedies = "lower --dimensions, widen --moment-atol, or pass --soft";
  const messages = {
    outside: `outside the reference, and left without fractions; add the missing kinds of cells to the reference, ${remedies}`,
    "outside-soft": "outside the reference, so the soft fit misses the moments; see the residuals in fit.tsv",
    unconverged: `not solved, and left without fractions, as happens at the edge of the reference; try --alpha pearson, ${remedies}`,
  };
  for (const [status, message] of Object.entries(messages)) {
    const names = samples.filter((sample) => sample.status === status).map(({ name }) => name);
    if (names.length > 0)
      session.notice(
        `Warning: ${plural(names.length, "sample")} (${listNames(names, 20)}) ${names.length > 1 ? "are" : "is"} ${message}.`,
      );
  }
}

/** Solves the samples, and writes the weights if a path is given. */
async function weigh(
  session: Session,
  { points, labels }: Reference,
  spread: Spread,
  placed: readonly PlacedSample[],
  settings: WeightSettings & { sizes?: SizeModel; weightsPath?: string },
): Promise<DeconvolvedSample[]> {
  const solutions = await solveSamples(
    session,
    points,
    spread,
    placed.map(({ moments }) => moments),
    settings,
  );
  const weighing = {
    alpha: settings.alpha,
    sizes: settings.sizes,
    trials: solutions.flatMap(({ trial }) => trial ?? []),
  };
  const compositions = await sumByLabel(session, points, weighing, labels.length);
  const places = solutions.map(({ trial }) => (trial ? weighing.trials.indexOf(trial) : -1));
  if (settings.weightsPath !== undefined) {
    const columns = places.map((place) => (place < 0 ? null : ([place, compositions[place].total] as const)));
    await writeWeightTable(
      session,
      points,
      settings.weightsPath,
      placed.map(({ name }) => name),
      { ...weighing, labels, columns },
    );
  }
  const unknown = { fractions: labels.map(() => Number.NaN), effectiveCells: Number.NaN };
  return placed.map(({ name, moments }, i) => {
    const { fractions, effectiveCells } = compositions[places[i]] ?? unknown;
    return { name, fractions: [...fractions], effectiveCells, moments: [...moments], ...solutions[i].fit };
  });
}

async function* filesOf(
  session: Session,
  samples: readonly DeconvolvedSample[],
  labels: readonly string[],
  per: string,
) {
  yield ["fractions.tsv", Buffer.from(fractionTable(samples, labels))] as const;
  yield ["fit.tsv", Buffer.from(fitTable(samples))] as const;
  session.progress({ stage: "Drawing", done: 0, unit: "" });
  if (samples.length > MOST_DRAWN) session.notice(`The plots show the first ${MOST_DRAWN} samples.`);
  const [{ drawFractions }, { figureFiles }] = await Promise.all([
    import("../../report/plots/fractions.ts"),
    import("../../report/png.ts"),
  ]);
  yield* figureFiles(drawFractions(samples.slice(0, MOST_DRAWN), labels, `${per}s`));
}

async function writeDeconvolution(
  [inputs, cellInputs]: readonly [Inputs, Inputs],
  options: DeconvolveOptions,
): Promise<DeconvolveResult> {
  const { output = "", overwrite = false, per = "cell", allowLogged = false, annotations, cells, signal } = options;
  for (const name of ["reference", "labels"] as const)
    if (options[name] === undefined) throw usageError(`${optionName(name)} must be given.`);
  if (per === "read") refuseUnused(options, ["batch"], "--per read");
  const [settings, buildReference] = [weightSettings(options), planReference(options)];
  const bulkReading = { ...options, annotations: undefined, cells: undefined };
  const cellReading = { layer: options.referenceLayer, annotations, cells, signal };
  const reads = [...(await thingsRead(inputs, bulkReading)), ...(await thingsRead(cellInputs, cellReading))];
  const paths = reads.filter((thing) => typeof thing === "string");
  const destination = await openDestination(output, { inputs: paths, overwrite, ownFiles: OWN_FILES });
  const { staging } = destination.transaction;
  return withWritingSession(destination, options, { command: "deconvolve", options, reads }, async (session) => {
    session.progress({ stage: "Opening", done: 0, unit: "" });
    const source = session.own(await openChain(cellInputs, cellReading));
    const { dataset } = source.chain;
    for (const name of [options.labels, options.fineLabels, options.batch])
      if (name !== undefined) source.chain.findColumn(name);
    for (const { cells } of dataset.inputs) if (cells.lacksValues) throw noCountsError(cells.label);
    await refuseNormalizedInputs(source.chain, options);
    const bulk = session.own(await openBulk(inputs, bulkReading, dataset.genes));
    const [reference, placed] = await whileUnchanged(
      { inputs: [...dataset.inputs, ...bulk.chain.dataset.inputs] },
      async () => {
        const bulkPipeline = await bulk.pipeline(session, { isSideInput: true });
        await checkBulkValues(bulkPipeline, allowLogged);
        const built = await buildReference(await source.pipeline(session), source, bulk.chain);
        return [built, await placeBulk(bulkPipeline, built.bulkModels, built.axes)] as const;
      },
    );
    const { points, labels, geneCount: genes, components, matches } = reference;
    const spread = await measureSpread(session, points);
    const sizes = per === "cell" ? await sizeModelOf(session, dataset.label, reference, spread) : undefined;
    stageFolder(staging, "");
    const files = options.weights ? ["weights.tsv"] : [];
    const weightsPath = options.weights ? join(staging, files[0]) : undefined;
    const samples = await weigh(session, reference, spread, placed, { ...settings, sizes, weightsPath });
    warnOfFailures(session, samples);
    session.endPasses();
    for await (const [name, bytes] of filesOf(session, samples, labels, per)) {
      signal?.throwIfAborted();
      stageFile(staging, name, bytes);
      files.push(name);
    }
    await session.save(async () => void (await publish(destination.transaction)));
    const used = { cells: cellsIn(points.parts), genes, components, dimensions: points.dimensions, matches };
    return { output, files, labels, samples, ...used, notices: session.notices, stages: session.stages() };
  });
}

/** Finds which cells of a labelled reference make up each bulk sample, and writes the fractions of the labels. */
export function deconvolve(bulk: Inputs, options: DeconvolveOptions): Promise<DeconvolveResult> {
  return withRemoteAccess([bulk, options.reference] as const, options, (inputs, plain) =>
    writeDeconvolution(inputs, { ...plain, reference: inputs[1] }),
  );
}
