import { selectGenes } from "../algorithms/genes/select-genes.ts";
import { type SelectCellsOptions, selectCells } from "../algorithms/subset/select-cells.ts";
import { listNames } from "../stream/errors.ts";
import { carriedGeneData } from "./carried-data.ts";
import { historyEntry } from "./history.ts";
import type { Inputs } from "./open.ts";
import { type OutputJob, type OutputOptions, type StoreResult, writeOutput } from "./write-output.ts";

export interface ConvertOptions extends OutputOptions, SelectCellsOptions {
  /** Keep only the genes with these ids or symbols. */
  genes?: readonly string[];
}

/** Merges, subsets and converts. Values stay as they are, counts or not. */
export async function convert(inputs: Inputs, options: ConvertOptions): Promise<StoreResult> {
  const steps = [selectCells(options), ...(options.genes ? [selectGenes(options.genes)] : [])];
  const fill: OutputJob<object>["fill"] = async ({ source, output, session }) => {
    const { dataset } = source.chain;
    const pipeline = await source.pipeline(session);
    await pipeline.fit([...steps, output.counts(), output.cells(dataset.embeddings, ["Reading", "Writing"])]);
    const { data, omitted } = await carriedGeneData(pipeline, historyEntry("convert", dataset, options));
    if (omitted.length > 0) session.notice(`${dataset.label}: left out ${listNames(omitted, 20)}.`);
    return { data, extra: {} };
  };
  return writeOutput(inputs, options, { defaultFormat: "mtx", fill });
}
