// What a report shows of the genes: their statistics and loadings, and which of them can colour the cells.

import { measureGenes } from "../../algorithms/numerics/gene-moments.ts";
import { orderOf } from "../../algorithms/numerics/quantiles.ts";
import type { GeneAxis, GeneStatistics } from "../../report/plots/genes.ts";
import { dataError, listNames } from "../../stream/errors.ts";
import { originsOfGenes } from "../../stream/gene-mapping.ts";
import { geneFinder } from "../../stream/gene-matching.ts";
import { matrixColumn, pickRows } from "../../stream/gene-matrices.ts";
import { invertMap, positionsWhere } from "../../stream/genes.ts";
import { once } from "../../stream/once.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { transformOf } from "../../stream/registry.ts";
import { mapNames } from "../../stream/shared-names.ts";
import type { Subject } from "./subject.ts";

type GeneColumns = ReadonlyMap<string, Float64Array>;
type Axes = Pick<GeneStatistics, "mean" | "spreads" | "caption">;

/** In `varm`, of our files and of scanpy's. */
const LOADINGS = ["PCs", "glmpca_loadings"];

export interface GeneFacts extends GeneStatistics {
  /** Set for raw counts, whose variance mostly follows their mean. */
  readonly dispersions?: Float64Array;
}

export interface Loading {
  readonly gene: number;
  readonly name: string;
  readonly loading: number;
}

const COMPONENTS_SHOWN = 6;
const GENES_AT_EACH_END = 6;

/** By the columns that each flavour of variable genes records. */
function recordedAxes(columns: GeneColumns): Axes | undefined {
  const axis = (name: string, label: string, isLog: boolean): GeneAxis[] => {
    const values = columns.get(name);
    return values ? [{ label, values, isLog }] : [];
  };
  const described = (of: string, [mean]: GeneAxis[], ...spreads: GeneAxis[][]) =>
    mean && spreads[0].length > 0
      ? { mean, spreads: spreads.flat(), caption: `Of ${of}, as recorded when the genes were chosen.` }
      : undefined;
  const [means, dispersions] = [columns.get("means")?.map(Math.expm1), columns.get("dispersions")];
  if (means && dispersions) {
    const variances = means.map((mean, gene) => mean * Math.exp(dispersions[gene]));
    return described(
      "the normalized counts",
      [{ label: "Mean", values: means, isLog: true }],
      [{ label: "Variance", values: variances, isLog: true }],
      axis("dispersions_norm", "Normalized dispersion", false),
    );
  }
  return (
    described(
      "the counts",
      axis("means", "Mean", true),
      axis("variances", "Variance", true),
      axis("variances_norm", "Normalized variance", false),
    ) ??
    described(
      "the logged values",
      axis("trend_mean", "Mean", false),
      axis("trend_total", "Variance", false),
      axis("trend_bio", "Variance above the trend", false),
    ) ??
    described(
      "the counts and their residuals",
      axis("mean_counts", "Mean count", true),
      axis("residual_variance", "Variance of the residuals", true),
    )
  );
}

/** The recorded statistics, or else those of a pass over the matrix. */
export async function geneStatistics({ analysis, pipeline, values }: Subject): Promise<GeneFacts | undefined> {
  const isChoice = analysis?.models.some((model) => transformOf(model.kind).choosesGenes?.(model));
  const trained = analysis && recordedAxes(analysis.geneColumns);
  const used = analysis && isChoice ? originsOfGenes(analysis.models, analysis.genes.ids.length) : [];
  if (trained) return { ...trained, names: analysis.genes.symbols, chosen: new Set(used) };

  const { genes, geneColumns, unlisted } = pipeline.chain.dataset;
  const columns = new Map(
    geneColumns.flatMap(({ name, values }) => (values instanceof Float64Array ? [[name, values] as const] : [])),
  );
  const marked = analysis && !isChoice ? undefined : columns.get("highly_variable");
  const common = {
    names: genes.symbols,
    chosen: new Set(positionsWhere(genes.ids.length, (gene) => marked?.[gene] === 1)),
  };
  const recorded = recordedAxes(columns);
  if (recorded || values === "none") return recorded && { ...recorded, ...common };
  const moments = await measureGenes(pipeline, "Gene statistics");
  const [means, variances] = [moments.means, moments.variances].map((all) =>
    all.map((value, gene) => (unlisted?.[gene] ? Number.NaN : value)),
  );
  const isLog = values === "counts";
  return {
    ...common,
    dispersions: isLog ? variances.map((variance, gene) => variance / means[gene]) : undefined,
    mean: { label: "Mean", values: means, isLog },
    spreads: [{ label: "Variance", values: variances, isLog }],
    caption: `Of the stored ${isLog ? "counts" : "values"}${unlisted ? ", in the genes that every input lists" : ""}.`,
  };
}

/** For each of the first components, its genes from the lowest loading to the highest, without those that it does not use. */
function rankedLoadings({ extras, pipeline }: Subject): Loading[][] {
  const stored = LOADINGS.map((name) => extras.geneMatrices.get(name)).find(Boolean);
  const { symbols } = pipeline.genes;
  if (!stored) return [];
  const matrix = pickRows(stored, invertMap(pipeline.chain.genePlaces(0), symbols.length));
  if (!(matrix.values instanceof Float64Array)) return [];
  return Array.from({ length: Math.min(matrix.width, COMPONENTS_SHOWN) }, (_, component) => {
    const loadings = matrixColumn(matrix, component);
    const used = [...positionsWhere(loadings.length, (gene) => Math.abs(loadings[gene]) > 0)];
    return used
      .map((gene) => ({ gene, name: symbols[gene], loading: loadings[gene] }))
      .sort((a, b) => a.loading - b.loading);
  }).filter(({ length }) => length > 0);
}

export function topLoadings(subject: Subject): Loading[][] {
  return rankedLoadings(subject).map((genes) =>
    genes.filter((_, i) => i < GENES_AT_EACH_END || i >= genes.length - GENES_AT_EACH_END),
  );
}

/** Finds a gene by the first of its names that any has, in any letter case if need be, or gives -1. Of several, it takes the one with most counts. */
export function colourFinder({ genes, chain }: Pipeline, statistics?: GeneFacts): (...names: string[]) => number {
  const find = geneFinder(genes);
  const inAnyCase = once(() =>
    geneFinder({ ...genes, symbols: mapNames(genes.symbols, (symbol) => symbol.toUpperCase()) }),
  );
  const totals = chain.dataset.geneColumns.find(({ name }) => name === "total_counts")?.values;
  const sizes = totals ?? (statistics?.names === genes.symbols ? statistics.mean.values : []);
  const sizeOf = (gene: number) => Number(sizes[gene]) || 0;
  return (...names) => {
    const isFound = ({ length }: readonly number[]) => length > 0;
    const found = names.map(find).find(isFound) ?? names.map((name) => inAnyCase()(name.toUpperCase())).find(isFound);
    return found?.toSorted((a, b) => sizeOf(b) - sizeOf(a))[0] ?? -1;
  };
}

/** Takes turns among both ends of the first components. Without components, the genes that vary most. */
export function tellingGenes(subject: Subject, statistics: GeneFacts | undefined, count: number): number[] {
  const ends = rankedLoadings(subject).flatMap((genes) => [genes.toReversed(), genes]);
  const turns = Array.from({ length: count }, (_, turn) => ends.flatMap((genes) => genes[turn]?.gene ?? [])).flat();
  if (turns.length > 0 || !statistics) return [...new Set(turns)].slice(0, count);
  const { names, spreads, dispersions = spreads[spreads.length - 1].values } = statistics;
  const scores = dispersions.map((score) => score || 0);
  const find = colourFinder(subject.pipeline, statistics);
  const genes = new Set<number>();
  for (const gene of orderOf(scores).reverse()) {
    if (genes.size === count) break;
    const found = find(names[gene]);
    if (found >= 0) genes.add(found);
  }
  return [...genes];
}

export function namedGenes(
  { path, name, pipeline }: Subject,
  names: readonly string[],
  statistics?: GeneFacts,
): number[] {
  const [{ genes, session }, find] = [pipeline, colourFinder(pipeline, statistics)];
  const missing = names.filter((gene) => find(gene) < 0);
  if (missing.length > 0 && missing.length === names.length) {
    const remedy = `give \`genes\` ids or symbols like ${listNames([genes.ids[0], genes.symbols[0]])}`;
    throw dataError(path, `it has none of the genes ${listNames(names)}`, remedy);
  }
  if (missing.length > 0)
    session.notice(`Warning: ${name} lacks ${listNames(missing)}, which cannot colour the cells.`);
  return [...new Set(names.map((gene) => find(gene)).filter((gene) => gene >= 0))];
}
