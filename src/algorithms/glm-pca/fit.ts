// Alternating Newton steps: for every cell, then for every gene.

import { discard } from "../../stream/buffers.ts";
import { iterate } from "../../stream/checkpoints.ts";
import { sum } from "../numerics/vectors.ts";
import { balance, type CellMap, decompose } from "./balance.ts";
import type { GlmPcaModel } from "./form.ts";
import { Side } from "./form.ts";
import { stepGenes } from "./gene-step.ts";
import { pointsPath } from "./shards.ts";
import { startingGenes } from "./start.ts";
import { settleCells, stepCells, sweepBytes } from "./sweeps.ts";
import type { Training } from "./training.ts";

export interface FitSettings {
  readonly start: "svd" | "random";
  readonly tolerance: number;
  readonly maxIterations: number;
}

const LONGEST_STRIDE = 1.85;

/**
 * Alternating steps creep near the optimum, and overshooting them cures that (successive over-relaxation). The error
 * cannot shrink faster than stride − 1 in an iteration, so the stride grows only while it shrinks more slowly.
 */
function nextStride(stride: number, objectives: readonly number[]): number {
  const [first, second, third] = objectives.slice(-3);
  const rate = Math.sqrt((third - second) / (second - first));
  return rate > Math.max(0.5, stride - 0.95) ? Math.min(LONGEST_STRIDE, stride + 0.17) : stride;
}

/** Of the deviance of a model in which every cell has the same shares of genes. */
function explainedShare({ staged }: Training, logLikelihood: number): number {
  const { geneTotals, entropies, saturated, logFactorials } = staged;
  const total = sum(geneTotals);
  const whole = entropies - sum(geneTotals.map((own) => own && own * Math.log(own / total)));
  const left = saturated - total - logFactorials - logLikelihood;
  return whole > 0 ? Math.max(0, 1 - left / whole) : 0;
}

/** The cells' vectors are in files beside it. */
interface FitState {
  readonly iteration: number;
  readonly genes: Float64Array;
  readonly map?: CellMap;
  readonly stride: number;
  readonly converged: boolean;
  readonly logLikelihoods: readonly number[];
  readonly objectives: readonly number[];
}

export function fitGlmPca(training: Training, settings: FitSettings): Promise<GlmPcaModel> {
  const { form, session, staged, geneMeans, cellCount } = training;
  const { components, width, own } = new Side(form, "genes");
  const bytes = sweepBytes(form, geneMeans.length);
  const cellSquares = (moments: Float64Array) =>
    sum(moments.filter((_, i) => i % (width + 1) === 0).slice(0, components));
  const geneSquares = (genes: Float64Array) => {
    let total = 0;
    for (let start = 0; start < genes.length; start += width)
      for (let i = start; i < start + components; i++) total += genes[i] * genes[i];
    return total;
  };
  const recorded = ({ logLikelihoods, objectives }: FitState, logLikelihood: number, squares: number) => ({
    logLikelihoods: [...logLikelihoods, logLikelihood - staged.logFactorials],
    objectives: [...objectives, logLikelihood - staged.logFactorials - (form.penalty / 2) * squares],
  });

  async function step(state: FitState): Promise<FitState> {
    session.progress({ stage: "GLM-PCA", done: state.iteration, unit: "iterations" });
    const [{ genes, map }, iteration, stride] = [
      state,
      state.iteration + 1,
      nextStride(state.stride, state.objectives),
    ];
    const sums = await training.sum(stepCells, { iteration, genes, map, stride }, bytes);
    const { objective, slopes } = await stepGenes(training, genes, sums, { iteration, stride });
    discard([sums.curvatures.buffer]);
    const logLikelihood = objective + (form.penalty / 2) * geneSquares(genes);
    const squares = cellSquares(sums.moments) + geneSquares(genes);
    const balanced = balance(training, decompose(training, genes, sums.moments));
    // Balancing can only add to the penalty where a component has vanished.
    const next = form.penalty === 0 || balanced.squares <= squares ? balanced : { genes, map: undefined, squares };
    const { logLikelihoods, objectives } = recorded(state, logLikelihood, next.squares);
    // What Newton's steps promised must be small too, or a failed search would pass for convergence.
    const gain = Math.max(
      objectives[iteration - 1] - (objectives[iteration - 2] ?? -Infinity),
      (sums.slopes + slopes) / 2,
    );
    const converged = gain <= settings.tolerance * Math.abs(objectives[iteration - 1]);
    return { iteration, genes: next.genes, map: next.map, stride, converged, logLikelihoods, objectives };
  }

  async function finish(state: FitState): Promise<GlmPcaModel> {
    const { iteration, genes, map, converged } = state;
    const { moments, objective } = await training.sum(settleCells, { iteration: iteration + 1, genes, map }, bytes);
    const { logLikelihoods, objectives } = recorded(
      state,
      objective + (form.penalty / 2) * cellSquares(moments),
      cellSquares(moments) + geneSquares(genes),
    );
    const final = decompose(training, genes, moments);
    return {
      kind: "glmPca",
      ...form,
      cellCount,
      geneMeans,
      loadings: final.genes.filter((_, i) => i % width < components),
      intercepts: geneMeans.map((mean, gene) => (mean > 0 ? final.genes[gene * width + own] : 0)),
      singularValues: final.singularValues,
      centre: final.map.centre,
      turn: final.map.turn,
      logLikelihood: Float64Array.from(logLikelihoods),
      objective: Float64Array.from(objectives),
      devianceExplained: explainedShare(training, logLikelihoods[iteration]),
      iterations: iteration,
      converged,
    };
  }

  return iterate<FitState, GlmPcaModel>(session, {
    title: "GLM-PCA",
    details: [geneMeans.length, cellCount, staged.shards.length],
    async start() {
      const genes = await startingGenes(training, settings.start);
      return { iteration: 0, genes, stride: 1, converged: false, logLikelihoods: [], objectives: [] };
    },
    goesOn: ({ converged, iteration }) => !converged && iteration < settings.maxIterations,
    step,
    files: ({ iteration }) => staged.shards.map((shard) => pointsPath(shard, iteration)),
    finish,
  });
}
