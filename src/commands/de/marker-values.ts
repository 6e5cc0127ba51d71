// What the marker tests are made on: counts that they normalize, or values that were logged already.

import { genesOfEachCell } from "../../algorithms/de/cell-values.ts";
import { type MarkerSettings, negativeValues } from "../../algorithms/de/markers/markers.ts";
import { observeLogged } from "../../algorithms/qc/check-counts.ts";
import { readStored } from "../../atlas/load-analysis.ts";
import { dataError, usageError } from "../../stream/errors.ts";
import type { InputCells } from "../../stream/input.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, refuseUnused, withDefaults } from "../../stream/option-table.ts";
import { checkSizeFactors } from "./checks.ts";
import type { Study } from "./study.ts";
import { describeDepthGap } from "./warnings.ts";

export const VALUE_OPTIONS = optionTable({
  values: {
    about: "Whether to normalize the input, or take it as it is",
    type: "choice",
    words: ["counts", "logged"],
    usually: "logged if any is negative, or with fractions and none above 30",
  },
  targetSum: { about: "The total that each cell's counts are scaled to", type: "number", above: 0, default: 10_000 },
  sizeFactors: { about: "Divide each cell's counts by this cell column instead", type: "text", value: "column" },
  logBase: {
    about: "The base of values that are logged already, for the fold change",
    type: "number",
    above: 1,
    usually: "as the file records it, or e",
  },
});

export type MarkerValueOptions = OptionsOf<typeof VALUE_OPTIONS>;

export interface SettledValues extends Pick<MarkerSettings, "normalization" | "logUnit"> {
  /** Set for raw counts. */
  readonly totals?: Float64Array;
}

const UNEVEN_DEPTH = 1.5;
const UNEVEN_DETECTION = 1.25;

function remarkOnDepth(study: Study, totals: Float64Array, isMatched: boolean): void {
  const gap = describeDepthGap(study, totals, UNEVEN_DEPTH);
  const outcome = isMatched
    ? "so each comparison of cells thins its deeper side for the test. Means and effects are of all counts"
    : "and log-normalizing leaves part of such a gap, so rare genes look higher in deeper groups";
  if (gap) study.session.notice(`${study.pipeline.label}: ${gap}, ${outcome}.`);
}

/** The base that scanpy's `log1p`, or our own `normalize`, recorded. */
async function recordedBase({ pipeline }: Study): Promise<number | undefined> {
  const bases = new Map<number | undefined, string>();
  for (const { cells } of pipeline.chain.dataset.inputs) {
    const { state, extras } = await readStored(cells, true);
    const base = state.matrix.logBase ?? Number(extras.saved.get("log1p/base")?.values[0]);
    bases.set(base > 1 && base !== Math.E ? base : undefined, cells.label);
  }
  const [[base, label], other] = bases;
  if (!other) return base;
  const problem = `it was logged in base ${base ?? "e"}, and ${other[1]} in base ${other[0] ?? "e"}`;
  throw dataError(label, problem, "give inputs of one kind");
}

/** Has the next pass look at the values. After it, the function that is returned says how to take them. */
export function observeValues(study: Study, options: MarkerValueOptions) {
  const { pipeline, session } = study;
  const { label } = pipeline;
  const factors = study.cells.numbers.at(0);
  checkSizeFactors(label, factors);
  const examples = new Map<boolean, InputCells>();
  observeLogged(pipeline, (input, isLogged) => void examples.set(isLogged, input));
  const negatives = pipeline.defer(negativeValues, null);
  const totals = study.observeTotals();
  const detected = study.observeCells(genesOfEachCell, null);
  return async (cellTests?: { matches: boolean }): Promise<SettledValues> => {
    const hasNegatives = negatives();
    const { values = hasNegatives || examples.has(true) ? "logged" : "counts", targetSum } = withDefaults(
      VALUE_OPTIONS,
      options,
    );
    if (!options.values && examples.size > 1) {
      const problem = `its values look logged, and those of ${examples.get(false)?.label} do not`;
      throw dataError(
        examples.get(true)?.label ?? label,
        problem,
        "give inputs of one kind, or say which with `values`",
      );
    }
    const warnOfUnmatched = () => {
      const gap = cellTests?.matches && describeDepthGap(study, detected, UNEVEN_DETECTION, "genes");
      if (gap)
        session.notice(
          `Warning: in ${label}, ${gap}. Only counts can be thinned to one depth, so rare genes look higher in deeper groups; give the raw counts.`,
        );
    };
    if (values === "counts") {
      if (hasNegatives) throw dataError(label, "it holds negative values, which are no counts", "leave out `values`");
      if (options.logBase !== undefined) throw usageError("`logBase` is for logged values, and these are counts.");
      const isRaw = options.values === "counts" || study.look.isCounts;
      if (!isRaw) warnOfUnmatched();
      else if (cellTests) remarkOnDepth(study, totals, cellTests.matches);
      const normalization = factors ? { divisors: factors.values, target: 1 } : { divisors: totals, target: targetSum };
      return { normalization, logUnit: 1, totals: isRaw ? totals : undefined };
    }
    refuseUnused(options, ["targetSum", "sizeFactors"], "values that are logged already");
    if (hasNegatives) {
      session.notice(
        `${label}: some values are negative, so all are taken as they are, and the effect is a difference of means.`,
      );
      return {};
    }
    warnOfUnmatched();
    const logBase = options.logBase ?? (await recordedBase(study));
    if (!options.values)
      session.notice(
        `${label}: the values look logged, so they are taken as log(1 + x) in base ${logBase ?? "e"}; \`logBase\` sets the base, and \`values: "counts"\` normalizes them.`,
      );
    return { logUnit: Math.log(logBase ?? Math.E) };
  };
}
