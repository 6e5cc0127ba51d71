// Matches a query's genes to an analysis, and judges the match.

import type { Alignment } from "../algorithms/genes/align-genes.ts";
import { sum } from "../algorithms/numerics/vectors.ts";
import type { Chain } from "../stream/chain.ts";
import { dataError, formatCount, formatShare, listNames } from "../stream/errors.ts";
import { originsOfGenes } from "../stream/gene-mapping.ts";
import { type MatchRule, matchGenes } from "../stream/gene-matching.ts";
import { positionsWhere, subsetGenes } from "../stream/genes.ts";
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

const RULES = ["id", "unversioned id", "symbol"] as const;
const MOST_MISSING = { counts: 0.2, genes: 0.5 };

interface Match {
  readonly alignment: Alignment;
  readonly report: Omit<GeneMatchReport, "input">;
  /** Whether it lacks exactly the genes that a training input lacked, and so is treated like that input. */
  readonly isLikeTraining: boolean;
}

function matchInput(chain: Chain, measured: ArrayLike<number>, analysis: Analysis): Match {
  const { genes, models, geneColumns, unmeasured } = analysis;
  const { map: ownMap, rules, ambiguous } = matchGenes(subsetGenes(chain.genes(), measured), genes, RULES);
  const map = new Int32Array(chain.genes().ids.length).fill(-1);
  for (const [own, target] of ownMap.entries()) map[measured[own]] = target;

  const firstChange = models.findIndex(({ kind }) => {
    const { changesValues, takesDepth } = transformOf(kind);
    return changesValues || takesDepth;
  });
  const modelGenes = [...originsOfGenes(firstChange < 0 ? models : models.slice(0, firstChange), genes.ids.length)];
  const finalGenes = [...originsOfGenes(models, genes.ids.length)];
  const isMissing = (gene: number) => rules[gene] === undefined;
  const missing = modelGenes.filter(isMissing);
  const totals = geneColumns.get("total_counts");
  const countsIn = (positions: readonly number[]) => sum(positions.map((gene) => totals?.[gene] || 0));
  const allMissing = positionsWhere(genes.ids.length, isMissing).join();
  const isLikeTraining = unmeasured.some((positions) => positions.join() === allMissing);
  const matchedBy = (rule: MatchRule) => modelGenes.filter((gene) => rules[gene] === rule).length;
  return {
    alignment: {
      map,
      absent: missing.length === 0 || isLikeTraining ? undefined : Uint8Array.from(rules, (rule) => Number(!rule)),
    },
    isLikeTraining,
    report: {
      modelGenes: modelGenes.length,
      matchedBy: { id: matchedBy("id"), "unversioned id": matchedBy("unversioned id"), symbol: matchedBy("symbol") },
      missingGenes: missing.length / modelGenes.length,
      missingCounts: totals && countsIn(missing) / (countsIn(modelGenes) || 1),
      missingVariableGenes: finalGenes.filter(isMissing).length / finalGenes.length,
      ambiguous,
    },
  };
}

export function describeMatch(report: Omit<GeneMatchReport, "input">): string {
  const { modelGenes, matchedBy, missingGenes, missingCounts, missingVariableGenes } = report;
  const used = RULES.filter((rule) => matchedBy[rule] > 0).map((rule) => `${formatCount(matchedBy[rule])} by ${rule}`);
  const counts = missingCounts === undefined ? "" : `, ${formatShare(missingCounts)} of the training counts`;
  const matched = `matched ${used.join(" and ") || "none"} of the model's ${formatCount(modelGenes)} genes`;
  return `${matched} (missing: ${formatShare(missingGenes)} of the genes${counts}, ${formatShare(missingVariableGenes)} of the variable genes)`;
}

function isPoor({ report, isLikeTraining }: Match): boolean {
  const { missingCounts = 0, missingGenes, missingVariableGenes } = report;
  const lacksMuch =
    missingCounts > MOST_MISSING.counts || Math.max(missingGenes, missingVariableGenes) > MOST_MISSING.genes;
  return lacksMuch && !isLikeTraining;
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
}

/** Each input is matched by itself, so that its scores do not depend on the others. */
export function matchQuery(chain: Chain, analysis: Analysis, allowPoorMatch: boolean): QueryMatch {
  const { inputs, genes } = chain.dataset;
  const allGenes = Int32Array.from(chain.genes().ids.keys());
  const matches = new Map<Int32Array, Match>();
  const matched = inputs.map(({ cells: { label }, measured: listed }) => {
    const measured = chain.genes() === genes ? listed : allGenes;
    const match = matches.get(measured) ?? matchInput(chain, measured, analysis);
    matches.set(measured, match);
    refusePoorMatch(label, match, analysis, allowPoorMatch);
    return { alignment: match.alignment, isPoor: isPoor(match), report: { input: label, ...match.report } };
  });
  const reports = matched.map(({ report }) => report);
  return {
    alignments: matched.map(({ alignment }) => alignment),
    reports,
    poorInputs: matched.flatMap((own, input) => (own.isPoor ? [input] : [])),
    notices: reports.flatMap(({ input, ambiguous }) =>
      ambiguous.length > 0
        ? [`${input}: left unmatched, since each stands for several genes: ${listNames(ambiguous)}.`]
        : [],
    ),
  };
}
