import { selectGenes } from "../algorithms/genes/select-genes.ts";
import { selectCells } from "../algorithms/subset/select-cells.ts";
import { historyEntry } from "../atlas/history.ts";
import type { Inputs } from "../atlas/open.ts";
import { CARRY_OPTIONS, INPUT_OPTIONS, MIXING_OPTIONS, OUTPUT_OPTIONS } from "../atlas/options.ts";
import { carriedGeneData } from "../atlas/output/carried-data.ts";
import { recountGenes } from "../atlas/output/gene-totals.ts";
import { lastingEmbeddings } from "../atlas/output/own-embeddings.ts";
import { type OutputJob, type StoreResult, writeOutput } from "../atlas/output/write-output.ts";
import { runCommand } from "../runtime/remote-access.ts";
import { usageError } from "../stream/errors.ts";
import type { OptionsOf } from "../stream/option-table.ts";
import { optionTable, under } from "../stream/option-table.ts";
import { writeModels } from "./models-only.ts";
import { TRANSFER_OPTIONS } from "./project/transfer.ts";

export const CONVERT_OPTIONS = optionTable({
  ...OUTPUT_OPTIONS,
  ...INPUT_OPTIONS,
  ...MIXING_OPTIONS,
  ...CARRY_OPTIONS,
  genes: {
    about: "Keep only the genes with these ids or symbols",
    type: "text",
    list: "always",
    value: "names",
    heading: "Subsets",
  },
  ...under("A reference to publish", {
    modelsOnly: { about: "Write only a store's models, and nothing of its cells", type: "boolean", default: false },
    transfer: { ...TRANSFER_OPTIONS.transfer, about: "Add the classifiers of these cell columns to the models" },
  }),
});

export interface ConvertOptions extends OptionsOf<typeof CONVERT_OPTIONS> {}

export interface ConvertResult extends StoreResult {}

async function writeConversion(inputs: Inputs, options: ConvertOptions): Promise<ConvertResult> {
  if (options.modelsOnly) return writeModels(inputs, options, CONVERT_OPTIONS);
  if (options.transfer !== undefined) throw usageError("`transfer` has no effect alone; add `modelsOnly`.");
  const steps = [selectCells.from(options), recountGenes(), ...(options.genes ? [selectGenes(options.genes)] : [])];
  const fill: OutputJob<object>["fill"] = async ({ source, output, session }) => {
    const { dataset } = source.chain;
    const pipeline = await source.pipeline(session);
    const embeddings = () => lastingEmbeddings(pipeline, { widths: new Map() });
    await pipeline.fit([...steps, output.counts(), output.cells(embeddings, ["Reading", "Writing"])]);
    const entry = historyEntry("convert", dataset, options, CONVERT_OPTIONS);
    return { ...(await carriedGeneData(pipeline, entry)), extra: {} };
  };
  return writeOutput(inputs, options, {
    command: "convert",
    defaultFormat: "mtx",
    rawGenes: options.genes,
    genePlan: { fitsNothing: true },
    fill,
  });
}

/** Merges, subsets and converts. Values stay as they are, counts or not. */
export function convert(inputs: Inputs, options: ConvertOptions): Promise<ConvertResult> {
  return runCommand("convert", CONVERT_OPTIONS, inputs, options, writeConversion);
}
