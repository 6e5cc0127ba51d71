// The normalization methods, as `run` and `normalize` put them together from steps.

import { downsampleSteps } from "../../algorithms/downsample/downsample.ts";
import { normalizeDepth } from "../../algorithms/normalize/depth.ts";
import { logTransform } from "../../algorithms/normalize/log.ts";
import { tfidf } from "../../algorithms/normalize/tfidf.ts";
import { quantileNormalize } from "../../algorithms/quantile/quantile.ts";
import type { ResidualClip } from "../../algorithms/residuals/add-residuals.ts";
import { pearsonResiduals } from "../../algorithms/residuals/pearson.ts";
import { sctransform } from "../../algorithms/sctransform/sctransform.ts";
import type { Step } from "../../stream/pipeline.ts";
import { umifySteps } from "../umify.ts";
import type { METHOD_OPTIONS, MethodOptions } from "./options.ts";
import { renamed } from "./renaming.ts";

export interface MethodSteps {
  /** Drops the cells that the method cannot take. */
  readonly filter?: Step;
  /** Turns counts into other counts, before genes are filtered. */
  readonly draw?: Step;
  readonly values?: readonly Step[];
  /** Whether those learn nothing of a gene, so that they can transform one that some input does not list. */
  readonly takesUnlisted?: boolean;
}

export interface Method {
  /** For the help. */
  readonly about: string;
  /** Residuals clip themselves and need no scaling. Counts are followed by the logarithm in `run`. */
  readonly gives: "counts" | "sparse" | "dense" | "residuals";
  readonly takesAnyValues?: boolean;
  /** Set if it takes much for each gene, about so many bytes, which it reserves once it has seen the counts. */
  readonly reservesPerGene?: number;
  steps(options: MethodOptions & { minCells?: number }, clip?: ResidualClip): MethodSteps;
}

export const METHODS = {
  log: {
    about: "Even out depth, and take the logarithm",
    gives: "sparse",
    steps: ({ logBase: base, pseudocount, ...depth }) => ({
      values: [normalizeDepth.from(depth), logTransform({ base, pseudocount })],
      takesUnlisted: true,
    }),
  },
  linear: {
    about: "Even out depth only",
    gives: "sparse",
    steps: (options) => ({ values: [normalizeDepth.from(options)], takesUnlisted: true }),
  },
  tfidf: {
    about: "Even out depth, weigh genes by their rarity, and take the logarithm",
    gives: "sparse",
    steps: (options) => ({ values: [tfidf.from(options)] }),
  },
  sctransform: {
    about: "Residuals of a regularized negative binomial, as R's sctransform",
    reservesPerGene: 1800,
    gives: "residuals",
    steps: ({ sctFlavor: flavor, minCells }, clip) => ({
      values: [
        renamed({ flavor: "sctFlavor" }, () =>
          sctransform({
            flavor,
            clip,
            minCells: minCells === undefined ? undefined : Math.max(1, Math.ceil(minCells)),
          }),
        ),
      ],
    }),
  },
  pearson: {
    about: "Analytic Pearson residuals, as scanpy's",
    reservesPerGene: 500,
    gives: "residuals",
    steps: ({ theta }, clip) => ({ values: [pearsonResiduals({ theta, clip })] }),
  },
  downsample: {
    about: "Draw each cell's counts without replacement",
    gives: "counts",
    steps: downsampleSteps,
  },
  quantile: {
    about: "Give every cell, or every gene, the same distribution",
    gives: "dense",
    takesAnyValues: true,
    steps: (options) => ({ values: [quantileNormalize.from(options)] }),
  },
  umify: { about: "Turn read counts into UMI-like counts", gives: "counts", steps: umifySteps },
} satisfies Record<keyof typeof METHOD_OPTIONS, Method>;

export type MethodName = keyof typeof METHODS;
