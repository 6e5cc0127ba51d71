// Between single cells and bulk samples: pseudobulk sums cells, and deconvolve finds the cells that make up a sample.
// The reference is read only to place its cells on a few axes; the weights are then solved on those points alone.

import { cellsIn } from "../../algorithms/deconvolution/points.ts";
import { weightSettings } from "../../algorithms/deconvolution/solve.ts";
import type { GeneMatchReport } from "../../atlas/matching.ts";
import { type Inputs, openChain, thingsRead } from "../../atlas/open.ts";
import { refuseNormalizedInputs } from "../../atlas/query-checks.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import { whileUnchanged } from "../../runtime/while-unchanged.ts";
import { noCountsError } from "../../store/absent-matrix.ts";
import type { Session } from "../../stream/contracts.ts";
import { refuseUnused, withDefaults } from "../../stream/option-table.ts";
import { type FolderResult, figureFileNames, type OutputFiles, writeFiles } from "../output-files.ts";
import { checkBulkValues, openBulk, placeBulk } from "./bulk-samples.ts";
import type { DeconvolveOptions } from "./options.ts";
import { DECONVOLVE_OPTIONS } from "./options.ts";
import { planReference, rewordForReference } from "./reference.ts";
import { type DeconvolvedSample, fitTable, fractionTable, QUIPCELL_TABLE } from "./tables.ts";
import { unknownName } from "./unknown.ts";
import { weighSamples } from "./weighing.ts";

export interface DeconvolveResult extends FolderResult {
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
}

const MOST_DRAWN = 500;
const OWN_FILES = ["fractions.tsv", QUIPCELL_TABLE, "fit.tsv", "weights.tsv", ...figureFileNames(["fractions"], 10)];

async function writeFractions(
  session: Session,
  files: OutputFiles,
  samples: readonly DeconvolvedSample[],
  labels: readonly string[],
  options: DeconvolveOptions,
) {
  const { per, unknown } = withDefaults(DECONVOLVE_OPTIONS, options);
  const heading = unknown ? unknownName(labels) : undefined;
  if (heading && heading !== "unknown")
    session.notice(`The reference has a label "unknown", so the share that no label explains is named "${heading}".`);
  files.write("fractions.tsv", fractionTable(samples, labels, "fractions", heading));
  files.write(QUIPCELL_TABLE, fractionTable(samples, labels, "quipcellFractions"));
  files.write("fit.tsv", fitTable(samples, unknown));
  session.progress({ stage: "Drawing", done: 0, unit: "" });
  if (samples.length > MOST_DRAWN) session.notice(`The plots show the first ${MOST_DRAWN} samples.`);
  const { drawFractions } = await import("../../report/plots/fractions.ts");
  await files.draw(drawFractions(samples.slice(0, MOST_DRAWN), labels, `${per}s`, heading));
}

async function writeDeconvolution(inputs: Inputs, options: DeconvolveOptions): Promise<DeconvolveResult> {
  const { per, allowLogged } = withDefaults(DECONVOLVE_OPTIONS, options);
  const { reference: cellInputs, annotations, cells, signal } = options;
  if (per === "read") refuseUnused(options, ["batch"], '`per: "read"`');
  const [settings, buildReference] = [weightSettings(options), planReference(options)];
  const bulkReading = { ...options, annotations: undefined, cells: undefined, unlisted: undefined };
  const cellReading = { layer: options.referenceLayer, unlisted: options.unlisted, annotations, cells, signal };
  const reads = [...(await thingsRead(inputs, options)), ...(await thingsRead(cellInputs, {}))];
  return writeFiles({ command: "deconvolve", options, reads, ownFiles: OWN_FILES }, async (session, files) => {
    session.progress({ stage: "Opening", done: 0, unit: "" });
    const source = session.own(await openChain(cellInputs, cellReading, { session }).catch(rewordForReference));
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
    const weightsPath = options.weights ? files.add("weights.tsv") : undefined;
    const samples = await weighSamples(session, reference, placed, { ...settings, per, weightsPath });
    session.endPasses();
    await writeFractions(session, files, samples, labels, options);
    const used = { cells: cellsIn(points.parts), genes, components, dimensions: points.dimensions, matches };
    const mergedLabels = (markers?.groups ?? [])
      .map(({ members }) => [...new Set(members.map((member) => subtypes[member].name))])
      .filter((names) => names.length > 1);
    return { files: files.names, labels, mergedLabels, samples, ...used };
  });
}

/** Finds which cells of a labelled reference make up each bulk sample, and writes the fractions of the labels. */
export function deconvolve(bulk: Inputs, options: DeconvolveOptions): Promise<DeconvolveResult> {
  return runCommand("deconvolve", DECONVOLVE_OPTIONS, bulk, options, writeDeconvolution);
}
