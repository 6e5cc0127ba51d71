// How much of each sample's deviance from the training cells' shares of genes the components explain.

import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import { dot } from "../numerics/vectors.ts";
import { defineSpreadReducer, type SpreadMeasurer } from "../pca/drift.ts";
import type { GlmPcaModel } from "./form.ts";
import { cellOffset, Side } from "./form.ts";
import { GLM_PCA_SCORES, geneVectors } from "./gene-vectors.ts";
import { Means, TILE } from "./means.ts";

/** In halves of deviance. */
function devianceMeasurer(model: GlmPcaModel, first: WorkBlock, arena: Arena): SpreadMeasurer {
  const side = new Side(model, "cells");
  const { components, width, own } = side;
  const { genes, meanTotal } = geneVectors(model, first, arena);
  const means = new Means(new Side(model, "genes"), genes, arena);
  const points = arena.zeros(TILE * width);
  return (block) => {
    const { offsets, cellCount, values } = block;
    const scores = block.embeddings.get(GLM_PCA_SCORES) as Float64Array;
    const observed = block.arena.zeros(cellCount * width);
    kernels.addProduct(offsets, cellCount, block.genes, values, genes, width, observed);
    return Array.from({ length: cellCount }, (_, cell) => {
      const row = cell % TILE;
      if (row === 0) {
        const rows = Math.min(TILE, cellCount - cell);
        for (let i = cell; i < cell + rows; i++)
          points.set([...scores.subarray(i * components, (i + 1) * components), 0, 1], (i - cell) * width);
        means.evaluate(points, rows);
      }
      const total = observed[cell * width + own];
      if (total === 0) return [0, 0];
      let [saturated, flat] = [-total, total * (Math.log(total / meanTotal) - 1)];
      for (let i = offsets[cell]; i < offsets[cell + 1]; i++) {
        if (genes[block.genes[i] * width + own] === 0) continue;
        saturated += values[i] * Math.log(values[i]);
        flat += values[i] * Math.log(model.geneMeans[block.genes[i]]);
      }
      const offset =
        model.cellOffsets === "fitted" ? Math.log(total / means.sums[row]) : cellOffset(model, total, meanTotal);
      const fitted =
        dot(side.row(points, row), side.row(observed, cell)) + total * offset - Math.exp(offset) * means.sums[row];
      return [fitted - flat, saturated - flat];
    });
  };
}

export const sampleDeviances = defineSpreadReducer("sampleDeviances", devianceMeasurer);
