import { gatherColumn } from "../../stream/disk/gene-values.ts";
import { invertMap, subsetGenes } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";

/** The matrix stays as it is; the other genes' values are passed over as it is read. */
export function keepGenes(input: Input, kept: Uint32Array, notice: string): Input {
  const { cells, genes, geneColumns, genePlaces, notices } = input;
  const places = invertMap(kept, genes.ids.length);
  return {
    cells: { ...cells, entryCount: undefined },
    genes: subsetGenes(genes, kept),
    geneColumns: geneColumns.map((column) => gatherColumn(column, kept)),
    genePlaces: genePlaces?.map((gene) => places[gene] ?? -1) ?? places,
    notices: [...notices, notice],
  };
}
