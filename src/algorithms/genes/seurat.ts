// Dispersion scores of scanpy's "seurat" flavour.

import { gatherRows } from "../../stream/block.ts";
import { usageError } from "../../stream/errors.ts";
import { invertMap, positionsWhere } from "../../stream/genes.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { transformOf } from "../../stream/registry.ts";
import { measureGenes } from "../numerics/gene-moments.ts";
import { type GeneMoments, momentsOfTerms, termSums } from "../numerics/term-sums.ts";
import { sum } from "../numerics/vectors.ts";
import { findCheck } from "../qc/check-counts.ts";
import { momentsFromSums, powerSums } from "./power-sums.ts";
import { bestGenes, type Choice, meanOfKnown, overBatches } from "./ranking.ts";
import { Survey } from "./survey.ts";

const BIN_COUNT = 20;

type Dispersions = Record<"means" | "dispersions" | "dispersions_norm", Float64Array>;

/** Equal widths, closed on the right, with the edges that pandas.cut computes. */
function binsOf(values: Float64Array): number[][] {
  const lowest = values.reduce((a, b) => Math.min(a, b), Infinity);
  const step = (values.reduce((a, b) => Math.max(a, b), -Infinity) - lowest) / BIN_COUNT;
  const bins = Array.from({ length: BIN_COUNT }, (): number[] => []);
  for (const [gene, value] of values.entries()) {
    let bin = 0;
    while (bin < BIN_COUNT - 1 && value > (bin + 1) * step + lowest) bin++;
    bins[bin].push(gene);
  }
  return bins;
}

/** Takes the moments of values that are not logged. A gene without variance gets NaN. */
export function seuratDispersions(moments: GeneMoments): Dispersions {
  const linearMeans = moments.means.map((mean) => (mean === 0 ? 1e-12 : mean));
  const dispersions = moments.variances.map((variance, gene) =>
    variance === 0 ? Number.NaN : Math.log(variance / linearMeans[gene]),
  );
  const means = linearMeans.map(Math.log1p);
  const scores = new Float64Array(means.length).fill(Number.NaN);
  for (const bin of binsOf(means)) {
    const genes = bin.filter((gene) => !Number.isNaN(dispersions[gene]));
    const centre = sum(genes.map((gene) => dispersions[gene])) / genes.length;
    const spread = Math.sqrt(sum(genes.map((gene) => (dispersions[gene] - centre) ** 2)) / (genes.length - 1));
    for (const gene of genes) scores[gene] = genes.length === 1 ? 1 : (dispersions[gene] - centre) / spread;
  }
  return { means, dispersions, dispersions_norm: scores };
}

function passingGenes({ means, dispersions_norm: scores }: Dispersions, count: number | "auto"): Uint32Array {
  if (count === "auto")
    return positionsWhere(scores.length, (gene) => means[gene] > 0.0125 && means[gene] < 3 && scores[gene] > 0.5);
  const ascending = scores.filter((score) => !Number.isNaN(score)).sort();
  const cutoff = ascending[Math.max(0, ascending.length - count)];
  return positionsWhere(scores.length, (gene) => scores[gene] >= cutoff);
}

/** Each batch judges the genes it expresses, and gives the others zeros. */
function chooseAcrossBatches(batches: readonly GeneMoments[], count: number | "auto"): Choice {
  const votes = new Float64Array(batches[0].means.length);
  const judged = batches.map(({ means, variances }) => {
    const expressed = positionsWhere(means.length, (gene) => means[gene] > 0);
    const own = seuratDispersions({
      means: gatherRows(means, 1, expressed),
      variances: gatherRows(variances, 1, expressed),
    });
    for (const gene of passingGenes(own, count)) votes[expressed[gene]]++;
    return { own, places: invertMap(expressed, means.length) };
  });
  const average = (name: keyof Dispersions) =>
    overBatches(
      judged.map(({ own, places }) => gatherRows(own[name], 1, places)),
      meanOfKnown,
    );
  const columns = {
    means: average("means"),
    dispersions: average("dispersions"),
    dispersions_norm: average("dispersions_norm"),
  };
  const varies = (gene: number) => batches.some(({ variances }) => variances[gene] > 0);
  return {
    columns: { ...columns, highly_variable_nbatches: votes },
    kept: count === "auto" ? passingGenes(columns, count) : bestGenes(count, [votes, columns.dispersions_norm], varies),
  };
}

/** Rather than undo a logarithm of ours, the values are judged before it. */
function positionToJudge({ chain }: Pipeline): number {
  let position = chain.end;
  for (let at = chain.end - 1; at >= 0; at--) {
    const { hidesDispersion, changesValues } = transformOf(chain.models[at].kind);
    if (hidesDispersion) position = at;
    else if (changesValues) break;
  }
  return position;
}

/** Input that came logged is taken as ln(1 + x). */
async function measureBatches(survey: Survey): Promise<GeneMoments[]> {
  const { pipeline, position } = survey;
  const { chain } = pipeline;
  if (position > chain.lastSparse) {
    if (survey.column === undefined) return [await measureGenes(pipeline, "Variable genes", position)];
    return survey.measure(termSums, () => ({ rank: chain.denseRank(position) }), momentsOfTerms);
  }
  const isUnchanged = !chain.models.some(({ kind }) => transformOf(kind).changesValues);
  if (isUnchanged) await pipeline.flush("Reading");
  const undoLog = isUnchanged && findCheck(pipeline)?.isLogged === true;
  return survey.measure(powerSums, () => ({ undoLog }), momentsFromSums);
}

export async function chooseBySeurat(
  pipeline: Pipeline,
  count: number | "auto",
  batch: string | undefined,
): Promise<Choice> {
  const survey = await Survey.at(pipeline, positionToJudge(pipeline), batch);
  const batches = (await measureBatches(survey)).map((moments) => survey.narrow(moments));
  if (batches.some(({ means, variances }) => means.some((mean, gene) => mean <= 0 && variances[gene] > 0))) {
    throw usageError(
      "variableGenes with the flavor seurat needs means above zero; put it before any step that centres the values, such as scale, or choose another `flavor`.",
    );
  }
  if (batch !== undefined) return chooseAcrossBatches(batches, count);
  const columns = seuratDispersions(batches[0]);
  return { columns, kept: passingGenes(columns, count) };
}
