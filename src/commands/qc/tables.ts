// The tables of `qc`.

import type { SampleQc } from "../../algorithms/qc/survey.ts";
import { cellTableRows, headerLine, linesOf, smallTable, tableColumns } from "../../store/exports/cell-table.ts";
import type { Column } from "../../stream/columns.ts";
import { readRecords } from "../../stream/disk/partitions.ts";
import { withFile, writeWhole } from "../../stream/files.ts";
import { runsOfGenes } from "../../stream/long-lists.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { numberColumn, textColumn } from "../output-files.ts";

/** Has the next pass write every cell's columns to `path`. */
export function writeCellTable(pipeline: Pipeline, path: string): void {
  const columns = pipeline.chain.columns().map(({ levels, ...schema }) => schema);
  const header = headerLine(tableColumns({ columns, embeddings: new Map() }), "\t");
  writeWhole(path, Buffer.from(header));
  const [folder, buffer] = [pipeline.session.scratch.folder("cells"), new Uint8Array(1 << 20)];
  pipeline.collect(cellTableRows, { columns, folder }, (lines) =>
    withFile(path, "a", (file) => {
      for (const piece of readRecords([lines], buffer)) file.write(piece);
    }),
  );
}

export function writeGeneTable({ genes, geneColumns }: Pipeline, path: string): void {
  const columns: Column[] = [
    textColumn("gene", genes.ids),
    textColumn("gene_symbols", genes.symbols),
    textColumn("feature_types", genes.featureTypes),
    ...Array.from(geneColumns, ([name, values]): Column => ({ name, type: "number", nullable: true, values })),
  ];
  withFile(path, "w", (file) => {
    file.write(Buffer.from(headerLine(columns, "\t")));
    for (const [first, end] of runsOfGenes(genes.ids.length))
      file.write(Buffer.from(linesOf(columns, ({ values }) => values.slice(first, end), "\t")));
  });
}

export function sampleTable(samples: readonly SampleQc[], metrics: readonly string[]): string {
  const column = (name: string, of: (sample: SampleQc) => number | undefined) => numberColumn(name, samples.map(of));
  const names = samples.map(({ name }) => name);
  return smallTable([
    textColumn("sample", names),
    ...(["barcodes", "knee", "cells", "kept"] as const).map((name) => column(name, (sample) => sample[name])),
    ...metrics.map((metric) => column(`median_${metric}`, ({ medians }) => medians[metric])),
    column("min_genes", ({ cutOffs }) => cutOffs?.minGenes),
    column("min_counts", ({ cutOffs }) => cutOffs?.minCounts),
    column("max_pct_mt", ({ cutOffs }) => cutOffs?.maxPctMt),
  ]);
}
