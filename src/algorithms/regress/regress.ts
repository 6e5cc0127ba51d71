// Regression of genes on cell columns. The coefficients come from sums over the cells, and what they take off is a
// low-rank term, so that blocks stay sparse.

import { gatherRows } from "../../stream/block.ts";
import type { Chain } from "../../stream/chain.ts";
import { dataError, formatCount, usageError } from "../../stream/errors.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { once } from "../../stream/once.ts";
import type { Pipeline, Step } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { defineStep } from "../../stream/step.ts";
import { symmetricEigen } from "../numerics/eigen.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { columnId, TermAccumulator, type TermSums, termSums, wholeByCells } from "../numerics/term-sums.ts";
import { addScaled, columnOf, dot } from "../numerics/vectors.ts";
import { requireFinite } from "../qc/check-counts.ts";
import { HIDDEN } from "../subset/hidden-names.ts";
import { type Covariate, columnExtents, designOf, designWidth, MOST_LEVELS, type Request } from "./design.ts";

export interface RegressModel {
  readonly kind: "regress";
  readonly covariates: readonly Covariate[];
  /** Row-major, genes × the design's columns: the ones, then each covariate's. */
  readonly coefficients: Float64Array;
}

const AS_CATEGORY = ":category";
const FEW_VALUES = 50;
const DESIGN = "design";
/** Directions of the design with less of its variance than this are repeats of others. */
const COLLINEAR = 1e-12;

defineTransform<RegressModel>({
  kind: "regress",
  title: "Values",
  changesValues: true,
  forSubset: (model, { lacks }) => ({
    ...model,
    covariates: model.covariates.map((own) =>
      "levels" in own
        ? { ...own, levels: own.levels.map((level) => (lacks(own.column, level) ? HIDDEN : level)) }
        : own,
    ),
  }),
  schema(z, geneCount) {
    const column = z.string();
    const covariate = z.union([
      z.object({ column, centre: z.number(), spread: z.number().positive() }),
      z.object({ column, levels: z.array(z.string()) }),
    ]);
    return z
      .object({ covariates: z.array(covariate), coefficients: vectorSchema(z) })
      .refine(
        ({ covariates, coefficients }) => coefficients.length === geneCount * designWidth(covariates),
        "expected a coefficient for each gene and covariate",
      );
  },
  describe: ({ covariates }) => `${covariates.map(({ column }) => column).join(", ")} regressed out`,
  needs: ({ covariates }) => covariates.map(({ column }) => column),
  addedRank: ({ covariates }) => designWidth(covariates),
  forGenes: (model, kept) => ({
    ...model,
    coefficients: gatherRows(model.coefficients, designWidth(model.covariates), kept),
  }),
  prepare({ covariates, coefficients }, _, first) {
    const rank = designWidth(covariates);
    const id = `regression ${first.lowRank.filter((term) => term.id.startsWith("regression")).length}`;
    const geneFactors = once(() =>
      Array.from({ length: rank }, (_, k) => columnOf(coefficients, rank, k).map((value) => -value)),
    );
    return (block) => {
      block.lowRank = [...block.lowRank, { id, rank, cellFactors: designOf(block, covariates), geneFactors }];
    };
  },
});

/** The design joins the blocks as one more term, which adds nothing to their values. */
const designSums = defineReducer<{ covariates: readonly Covariate[]; rank: number }, TermSums>({
  ...termSums,
  name: "designSums",
  needs: ({ covariates }) => covariates.map(({ column }) => column),
  start({ covariates }, arena, geneCount) {
    const sums = new TermAccumulator(arena, geneCount);
    const rank = designWidth(covariates);
    const geneFactors = () => new Array<Float64Array>(rank).fill(new Float64Array(geneCount));
    return {
      add(block) {
        sums.add({
          ...block,
          lowRank: [...block.lowRank, { id: DESIGN, rank, cellFactors: designOf(block, covariates), geneFactors }],
        });
      },
      finish: () => sums.finish(),
    };
  },
});

/** Least squares for every gene. Where covariates repeat each other, the solution of least norm. */
function solve(sums: TermSums, width: number): Float64Array {
  const first = sums.columns.findIndex(({ id }) => id === columnId(DESIGN, 0));
  const design = sums.columns.slice(first, first + width);
  const products = (i: number, j: number) => design[i].cellsByCells[first + j] ?? 0;
  const scales = design.map((_, i) => 1 / Math.sqrt(products(i, i) || 1));
  const scaled = new Float64Array(width * width).map((_, at) => {
    const [i, j] = [Math.floor(at / width), at % width];
    return products(i, j) * scales[i] * scales[j];
  });
  const { values, vectors } = symmetricEigen(scaled, width);
  const directions = Array.from(
    values.filter((value) => value > COLLINEAR * values[0]),
    (value, k) =>
      vectors.subarray(k * width, (k + 1) * width).map((entry, i) => (entry * scales[i]) / Math.sqrt(value)),
  );
  const byCells = design.map((column) => wholeByCells(sums, column));
  const coefficients = new Float64Array(sums.squares.length * width);
  for (let gene = 0; gene < sums.squares.length; gene++) {
    const own = Float64Array.from(byCells, (vector) => vector[gene]);
    for (const direction of directions)
      addScaled(coefficients.subarray(gene * width, (gene + 1) * width), direction, dot(direction, own));
  }
  return coefficients;
}

export function parseCovariate(chain: Chain, text: string): Request {
  const asCategory = text.endsWith(AS_CATEGORY);
  return { column: chain.findColumn(asCategory ? text.slice(0, -AS_CATEGORY.length) : text).name, asCategory };
}

async function findCovariates(pipeline: Pipeline, columns: readonly Request[]): Promise<Covariate[]> {
  const { label, session } = pipeline;
  const extents = await pipeline.reduce("Covariates", columnExtents, columns, pipeline.chain.cellsSettled);
  return extents.map(({ least, most, levels }, i) => {
    const { column } = columns[i];
    if (pipeline.chain.column(column).type === "integer" && most - least > 1 && most - least < FEW_VALUES)
      session.notice(
        `${label}: ${column} is regressed out as a number; if it names groups, give ${column}${AS_CATEGORY}.`,
      );
    if (levels.size > MOST_LEVELS)
      throw dataError(
        label,
        `its column "${column}" has over ${formatCount(MOST_LEVELS)} values`,
        "give `regress` numbers or a few groups",
      );
    if (least === most || levels.size === 1)
      session.notice(`${label}: ${column} is the same in every cell, so regressing it out only centres.`);
    return levels.size > 0
      ? { column, levels: [...levels] }
      : { column, centre: (least + most) / 2, spread: (most - least) / 2 || 1 };
  });
}

export const REGRESS_COLUMNS = {
  about: "Regress out these cell columns, numerical or categorical; NAME:category takes numbers as names of groups",
  type: "text",
  list: "or one",
  value: "columns",
} as const;

const regression = defineStep({
  name: "regress",
  options: { regress: REGRESS_COLUMNS },
  check({ regress = [] }) {
    if ([regress].flat().length === 0) throw usageError("`regress` needs at least one cell column.");
  },
  async fit(pipeline, { regress = [] }) {
    requireFinite(pipeline);
    const names = [...new Set([regress].flat())].map((text) => parseCovariate(pipeline.chain, text));
    const covariates = await findCovariates(pipeline, names);
    const width = designWidth(covariates);
    const sums = await pipeline.sparing().reduce("Regression", designSums, {
      covariates,
      rank: pipeline.chain.denseRank() + width,
    });
    pipeline.add<RegressModel>({ kind: "regress", covariates, coefficients: solve(sums, width) });
  },
});

/** Takes off each gene its least-squares fit on cell columns, numerical or categorical, and a constant. "NAME:category" takes numbers as names of groups. */
export const regress = (columns: string | readonly string[]): Step => regression({ regress: columns });
