// The genes that `deconvolve` uses: those that every input on both sides lists, so that all proportions are of the same whole.
import { type AlignGenesModel, alignGenes } from "../../algorithms/genes/align-genes.ts";
import { keepGenes } from "../../algorithms/genes/select-genes.ts";
import { chooseFeatureTypes } from "../../algorithms/qc/gene-sets.ts";
import { analysisOf, unlistedGenes } from "../../atlas/fit.ts";
import { listedGenes } from "../../atlas/listings.ts";
import { type GeneMatchReport, matchQuery } from "../../atlas/matching.ts";
import type { ChainSource } from "../../atlas/source.ts";
import type { Chain } from "../../stream/chain.ts";
import type { Session } from "../../stream/contracts.ts";
import type { Dataset } from "../../stream/dataset.ts";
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

/** The genes that some input does not list, or some part of an input that was merged earlier. */
async function partlyListed(dataset: Dataset, session: Session): Promise<Set<number>> {
  const [{ genes, label }, listings] = [dataset, [...new Set(await listedGenes(dataset))]];
  const partial = new Set(unlistedGenes(listings, genes.ids.length).flatMap((places) => [...places]));
  if (partial.size > 0)
    session.notice(`${label}: left out ${plural(partial.size, "gene")} that some of its inputs do not list.`);
  return partial;
}

/** Drops the other genes from the reference's pipeline. */
export async function shareGenes(
  pipeline: Pipeline,
  source: ChainSource,
  bulk: Chain,
  allowPoorMatch: boolean,
): Promise<SharedGenes> {
  const { session } = pipeline;
  const { genes } = source.chain.dataset;
  const keepOnly = ({ label }: Dataset, isKept: (gene: number) => boolean) => {
    const origins = originsOfGenes(pipeline.models, genes.ids.length);
    const kept = positionsWhere(origins.length, (gene) => isKept(origins[gene]));
    if (kept.length === 0)
      throw dataError(label, "its inputs have no usable gene in common", "give inputs that list the same genes");
    if (kept.length < origins.length) keepGenes(pipeline, "filter", kept);
  };
  const unlisted = await partlyListed(source.chain.dataset, session);
  keepOnly(source.chain.dataset, (gene) => !unlisted.has(gene));

  const analysis = { ...analysisOf(source, pipeline), unmeasured: [] };
  const { alignments, reports, notices } = matchQuery(bulk, analysis, allowPoorMatch);
  for (const notice of notices) session.notice(notice);
  const unlistedInBulk = await partlyListed(bulk.dataset, session);
  const inBulk = new Set(alignments[0].map.filter((_, own) => !unlistedInBulk.has(own)));
  keepOnly(bulk.dataset, (gene) => inBulk.has(gene));

  const types = chooseFeatureTypes(pipeline.label, genes);
  return {
    matches: reports,
    aligning: alignGenes(
      alignments.map(({ map }) => ({ map })),
      genes,
    ),
    shared: positionsWhere(
      genes.ids.length,
      (gene) => inBulk.has(gene) && !unlisted.has(gene) && types.includes(genes.featureTypes[gene]),
    ),
  };
}
