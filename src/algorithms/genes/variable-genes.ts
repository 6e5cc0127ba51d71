import { gatherRows } from "../../stream/block.ts";
import { dataError, formatCount, usageError } from "../../stream/errors.ts";
import { originsOfGenes } from "../../stream/gene-mapping.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { checkNumber } from "../../stream/options.ts";
import type { Pipeline, Step } from "../../stream/pipeline.ts";
import type { GeneMoments } from "../numerics/gene-moments.ts";
import { findCheck, requireCounts } from "../qc/check-counts.ts";
import { momentsFromSums, powerSums } from "./power-sums.ts";
import { keepGenes } from "./select-genes.ts";
import { type Dispersions, seuratDispersions } from "./seurat.ts";

export interface VariableGenesOptions {
  /** How many to keep, and all that tie with the last. "auto" uses scanpy's default cut-offs instead. Default 2000. */
  count?: number | "auto";
}

function choose({ means, dispersions_norm: scores }: Dispersions, count: number | "auto"): Uint32Array {
  if (count === "auto")
    return positionsWhere(scores.length, (gene) => means[gene] > 0.0125 && means[gene] < 3 && scores[gene] > 0.5);
  const ascending = scores.filter((score) => !Number.isNaN(score)).sort();
  const cutoff = ascending[Math.max(0, ascending.length - count)];
  return positionsWhere(scores.length, (gene) => scores[gene] >= cutoff);
}

/** Rather than undo a logarithm of ours, this looks at the values before it. Input that came logged is taken as ln(1 + x). */
async function momentsBeforeLog(pipeline: Pipeline): Promise<GeneMoments> {
  const { models, end, registry } = pipeline.chain;
  const lastChange = models.findLastIndex(({ kind }) => registry.transform(kind).changesValues);
  if (lastChange < 0) await pipeline.flush("Reading");
  const undoLog = lastChange < 0 && findCheck(pipeline)?.isLogged === true;
  const isLogLast = models[lastChange]?.kind === "logTransform";
  const isOnlySelectedSince = models.slice(lastChange + 1).every(({ kind }) => registry.transform(kind).keptGenes);
  if (isLogLast && !isOnlySelectedSince)
    throw usageError("variableGenes must follow logTransform directly, or with only gene selections between.");
  const position = isLogLast ? lastChange : end;
  const { means, variances } = momentsFromSums(
    await pipeline.reduce("Variable genes", powerSums, { undoLog }, position),
  );
  const selected = originsOfGenes(registry, models.slice(position), means.length);
  return { means: gatherRows(means, 1, selected), variances: gatherRows(variances, 1, selected) };
}

/** Keeps the most dispersed genes, as scanpy's `seurat` flavour does. Records `means`, `dispersions` and `dispersions_norm`. */
export function variableGenes({ count = 2000 }: VariableGenesOptions = {}): Step {
  if (count !== "auto") checkNumber("genes", count, { min: 1, whole: true });
  return {
    name: "variableGenes",
    makesPasses: true,
    async fit(pipeline) {
      requireCounts(pipeline);
      const dispersions = seuratDispersions(await momentsBeforeLog(pipeline));
      pipeline.annotateGenes(dispersions);
      const kept = choose(dispersions, count);
      if (kept.length === 0)
        throw dataError(
          pipeline.label,
          "no gene varies enough between the cells to be chosen",
          "give more cells, or pass --genes all",
        );
      if (count !== "auto" && kept.length < count) {
        pipeline.session.notice(
          `${pipeline.label}: only ${formatCount(kept.length)} genes vary, fewer than the ${formatCount(count)} asked for; all are used.`,
        );
      }
      keepGenes(pipeline, "variable", kept);
    },
  };
}
