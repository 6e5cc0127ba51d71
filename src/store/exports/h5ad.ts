import { encoding } from "../anndata/elements.ts";
import { AnnDataLayout } from "../anndata/layout.ts";
import { partEncoder } from "../anndata/write-frames.ts";
import { Hdf5Writer } from "../hdf5/hdf5-writer.ts";
import type { Export } from "../output/contracts.ts";
import { cellNames } from "../output/repeated-names.ts";

export const writeH5ad: Export = async (path, contents, session) => {
  const { total, valueType } = contents.plan;
  const file = new Hdf5Writer(path, contents.fileName);
  try {
    const layout = new AnnDataLayout(file, session.notice);
    layout.writeGeneData(contents);
    const { index, parts, embeddings } = layout.declareCells(total.cells, contents);
    const encoders = parts.map(partEncoder);
    file.group("X", { ...encoding("csr_matrix"), shape: [total.cells, contents.genes.ids.length] });
    const values = file.declare("X/data", valueType, [total.entries], 0, {});
    const genes = file.declare("X/indices", "index", [total.entries], 0, {});
    const offsets = file.declare("X/indptr", "int64", [total.cells + 1], 0, {});
    file.fill(offsets, Float64Array.of(0));
    let entries = 0;
    for await (const block of contents.blocks()) {
      file.fill(values, block.values);
      file.fill(genes, block.genes);
      file.fill(
        offsets,
        Float64Array.from(block.offsets.subarray(1), (offset) => entries + offset),
      );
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
