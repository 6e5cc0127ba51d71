// The normalization methods, as `run` and `normalize` put them together from steps.

import { type DownsampleOptions, downsampleSteps } from "../../algorithms/downsample/downsample.ts";
import { type NormalizeDepthOptions, normalizeDepth } from "../../algorithms/normalize/depth.ts";
import { logTransform } from "../../algorithms/normalize/log.ts";
import { tfidf } from "../../algorithms/normalize/tfidf.ts";
import { type QuantileNormalizeOptions, quantileNormalize } from "../../algorithms/quantile/quantile.ts";
import type { ResidualClip } from "../../algorithms/residuals/add-residuals.ts";
import { pearsonResiduals } from "../../algorithms/residuals/pearson.ts";
import { sctransform } from "../../algorithms/sctransform/sctransform.ts";
import { usageError } from "../../stream/errors.ts";
import { optionName } from "../../stream/options.ts";
import type { Step } from "../../stream/pipeline.ts";
import { type UmifyOptions, umifySteps } from "../umify.ts";

/** Each belongs to some of the methods, and is refused with the others. */
export interface MethodOptions
  extends NormalizeDepthOptions,
    DownsampleOptions,
    QuantileNormalizeOptions,
    UmifyOptions {
  /** Default e. */
  logBase?: number;
  /** Default 1. */
  pseudocount?: number;
  /** Default "v2". */
  sctFlavor?: "v1" | "v2";
  /** For Pearson residuals. Default 100. */
  theta?: number;
}

export interface MethodSteps {
  /** Drops the cells that the method cannot take. */
  readonly filter?: Step;
  /** Turns counts into other counts, before genes are filtered. */
  readonly draw?: Step;
  readonly values?: readonly Step[];
}

export interface Method {
  readonly options: readonly (keyof MethodOptions)[];
  /** Residuals clip themselves and need no scaling. Counts are followed by the logarithm in `run`. */
  readonly gives: "counts" | "sparse" | "dense" | "residuals";
  readonly takesAnyValues?: boolean;
  steps(options: MethodOptions & { minCells?: number }, clip?: ResidualClip): MethodSteps;
}

const DEPTH_OPTIONS = ["targetSum", "sizeFactors"] as const;

export const METHODS = {
  log: {
    options: [...DEPTH_OPTIONS, "logBase", "pseudocount"],
    gives: "sparse",
    steps: ({ logBase: base, pseudocount, ...depth }) => ({
      values: [normalizeDepth.from(depth), logTransform({ base, pseudocount })],
    }),
  },
  linear: { options: DEPTH_OPTIONS, gives: "sparse", steps: (options) => ({ values: [normalizeDepth.from(options)] }) },
  tfidf: { options: ["targetSum"], gives: "sparse", steps: (options) => ({ values: [tfidf.from(options)] }) },
  sctransform: {
    options: ["sctFlavor"],
    gives: "residuals",
    steps: ({ sctFlavor: flavor, minCells }, clip) => ({
      values: [
        sctransform({ flavor, clip, minCells: minCells === undefined ? undefined : Math.max(1, Math.ceil(minCells)) }),
      ],
    }),
  },
  pearson: {
    options: ["theta"],
    gives: "residuals",
    steps: ({ theta }, clip) => ({ values: [pearsonResiduals({ theta, clip })] }),
  },
  downsample: {
    options: ["depth", "proportion", "total", "sumRange", "countRange"],
    gives: "counts",
    steps: downsampleSteps,
  },
  quantile: {
    options: ["axis", "target"],
    gives: "dense",
    takesAnyValues: true,
    steps: (options) => ({ values: [quantileNormalize.from(options)] }),
  },
  umify: { options: ["umifyTable", "outOfRange"], gives: "counts", steps: umifySteps },
} satisfies Record<string, Method>;

export type MethodName = keyof typeof METHODS;

export function refuseUnused<Options>(
  options: Options,
  names: readonly (keyof Options & string)[],
  reason: string,
): void {
  const given = names.find((name) => options[name] !== undefined);
  if (given) throw usageError(`${optionName(given)} has no effect with ${reason}; leave one of them out.`);
}

/** Refuses the options of all other methods. */
export function refuseForeignOptions(options: MethodOptions, used: readonly Method[], reason: string): void {
  const own = used.flatMap((method) => method.options);
  const all = Object.values<Method>(METHODS).flatMap((method) => method.options);
  refuseUnused(
    options,
    all.filter((name) => !own.includes(name)),
    reason,
  );
}
