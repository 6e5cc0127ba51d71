import { usageError } from "../../stream/errors.ts";
import { checkChoice, checkNumber, optionName } from "../../stream/options.ts";

const AVERAGES = ["mean", "median", "sum", "min", "max"] as const;

export type Pair = readonly [number, number];

export interface TssMethodOptions {
  /** Also find the penalized fit, and seek the sites in it in place of the ratio estimate. Default false. */
  fit?: boolean;
  /** The rate where nothing is transcribed. Default 0.0001. */
  basal?: number;
  /** The penalties on a rate and on a step between neighbouring rates; one number serves for both. Default 0.1. */
  lambda?: number | Pair;
  /** How the replicates of a position are combined. Default "mean". */
  average?: (typeof AVERAGES)[number];
  /** By how many reads a site must exceed what the other sites explain. Default 1. */
  threshold?: number;
  /** The bases over which a site's stray reads decay, upstream and downstream; one number serves for both. Default 20. */
  tau?: number | Pair;
  /** Whether the reads around a site add to its height. Default true. */
  neighbor?: boolean;
}

export interface TssMethod extends Readonly<Required<Omit<TssMethodOptions, "lambda" | "tau">>> {
  readonly lambda: Pair;
  readonly tau: Pair;
}

function pairOf(name: string, given: number | Pair, rule: Parameters<typeof checkNumber>[2]): Pair {
  const pair: Pair = Array.isArray(given) ? [given[0], given[1]] : [given as number, given as number];
  if (Array.isArray(given) && given.length !== 2) throw usageError(`${optionName(name)} must be one number or two.`);
  for (const value of pair) checkNumber(name, value ?? Number.NaN, rule);
  return pair;
}

export function tssMethod(options: TssMethodOptions): TssMethod {
  const {
    fit = false,
    basal = 1e-4,
    lambda = 0.1,
    average = "mean",
    threshold = 1,
    tau = 20,
    neighbor = true,
  } = options;
  checkNumber("basal", basal, { above: 0 });
  checkNumber("threshold", threshold, { above: 0 });
  checkChoice("average", average, AVERAGES);
  return {
    fit,
    basal,
    average,
    threshold,
    neighbor,
    lambda: pairOf("lambda", lambda, { min: 0 }),
    tau: pairOf("tau", tau, { above: 0 }),
  };
}
