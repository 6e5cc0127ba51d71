// Which genes can colour the cells, why, and under which names.

import type { GeneProfile } from "../../algorithms/de/markers/top-markers.ts";
import { MARKER_RULES } from "../../algorithms/de/markers/top-markers.ts";
import type { ClusterMarkers } from "../../report/cluster-section.ts";
import type { GeneKind } from "../../report/gene-section.ts";
import { listNames } from "../../stream/errors.ts";
import type { GeneTable } from "../../stream/genes.ts";
import type { ClusterSurvey } from "./clusters.ts";
import { type GeneFacts, tellingGenes, topLoadings } from "./gene-facts.ts";
import type { KnownMarker } from "./known-markers.ts";
import { describeValues, type Subject } from "./subject.ts";

export interface GeneChoice {
  readonly named: readonly number[];
  readonly known: readonly KnownMarker[];
  /** How many to take from the components. */
  readonly telling: number;
  readonly statistics?: GeneFacts;
  readonly survey?: ClusterSurvey;
}

export interface GeneList {
  /** For each gene of the page, the name of its colouring. */
  readonly names: ReadonlyMap<number, string>;
  readonly kinds: readonly GeneKind[];
  readonly markers?: ClusterMarkers;
}

/** Genes that share a symbol are told apart by their ids, or else by their places. */
function distinctNames(genes: Iterable<number>, { ids, symbols }: GeneTable): Map<number, string> {
  const [names, taken] = [new Map<number, string>(), new Set<string>()];
  for (const gene of new Set(genes)) {
    const symbol = symbols[gene];
    const name = [symbol, `${symbol} (${ids[gene]})`].find((own) => !taken.has(own)) ?? `${symbol} (${gene + 1})`;
    names.set(gene, name);
    taken.add(name);
  }
  return names;
}

export function listGenes(
  subject: Subject,
  { named, known, telling: count, statistics, survey }: GeneChoice,
): GeneList {
  const { genes } = subject.pipeline;
  const telling = tellingGenes(subject, statistics, count);
  const ofClusters = survey?.markers?.flat().map(({ profile }) => profile.gene) ?? [];
  const wellKnown = known.map(({ gene }) => gene);
  const names = distinctNames([...named, ...wellKnown, ...ofClusters, ...telling], genes);
  const nameOf = (gene: number) => names.get(gene) as string;
  const kind = (reason: string, own: readonly number[], lack?: string) => ({
    reason,
    genes: [...new Set(own)].map(nameOf),
    lack,
  });
  const isByLoadings = topLoadings(subject).length > 0;
  const kinds = [
    kind("Asked for by name", named),
    kind(
      "Well-known markers of human and mouse cell types, as far as these cells have them",
      wellKnown,
      `None. They are found by their symbols, such as CD3D or Cd3d, and these genes are named like ${listNames(genes.symbols.slice(0, 2))}.`,
    ),
    kind(`Top markers of ${survey?.facts.column}`, ofClusters),
    kind(isByLoadings ? "At the ends of the first components" : "Among the most variable", telling),
  ];
  if (!survey?.markers) return { names, kinds };

  const shown = (profile: GeneProfile) => ({ ...profile, name: nameOf(profile.gene) });
  const profiles = new Map(survey.profiles?.map((profile) => [profile.gene, shown(profile)]));
  const markers: ClusterMarkers = {
    unit: describeValues([subject]),
    rules: survey.hasNegatives ? undefined : MARKER_RULES,
    byCluster: survey.markers.map((own) =>
      own.map(({ profile, shareElsewhere }) => ({ ...shown(profile), shareElsewhere })),
    ),
    known: known.flatMap(({ gene, cellType }) => {
      const profile = profiles.get(gene);
      return profile && !subject.pipeline.chain.dataset.unlisted?.[gene] ? { ...profile, cellType } : [];
    }),
  };
  return { names, kinds, markers };
}

/** One that the page lacks, for the example of how to add a gene: the most abundant with a plain name. */
export function geneToAdd({ pipeline: { genes, chain } }: Subject, held: GeneList["names"]): string | undefined {
  const totals = chain.dataset.geneColumns.find(({ name }) => name === "total_counts")?.values;
  const taken = new Set(held.values());
  let best: { name: string; total: number } | undefined;
  for (const [gene, name] of genes.symbols.entries()) {
    const total = Number(totals?.[gene]) || 0;
    if (total > (best?.total ?? -1) && !taken.has(name) && /^[a-z][^\s,]*$/i.test(name)) best = { name, total };
  }
  return best?.name;
}
