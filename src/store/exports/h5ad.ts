import type { Rows } from "../../stream/block.ts";
import { encoding } from "../anndata/elements.ts";
import { AnnDataLayout, matrixParts } from "../anndata/layout.ts";
import type { FillArrays } from "../anndata/write-copies.ts";
import { partEncoder } from "../anndata/write-frames.ts";
import { indexType } from "../arrays/tree-writer.ts";
import { type ArraySink, Hdf5Writer } from "../hdf5/hdf5-writer.ts";
import type { Export, WrittenMatrix } from "../output/contracts.ts";
import { rowsOfPart } from "../output/part-rows.ts";
import { cellNames } from "../output/repeated-names.ts";

export const writeH5ad: Export = async (path, contents, session) => {
  const file = new Hdf5Writer(path, contents.fileName);
  try {
    const layout = new AnnDataLayout(file, session.notice);
    const fill: FillArrays<ArraySink> = async (runs, arrays) => {
      for await (const run of runs) for (const [sink, encode] of arrays) file.fill(sink, encode(run));
    };
    /** Returns a function that adds rows. */
    const startMatrix = (at: string, width: number, plan: Pick<WrittenMatrix, "total" | "valueType" | "isDense">) => {
      const { total, valueType, isDense } = plan;
      const types = isDense ? [valueType] : ([valueType, indexType(total.entries)] as const);
      const sinks = layout.declareMatrix(at, [total.cells, width], total.entries, types);
      if (sinks[2]) file.fill(sinks[2], Float64Array.of(0));
      let entries = 0;
      return (rows: Rows) => {
        const added = matrixParts(rows, entries);
        for (const [i, sink] of sinks.entries()) file.fill(sink, added[i]);
        entries += rows.values.length;
      };
    };

    for (const part of contents.parts) {
      const at = layout.placePart(part);
      if (part.form !== "matrix") await layout.writePart(at, part, fill);
      else {
        const add = startMatrix(at, part.width, part);
        for await (const rows of rowsOfPart(part, session)) add(rows);
      }
    }
    layout.writeGenes(contents);
    layout.writeSaved(contents.saved);
    const { indexes, parts, embeddings } = layout.declareCells(contents.plan.total.cells, contents);
    const encoders = parts.map(partEncoder);
    const addRows = contents.hasValues ? startMatrix("X", contents.genes.ids.length, contents.plan) : undefined;
    for await (const block of contents.blocks()) {
      addRows?.(block);
      for (const index of indexes) file.fill(index, cellNames(block));
      for (const [i, part] of parts.entries())
        file.fill(part.layout, encoders[i](block.columns.get(part.column) ?? []));
      for (const { name, layout: sink } of embeddings) file.fill(sink, block.embeddings.get(name) ?? []);
    }
    file.finish(encoding("anndata"));
  } finally {
    file.close();
  }
};
