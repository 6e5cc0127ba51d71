// Between single cells and bulk samples: pseudobulk sums cells, and deconvolve finds the cells that make up a sample.
// The reference is read only to place its cells on a few axes; the weights are then solved on those points alone.

import { join } from "node:path";
import { cellsIn } from "../../algorithms/deconvolution/points.ts";
import { weightSettings } from "../../algorithms/deconvolution/solve.ts";
import type { GeneMatchReport } from "../../atlas/matching.ts";
import { type Inputs, openChain, thingsRead } from "../../atlas/open.ts";
import { refuseNormalizedInputs } from "../../atlas/query-checks.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import type { StageTime } from "../../runtime/session.ts";
import { whileUnchanged } from "../../runtime/while-unchanged.ts";
import { withWritingSession } from "../../runtime/writing-session.ts";
import { noCountsError } from "../../store/absent-matrix.ts";
import { openDestination } from "../../store/output/destination.ts";
import { stageFile, stageFolder } from "../../store/output/staging.ts";
import type { Session } from "../../stream/contracts.ts";
import { refuseUnused, withDefaults } from "../../stream/option-table.ts";
import { checkBulkValues, openBulk, placeBulk } from "./bulk-samples.ts";
import type { DeconvolveOptions } from "./options.ts";
import { DECONVOLVE_OPTIONS } from "./options.ts";
import { planReference, rewordForReference } from "./reference.ts";
import { type DeconvolvedSample, fitTable, fractionTable, QUIPCELL_TABLE } from "./tables.ts";
import { unknownName } from "./unknown.ts";
import { weighSamples } from "./weighing.ts";

export interface DeconvolveResult {
  readonly output: string;
  /** The names of the files in it. */
  readonly files: readonly string[];
  readonly labels: readonly string[];
  /** Each set of labels, or of fine labels, that markers cannot tell apart. The weights split its share. */
  readonly mergedLabels: readonly (readonly string[])[];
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
  QUIPCELL_TABLE,
  "fit.tsv",
  "weights.tsv",
  ...FIGURES.flatMap((name) => [`${name}.svg`, `${name}.png`]),
];

async function* filesOf(
  session: Session,
  samples: readonly DeconvolvedSample[],
  labels: readonly string[],
  options: DeconvolveOptions,
) {
  const { per, unknown } = withDefaults(DECONVOLVE_OPTIONS, options);
  const heading = unknown ? unknownName(labels) : undefined;
  if (heading && heading !== "unknown")
    session.notice(`The reference has a label "unknown", so the share that no label explains is named "${heading}".`);
  yield ["fractions.tsv", Buffer.from(fractionTable(samples, labels, "fractions", heading))] as const;
  yield [QUIPCELL_TABLE, Buffer.from(fractionTable(samples, labels, "quipcellFractions"))] as const;
  yield ["fit.tsv", Buffer.from(fitTable(samples, unknown))] as const;
  session.progress({ stage: "Drawing", done: 0, unit: "" });
  if (samples.length > MOST_DRAWN) session.notice(`The plots show the first ${MOST_DRAWN} samples.`);
  const [{ drawFractions }, { figureFiles }] = await Promise.all([
    import("../../report/plots/fractions.ts"),
    import("../../report/png.ts"),
  ]);
  yield* figureFiles(drawFractions(samples.slice(0, MOST_DRAWN), labels, `${per}s`, heading));
}

async function writeDeconvolution(inputs: Inputs, options: DeconvolveOptions): Promise<DeconvolveResult> {
  const { output, overwrite, per, allowLogged } = withDefaults(DECONVOLVE_OPTIONS, options);
  const { reference: cellInputs, annotations, cells, signal } = options;
  if (per === "read") refuseUnused(options, ["batch"], '`per: "read"`');
  const [settings, buildReference] = [weightSettings(options), planReference(options)];
  const bulkReading = { ...options, annotations: undefined, cells: undefined };
  const cellReading = { layer: options.referenceLayer, annotations, cells, signal };
  const reads = [...(await thingsRead(inputs, options)), ...(await thingsRead(cellInputs, {}))];
  const paths = reads.filter((thing) => typeof thing === "string");
  const destination = await openDestination(output, { inputs: paths, overwrite, ownFiles: OWN_FILES });
  const { staging } = destination.transaction;
  return withWritingSession(destination, options, { command: "deconvolve", options, reads }, async (session) => {
    session.progress({ stage: "Opening", done: 0, unit: "" });
    const source = session.own(
      await openChain(cellInputs, cellReading, { dropsUnlisted: true }).catch(rewordForReference),
    );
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
        const cellPipeline = await source.pipeline(session);
        const built = await buildReference(cellPipeline, source, bulk.chain).catch(rewordForReference);
        return [built, await placeBulk(bulkPipeline, built)] as const;
      },
    );
    const { points, labels, subtypes, markers, geneCount: genes, components, matches } = reference;
    stageFolder(staging, "");
    const files = options.weights ? ["weights.tsv"] : [];
    const weightsPath = options.weights ? join(staging, files[0]) : undefined;
    const samples = await weighSamples(session, reference, placed, { ...settings, per, weightsPath });
    session.endPasses();
    for await (const [name, bytes] of filesOf(session, samples, labels, options)) {
      signal?.throwIfAborted();
      stageFile(staging, name, bytes);
      files.push(name);
    }
    await session.save();
    const used = { cells: cellsIn(points.parts), genes, components, dimensions: points.dimensions, matches };
    const mergedLabels = (markers?.groups ?? [])
      .map(({ members }) => [...new Set(members.map((member) => subtypes[member].name))])
      .filter((names) => names.length > 1);
    return {
      output,
      files,
      labels,
      mergedLabels,
      samples,
      ...used,
      notices: session.notices,
      stages: session.stages(),
    };
  });
}

/** Finds which cells of a labelled reference make up each bulk sample, and writes the fractions of the labels. */
export function deconvolve(bulk: Inputs, options: DeconvolveOptions): Promise<DeconvolveResult> {
  return runCommand("deconvolve", DECONVOLVE_OPTIONS, bulk, options, writeDeconvolution);
}
