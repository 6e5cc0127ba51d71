import { geneMapper } from "../../stream/gene-mapping.ts";
import type { GeneTable } from "../../stream/genes.ts";
import { defineTransform } from "../../stream/model-hooks.ts";

export interface Alignment {
  /** For each gene of the query, its place in the reference, or -1. */
  readonly map: Int32Array;
  /** 1 for each gene of the reference that the input lacks. */
  readonly absent?: Uint8Array;
}

/** Brings a query to the genes of a reference. It belongs to one query, and is never stored. */
export interface AlignGenesModel {
  readonly kind: "alignGenes";
  /** For each input. */
  readonly alignments: readonly Alignment[];
  readonly geneCount: number;
}

const referenceGenes = new WeakMap<AlignGenesModel, GeneTable>();

export function alignGenes(alignments: readonly Alignment[], reference: GeneTable): AlignGenesModel {
  const model: AlignGenesModel = { kind: "alignGenes", alignments, geneCount: reference.ids.length };
  // Kept beside the model, so that the names are not sent with every task.
  referenceGenes.set(model, reference);
  return model;
}

defineTransform<AlignGenesModel>({
  kind: "alignGenes",
  describe: () => "genes matched to the reference",
  genesAfter: (model, genes) => referenceGenes.get(model) ?? genes,
  genePlaces: ({ alignments }, input) => alignments[input].map,
  takesNarrow: "scaled",
  prepare({ alignments, geneCount }, arena, first) {
    const { map, absent } = alignments[first.range.input];
    const mapGenes = geneMapper(arena, map, geneCount);
    return (block) => {
      mapGenes(block);
      block.absentGenes = absent;
    };
  },
});
