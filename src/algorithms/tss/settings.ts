import { usageError } from "../../stream/errors.ts";
import {
  type OptionsOf,
  optionTable,
  pickOptions,
  type SettingsOf,
  under,
  withDefaults,
} from "../../stream/option-table.ts";

export type Pair = readonly [number, number];

export const TSS_METHOD_OPTIONS = optionTable({
  ...under("Estimates", {
    fit: { about: "Also find the penalized fit, and seek the sites in it", type: "boolean", default: false },
    basal: { about: "The rate where nothing is transcribed", type: "number", above: 0, default: 1e-4, value: "rate" },
    lambda: {
      about: "The penalties on a rate and on a step between rates; one serves for both",
      type: "number",
      list: "or one",
      min: 0,
      default: 0.1,
      value: "a,b",
    },
    average: {
      about: "How the replicates of a position are combined",
      type: "choice",
      words: ["mean", "median", "sum", "min", "max"],
      default: "mean",
    },
  }),
  ...under("Sites", {
    threshold: {
      about: "By how many reads a site must exceed what the others explain",
      type: "number",
      above: 0,
      default: 1,
      value: "reads",
    },
    tau: {
      about: "The bases over which stray reads decay, upstream and downstream; one serves for both",
      type: "number",
      list: "or one",
      above: 0,
      default: 20,
      value: "up,down",
    },
    neighbor: { about: "Add the reads around a site to its height", type: "boolean", default: true },
  }),
});

export interface TssMethod extends SettingsOf<typeof TSS_METHOD_OPTIONS> {
  readonly lambda: Pair;
  readonly tau: Pair;
}

function pairOf(name: string, given: number | readonly number[]): Pair {
  if (typeof given === "number") return [given, given];
  if (given.length !== 2) throw usageError(`\`${name}\` must be one number or two.`);
  return [given[0], given[1]];
}

export function tssMethod(options: OptionsOf<typeof TSS_METHOD_OPTIONS>): TssMethod {
  const settings = withDefaults(TSS_METHOD_OPTIONS, pickOptions(TSS_METHOD_OPTIONS, options));
  return { ...settings, lambda: pairOf("lambda", settings.lambda), tau: pairOf("tau", settings.tau) };
}
