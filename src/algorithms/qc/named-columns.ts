import type { Pipeline } from "../../stream/pipeline.ts";
import type { CellQcOptions } from "./cell-qc.ts";
import { cellQc } from "./cell-qc.ts";

const QC_COLUMNS = /total_counts|n_genes_by_counts|pct_counts_(?:mt|ribo)/g;

/** Adds the QC columns if any of the texts names one that the input lacks. */
export async function addQcIfNamed(pipeline: Pipeline, texts: readonly string[], options: CellQcOptions = {}) {
  const isLacked = (name: string) => !pipeline.chain.columns().some((column) => column.name === name);
  if (texts.join().match(QC_COLUMNS)?.some(isLacked)) await cellQc.from(options).fit(pipeline);
}
