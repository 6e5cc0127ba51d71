// The tables of `qc`.
import type { SampleQc } from "../../algorithms/qc/survey.ts";
import { cellTableRows, headerLine, smallTable, tableColumns } from "../../store/exports/cell-table.ts";
import type { Column } from "../../stream/columns.ts";
import { withFile } from "../../stream/files.ts";
import type { Pipeline } from "../../stream/pipeline.ts";

function texts(name: string, values: readonly string[]): Column {
  return { name, type: "text", nullable: false, values };
}

function numbers(name: string, values: Iterable<number | undefined>): Column {
  return { name, type: "number", nullable: true, values: Float64Array.from(values, (value) => value ?? Number.NaN) };
}

/** Has the next pass write every cell's columns to `path`. */
export function writeCellTable(pipeline: Pipeline, path: string): void {
  const columns = pipeline.chain.columns().map(({ levels, ...schema }) => schema);
  const header = headerLine(tableColumns({ columns, embeddings: new Map() }), "\t");
  withFile(path, "w", (file) => file.write(Buffer.from(header)));
  pipeline.attach({
    collector: cellTableRows,
    position: pipeline.chain.end,
    settings: () => columns,
    receive: (pieces) =>
      withFile(path, "a", (file) => {
        for (const piece of pieces) file.write(piece);
      }),
    done: () => undefined,
  });
}

export function geneQcTable({ genes, geneColumns }: Pipeline): string {
  return smallTable([
    texts("gene", genes.ids),
    texts("gene_symbols", genes.symbols),
    texts("feature_types", genes.featureTypes),
    ...[...geneColumns].map(([name, values]) => numbers(name, values)),
  ]);
}

export function sampleTable(samples: readonly SampleQc[], metrics: readonly string[]): string {
  const column = (name: string, of: (sample: SampleQc) => number | undefined) => numbers(name, samples.map(of));
  return smallTable([
    texts(
      "sample",
      samples.map(({ name }) => name),
    ),
    ...(["barcodes", "knee", "cells", "kept"] as const).map((name) => column(name, (sample) => sample[name])),
    ...metrics.map((metric) => column(`median_${metric}`, ({ medians }) => medians[metric])),
    column("min_genes", ({ cutOffs }) => cutOffs?.minGenes),
    column("min_counts", ({ cutOffs }) => cutOffs?.minCounts),
    column("max_pct_mt", ({ cutOffs }) => cutOffs?.maxPctMt),
  ]);
}
