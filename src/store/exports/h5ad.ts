import { encoding } from "../anndata/elements.ts";
import { AnnDataLayout, matrixParts } from "../anndata/layout.ts";
import { partEncoder } from "../anndata/write-frames.ts";
import { indexType } from "../arrays/tree-writer.ts";
import { Hdf5Writer } from "../hdf5/hdf5-writer.ts";
import type { Export } from "../output/contracts.ts";
import { cellNames } from "../output/repeated-names.ts";

export const writeH5ad: Export = async (path, contents, session) => {
  const file = new Hdf5Writer(path, contents.fileName);
  try {
    const layout = new AnnDataLayout(file, session.notice);
    layout.writeGenes(contents);
    layout.writeSideData(contents);
    const { index, parts, embeddings } = layout.declareCells(contents.plan.total.cells, contents);
    const encoders = parts.map(partEncoder);
    const { total, valueType, isDense } = contents.plan;
    const types = isDense ? [valueType] : ([valueType, indexType(total.entries)] as const);
    const matrix = contents.hasValues
      ? layout.declareMatrix([total.cells, contents.genes.ids.length], total.entries, types)
      : [];
    if (matrix[2]) file.fill(matrix[2], Float64Array.of(0));
    let entries = 0;
    for await (const block of contents.blocks()) {
      const added = matrixParts(block, entries);
      for (const [i, sink] of matrix.entries()) file.fill(sink, added[i]);
      entries += block.values.length;
      file.fill(index, cellNames(block));
      for (const [i, part] of parts.entries())
        file.fill(part.layout, encoders[i](block.columns.get(part.column) ?? []));
      for (const { name, layout: sink } of embeddings) file.fill(sink, block.embeddings.get(name) ?? []);
    }
    file.finish(encoding("anndata"));
  } finally {
    file.close();
  }
};
