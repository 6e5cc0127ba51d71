// The genes that `deconvolve` uses: those that every input on both sides lists, so that all proportions are of the same whole.
import { type AlignGenesModel, alignGenes } from "../../algorithms/genes/align-genes.ts";
import { keepGenes } from "../../algorithms/genes/select-genes.ts";
import { chooseFeatureTypes } from "../../algorithms/qc/gene-sets.ts";
import { analysisOf } from "../../atlas/fit.ts";
import { type GeneMatchReport, matchQuery } from "../../atlas/matching.ts";
import type { ChainSource } from "../../atlas/source.ts";
import type { Chain } from "../../stream/chain.ts";
import { dataError, plural } from "../../stream/errors.ts";
import { originsOfGenes } from "../../stream/gene-mapping.ts";
import { positionsWhere } from "../../stream/genes.ts";
import type { Pipeline } from "../../stream/pipeline.ts";

export interface SharedGenes {
  readonly matches: readonly GeneMatchReport[];
  /** Takes the bulk to the reference's genes. */
  readonly aligning: AlignGenesModel;
  /** Positions among the reference's genes. They include the genes that its cells hardly express, which the axes leave out. */
  readonly shared: Uint32Array;
}

/** Drops the genes that the bulk lacks from the reference's pipeline. */
export function shareGenes(pipeline: Pipeline, source: ChainSource, bulk: Chain, allowPoorMatch: boolean): SharedGenes {
  const { session } = pipeline;
  const { genes, unlisted } = source.chain.dataset;
  const analysis = { ...analysisOf(source, pipeline), unmeasured: [] };
  const { alignments, reports, notices } = matchQuery(bulk, analysis, allowPoorMatch);
  for (const notice of notices) session.notice(notice);
  const { label, unlisted: ofBulk } = bulk.dataset;
  if (ofBulk)
    session.notice(
      `${label}: left out ${plural(ofBulk.filter(Boolean).length, "gene")} that some of its inputs do not list.`,
    );
  const inBulk = new Set(alignments[0].map.filter((_, own) => !ofBulk?.[own]));
  const origins = originsOfGenes(pipeline.models, genes.ids.length);
  const kept = positionsWhere(origins.length, (gene) => inBulk.has(origins[gene]));
  if (kept.length === 0)
    throw dataError(label, "its inputs have no usable gene in common", "give inputs that list the same genes");
  if (kept.length < origins.length) keepGenes(pipeline, "filter", kept);

  const types = chooseFeatureTypes(pipeline.label, genes);
  return {
    matches: reports,
    aligning: alignGenes(
      alignments.map(({ map }) => ({ map })),
      genes,
    ),
    shared: positionsWhere(
      genes.ids.length,
      (gene) => inBulk.has(gene) && !unlisted?.[gene] && types.includes(genes.featureTypes[gene]),
    ),
  };
}
