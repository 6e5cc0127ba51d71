import type { Rows } from "../../stream/block.ts";
import { encoding } from "../anndata/elements.ts";
import { AnnDataLayout } from "../anndata/layout.ts";
import { partEncoder } from "../anndata/write-frames.ts";
import { indexType } from "../arrays/tree-writer.ts";
import { Hdf5Writer } from "../hdf5/hdf5-writer.ts";
import type { Contents, Export } from "../output/contracts.ts";
import { cellNames } from "../output/repeated-names.ts";

/** Adds X, and returns the function that fills it. */
function declareMatrix(file: Hdf5Writer, { plan, genes }: Contents): (rows: Rows) => void {
  const { total, valueType } = plan;
  const shape = [total.cells, genes.ids.length];
  if (plan.isDense) {
    const matrix = file.declare("X", valueType, shape, 0, encoding("array"));
    return ({ values }) => file.fill(matrix, values);
  }
  file.group("X", { ...encoding("csr_matrix"), shape });
  const values = file.declare("X/data", valueType, [total.entries], 0, {});
  const indices = file.declare("X/indices", indexType(total.entries), [total.entries], 0, {});
  const offsets = file.declare("X/indptr", indexType(total.entries), [total.cells + 1], 0, {});
  file.fill(offsets, Float64Array.of(0));
  let entries = 0;
  return (rows) => {
    file.fill(values, rows.values);
    file.fill(indices, rows.genes);
    file.fill(
      offsets,
      Float64Array.from(rows.offsets.subarray(1), (offset) => entries + offset),
    );
    entries += rows.values.length;
  };
}

export const writeH5ad: Export = async (path, contents, session) => {
  const file = new Hdf5Writer(path, contents.fileName);
  try {
    const layout = new AnnDataLayout(file, session.notice);
    layout.writeGenes(contents);
    layout.writeSideData(contents);
    const { index, parts, embeddings } = layout.declareCells(contents.plan.total.cells, contents);
    const encoders = parts.map(partEncoder);
    const addValues = contents.hasValues ? declareMatrix(file, contents) : undefined;
    for await (const block of contents.blocks()) {
      addValues?.(block);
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
