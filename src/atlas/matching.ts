// Matches a query's genes to an analysis, and judges the match.

import { isDeepStrictEqual } from "node:util";
import type { Alignment } from "../algorithms/genes/align-genes.ts";
import type { Chain } from "../stream/chain.ts";
import { gatherValues } from "../stream/columns.ts";
import type { Dataset } from "../stream/dataset.ts";
import { dataError, formatCount, formatShare, listNames } from "../stream/errors.ts";
import { GeneIndex } from "../stream/gene-index.ts";
import { originsOfGenes } from "../stream/gene-mapping.ts";
import { codeOfRule, MATCH_RULES, type MatchRule, matchGenes } from "../stream/gene-matching.ts";
import { GeneRuns } from "../stream/gene-runs.ts";
import { positionsWhere, subsetGenes } from "../stream/genes.ts";
import type { Listing, Unmeasured } from "../stream/listings.ts";
import { collectGarbage } from "../stream/long-lists.ts";
import { once } from "../stream/once.ts";
import { transformOf } from "../stream/registry.ts";
import type { Analysis } from "./fit.ts";

/** How well one input's genes cover an analysis. */
export interface GeneMatchReport {
  readonly input: string;
  /** The genes that count toward a cell's depth: those left by the gene filter. */
  readonly modelGenes: number;
  /** How many of them each rule matched. */
  readonly matchedBy: Readonly<Record<MatchRule, number>>;
  /** The share of them that is missing. */
  readonly missingGenes: number;
  /** The share of the training counts that lay in the missing ones; absent if no step recorded gene totals. */
  readonly missingCounts?: number;
  /** The share that is missing of the genes the last model uses. */
  readonly missingVariableGenes: number;
  /** Symbols left unmatched because they stand for several genes. */
  readonly ambiguous: readonly string[];
}

const MOST_MISSING = { counts: 0.2, genes: 0.5 };

interface Match {
  readonly alignment: Alignment;
  readonly report: Omit<GeneMatchReport, "input">;
  /** Whether it lacks exactly the genes that a training input lacked, and so is treated like that input. */
  readonly isLikeTraining: boolean;
  readonly omitsZeros: boolean;
  /** Whether knowing which of its genes have counts may match more. */
  readonly needsCounts: boolean;
}

/** What is known of the genes of one input, by their places in the query. */
interface QueryGenes {
  readonly measured: Int32Array;
  /** One for each of the inputs that it was merged from. */
  readonly listings: readonly Listing[];
  readonly counts?: Float64Array;
}

function matchInput(
  chain: Chain,
  { measured, listings, counts: own }: QueryGenes,
  analysis: Analysis,
  index: GeneIndex,
): Match {
  const { genes, models, geneColumns, unmeasured } = analysis;
  const totals = geneColumns.get("total_counts");
  const counts = { query: own && (gatherValues(own, measured) as Float64Array), reference: totals };
  const found = matchGenes(subsetGenes(chain.genes(), measured), genes, { counts, index });
  const [map, rules] = [new Int32Array(chain.genes().ids.length).fill(-1), found.rules];
  for (let gene = 0; gene < measured.length; gene++) map[measured[gene]] = found.map[gene];

  const gaps = [...new Set(listings.map((listing) => listing.unmeasured))];
  const isLikeTraining = (gaps.length > 0 ? gaps : [new GeneRuns()]).every((gap) => {
    const isListed = rules.slice();
    for (const gene of gap.positions()) if (map[gene] >= 0) isListed[map[gene]] = 0;
    const lacks = positionsWhere(genes.ids.length, (gene) => !isListed[gene]);
    return lacks.length === 0 || unmeasured.some((positions) => isDeepStrictEqual(new Uint32Array(positions), lacks));
  });
  // What one part of a merged input lacks is missing in all its cells.
  for (const gap of isLikeTraining ? [] : gaps)
    for (const gene of gap.positions()) if (map[gene] >= 0) [rules[map[gene]], map[gene]] = [0, -1];
  const omitsZeros = listings.length > 0 && listings.every((listing) => listing.omitsZeros);

  const firstChange = models.findIndex(({ kind }) => {
    const { changesValues, takesDepth } = transformOf(kind);
    return changesValues || takesDepth;
  });
  const modelGenes = originsOfGenes(firstChange < 0 ? models : models.slice(0, firstChange), genes.ids.length);
  const finalGenes = originsOfGenes(models, genes.ids.length);
  const countIn = (positions: Uint32Array, code: number) =>
    positions.reduce((count, gene) => count + Number(rules[gene] === code), 0);
  const missing = positionsWhere(modelGenes.length, (i) => !rules[modelGenes[i]]).map((i) => modelGenes[i]);
  const countsIn = (positions: Uint32Array) => positions.reduce((total, gene) => total + (totals?.[gene] || 0), 0);
  const matchedBy = (rule: MatchRule) => countIn(modelGenes, codeOfRule(rule));
  collectGarbage(genes.ids.length);
  return {
    alignment: {
      map,
      absent: missing.length === 0 || isLikeTraining || omitsZeros ? undefined : rules.map((rule) => Number(!rule)),
    },
    isLikeTraining,
    omitsZeros,
    needsCounts: found.contested.query.length > 0,
    report: {
      modelGenes: modelGenes.length,
      matchedBy: { id: matchedBy("id"), "unversioned id": matchedBy("unversioned id"), symbol: matchedBy("symbol") },
      missingGenes: missing.length / modelGenes.length,
      missingCounts: totals && countsIn(missing) / (countsIn(modelGenes) || 1),
      missingVariableGenes: countIn(finalGenes, 0) / finalGenes.length,
      ambiguous: found.ambiguous,
    },
  };
}

export function describeMatch(report: Omit<GeneMatchReport, "input">): string {
  const { modelGenes, matchedBy, missingGenes, missingCounts, missingVariableGenes } = report;
  const used = MATCH_RULES.filter((rule) => matchedBy[rule] > 0).map(
    (rule) => `${formatCount(matchedBy[rule])} by ${rule}`,
  );
  const counts = missingCounts === undefined ? "" : `, ${formatShare(missingCounts)} of the training counts`;
  const matched = `matched ${used.join(" and ") || "none"} of the model's ${formatCount(modelGenes)} genes`;
  return `${matched} (missing: ${formatShare(missingGenes)} of the genes${counts}, ${formatShare(missingVariableGenes)} of the variable genes)`;
}

function isPoor({ report, isLikeTraining, omitsZeros }: Match): boolean {
  const { missingCounts, missingGenes, missingVariableGenes } = report;
  // A few cells have no counts in most genes, but do in the abundant ones.
  const lacksGenes =
    !(omitsZeros && missingCounts !== undefined) && Math.max(missingGenes, missingVariableGenes) > MOST_MISSING.genes;
  return !isLikeTraining && (lacksGenes || (missingCounts ?? 0) > MOST_MISSING.counts);
}

function refusePoorMatch(label: string, match: Match, analysis: Analysis, allowPoorMatch: boolean): void {
  const { report } = match;
  const isHopeless = report.missingVariableGenes === 1;
  if (!isPoor(match) || (allowPoorMatch && !isHopeless)) return;
  const remedy = `check the species and that genes are named like ${listNames([...new Set([analysis.genes.ids[0], analysis.genes.symbols[0]])])}`;
  throw dataError(
    label,
    `too few genes fit the reference: ${describeMatch(report)}`,
    isHopeless ? remedy : `${remedy}, or pass \`allowPoorMatch: true\` to go on`,
  );
}

export interface QueryMatch {
  readonly alignments: readonly Alignment[];
  readonly reports: readonly GeneMatchReport[];
  /** The places of the inputs that only `allowPoorMatch` lets through. */
  readonly poorInputs: readonly number[];
  readonly notices: readonly string[];
  /** Whether to match again, with the counts of the genes of each input. */
  readonly needsCounts?: boolean;
}

/** The listings of a query, on the genes of the reference. */
export function listingsInReference(
  { listings }: Dataset,
  { alignments }: Pick<QueryMatch, "alignments">,
  geneCount: number,
): Unmeasured {
  return listings.map(({ input, unmeasured, omitsZeros }) => {
    const { map } = alignments[input];
    const isListed = new Uint8Array(geneCount).fill(Number(omitsZeros));
    for (const place of map) if (place >= 0) isListed[place] = 1;
    for (const gene of unmeasured.positions()) if (map[gene] >= 0) isListed[map[gene]] = 0;
    return { unmeasured: new GeneRuns(isListed) };
  });
}

/** Each input is matched by itself, so that its scores do not depend on the others. */
export function matchQuery(
  chain: Chain,
  analysis: Analysis,
  allowPoorMatch: boolean,
  counts?: ReadonlyMap<number, Float64Array>,
): QueryMatch {
  const { inputs, genes, listings } = chain.dataset;
  const allGenes = once(() => new Int32Array(chain.genes().ids.length).map((_, gene) => gene));
  const index = new GeneIndex(analysis.genes);
  const matches = new Map<Int32Array, Match>();
  const matched = inputs.map(({ cells: { label, mergedFrom, omitsZeros }, measured: listed }, input) => {
    const isPlain = chain.genes() === genes;
    const measured = isPlain ? listed : allGenes();
    const own = {
      measured,
      listings: listings.filter((each) => isPlain && each.input === input),
      counts: counts?.get(input),
    };
    const isUsual = !mergedFrom && !omitsZeros && !counts;
    const match = (isUsual && matches.get(measured)) || matchInput(chain, own, analysis, index);
    if (isUsual) matches.set(measured, match);
    refusePoorMatch(label, match, analysis, allowPoorMatch);
    return { ...match, isPoor: isPoor(match), report: { input: label, ...match.report } };
  });
  const reports = matched.map(({ report }) => report);
  return {
    alignments: matched.map(({ alignment }) => alignment),
    reports,
    needsCounts: matched.some(({ needsCounts }) => needsCounts),
    poorInputs: matched.flatMap((own, input) => (own.isPoor ? [input] : [])),
    notices: reports.flatMap(({ input, ambiguous }) =>
      ambiguous.length > 0
        ? [`${input}: left unmatched, since each stands for several genes: ${listNames(ambiguous)}.`]
        : [],
    ),
  };
}
