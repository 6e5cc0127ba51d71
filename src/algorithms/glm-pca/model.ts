import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import { formatShare, plural } from "../../stream/errors.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { addScaled, dot } from "../numerics/vectors.ts";
import { reportExplained } from "../pca/drift.ts";
import { turnVector } from "./balance.ts";
import { CellSolver } from "./cell-solver.ts";
import { sampleDeviances } from "./drift.ts";
import { cellOffset, type GlmPcaModel, Side, TERM_MODES } from "./form.ts";
import { GLM_PCA_SCORES, geneVectors } from "./gene-vectors.ts";
import { TILE } from "./means.ts";

function projector(model: GlmPcaModel, arena: Arena, first: WorkBlock): (block: WorkBlock) => void {
  const { components, centre, turn } = model;
  const side = new Side(model, "cells");
  const { width, own } = side;
  const { genes, meanTotal } = geneVectors(model, first, arena);
  const back = turn.map((_, i) => turn[(i % components) * components + Math.floor(i / components)]);
  for (let gene = 0; gene < first.geneCount; gene++) {
    const vector = side.row(genes, gene);
    turnVector(back, components, vector);
    vector[own + 1] -= dot(centre, vector);
  }
  const solver = new CellSolver(model, genes, arena);
  const tile = { points: new Float64Array(TILE * width), observed: new Float64Array(TILE * width) };
  return (block) => {
    const observed = block.arena.zeros(block.cellCount * width);
    kernels.addProduct(block.offsets, block.cellCount, block.genes, block.values, genes, width, observed);
    const scores = new Float64Array(block.cellCount * components);
    const counted = [...block.rows.keys()].filter((cell) => observed[cell * width + own] > 0);
    for (let start = 0; start < counted.length; start += TILE) {
      const cells = counted.slice(start, start + TILE);
      for (const [row, cell] of cells.entries()) {
        tile.observed.set(side.row(observed, cell), row * width);
        tile.points.set([...centre, cellOffset(model, observed[cell * width + own], meanTotal), 1], row * width);
      }
      solver.settle({ ...tile, cells: cells.length });
      for (const [row, cell] of cells.entries()) {
        const point = side.row(tile.points, row).subarray(0, components);
        addScaled(point, centre, -1);
        turnVector(turn, components, point);
        scores.set(point, cell * components);
      }
    }
    block.embeddings.set(GLM_PCA_SCORES, scores);
  };
}

defineTransform<GlmPcaModel>({
  kind: "glmPca",
  schema: (z, geneCount) =>
    z
      .object({
        components: z.int().positive(),
        cellOffsets: z.enum(TERM_MODES),
        geneIntercepts: z.enum(TERM_MODES),
        penalty: z.number().nonnegative(),
        cellCount: z.int().positive(),
        geneMeans: vectorSchema(z, geneCount),
        loadings: vectorSchema(z),
        intercepts: vectorSchema(z, geneCount),
        singularValues: vectorSchema(z),
        centre: vectorSchema(z),
        turn: vectorSchema(z),
        logLikelihood: vectorSchema(z),
        objective: vectorSchema(z),
        devianceExplained: z.number(),
        iterations: z.int(),
        converged: z.boolean(),
      })
      .refine(
        ({ loadings, centre, turn, components }) =>
          loadings.length === geneCount * components && centre.length === components && turn.length === components ** 2,
        "expected loadings, a centre and a turn for each component",
      ),
  describe: ({ components, devianceExplained, cellCount, iterations, converged }) =>
    `${plural(components, "component")} ${components > 1 ? "explain" : "explains"} ${formatShare(devianceExplained)} of the deviance of ${plural(cellCount, "cell")} (${converged ? "converged" : "NOT converged"}: ${plural(iterations, "iteration")})`,
  embedding: ({ components }) => [GLM_PCA_SCORES, components],
  title: "GLM-PCA",
  figures: ({ components, cellCount, iterations, converged, devianceExplained, ...model }) => ({
    glmPca: {
      components,
      cellCount,
      iterations,
      converged,
      devianceExplained,
      singularValues: [...model.singularValues],
      logLikelihood: [...model.logLikelihood],
      objective: [...model.objective],
    },
  }),
  published: ({ components, loadings, singularValues, logLikelihood, objective, converged }) => ({
    loadings: { name: "glmpca_loadings", width: components, values: loadings },
    entries: {
      "glmpca/singular_values": singularValues,
      "glmpca/log_likelihood": logLikelihood,
      "glmpca/objective": objective,
      "glmpca/converged": Number(converged),
    },
  }),
  components: { strengths: ({ singularValues }) => singularValues, hidesNewTypes: true },
  observeQuery: (model, pipeline) => reportExplained(pipeline, sampleDeviances, model, model.devianceExplained),
  takesDepth: true,
  prepare: projector,
});
