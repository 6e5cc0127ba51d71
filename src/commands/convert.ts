import { selectGenes } from "../algorithms/genes/select-genes.ts";
import { observeLogged } from "../algorithms/qc/check-counts.ts";
import { selectCells } from "../algorithms/subset/select-cells.ts";
import { carriedGeneData } from "../atlas/carried-data.ts";
import { recountGenes } from "../atlas/gene-totals.ts";
import { historyEntry } from "../atlas/history.ts";
import type { Inputs } from "../atlas/open.ts";
import { INPUT_OPTIONS, OUTPUT_OPTIONS } from "../atlas/options.ts";
import { type OutputJob, type StoreResult, writeOutput } from "../atlas/write-output.ts";
import { runCommand } from "../runtime/remote-access.ts";
import { listNames, usageError } from "../stream/errors.ts";
import type { OptionsOf } from "../stream/option-table.ts";
import { optionTable, under } from "../stream/option-table.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import { writeModels } from "./models-only.ts";
import { TRANSFER_OPTIONS } from "./project/transfer.ts";

export const CONVERT_OPTIONS = optionTable({
  ...OUTPUT_OPTIONS,
  ...INPUT_OPTIONS,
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

/** Once merged, logged values hide among counts. */
function warnOfMixedValues(pipeline: Pipeline): void {
  const examples = new Map<boolean, string>();
  observeLogged(pipeline, ({ label }, isLogged) => {
    if (examples.has(isLogged) || examples.set(isLogged, label).size < 2) return;
    const [logged, other] = [examples.get(true), examples.get(false)];
    pipeline.session.notice(
      `Warning: the values of ${logged} look logged and those of ${other} do not, yet they are merged; see \`layer\`.`,
    );
  });
}

async function writeConversion(inputs: Inputs, options: ConvertOptions): Promise<ConvertResult> {
  if (options.modelsOnly) return writeModels(inputs, options, CONVERT_OPTIONS);
  if (options.transfer !== undefined) throw usageError("`transfer` has no effect alone; add `modelsOnly`.");
  const steps = [selectCells.from(options), recountGenes(), ...(options.genes ? [selectGenes(options.genes)] : [])];
  const fill: OutputJob<object>["fill"] = async ({ source, output, session }) => {
    const { dataset } = source.chain;
    const pipeline = await source.pipeline(session);
    if (dataset.inputs.length > 1) warnOfMixedValues(pipeline);
    await pipeline.fit([...steps, output.counts(), output.cells(dataset.embeddings, ["Reading", "Writing"])]);
    const { data, record, omitted } = await carriedGeneData(
      pipeline,
      historyEntry("convert", dataset, options, CONVERT_OPTIONS),
    );
    if (omitted.length > 0) session.notice(`${dataset.label}: left out ${listNames(omitted, 20)}.`);
    return { data, record, extra: {} };
  };
  return writeOutput(inputs, options, { command: "convert", defaultFormat: "mtx", fill });
}

/** Merges, subsets and converts. Values stay as they are, counts or not. */
export function convert(inputs: Inputs, options: ConvertOptions): Promise<ConvertResult> {
  return runCommand("convert", CONVERT_OPTIONS, inputs, options, writeConversion);
}
