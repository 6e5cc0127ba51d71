import { kernels } from "../../kernels/index.ts";
import { cellOfEntry, largestCount } from "../../stream/block.ts";
import { dataError } from "../../stream/errors.ts";
import { adviseCounts, CellFault } from "../../stream/faults.ts";
import type { InputCells } from "../../stream/input.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline, Step } from "../../stream/pipeline.ts";
import { defineStep } from "../../stream/step.ts";
import { type ValueSummary, valueSummaries } from "../../stream/value-summary.ts";

const CHECK_OPTIONS = optionTable({
  allowLogged: { about: "Accept values that look already logged or normalized", type: "boolean", default: false },
});

export type CheckCountsOptions = OptionsOf<typeof CHECK_OPTIONS>;

export interface CheckCountsModel {
  readonly kind: "checkCounts";
  readonly allowNegative: boolean;
  /** Whether the training values looked logged, which had to be allowed. */
  isLogged: boolean;
}

const LARGEST_LOGGED_VALUE = 30;

defineTransform<CheckCountsModel>({
  kind: "checkCounts",
  schema: (z) => z.object({ allowNegative: z.boolean(), isLogged: z.boolean() }),
  describe: ({ allowNegative }) => `values must be finite${allowNegative ? "" : " and not negative"}`,
  takesNarrow: "counts",
  ignoresEmptyCells: true,
  rebind: (model) => ({ ...model }),
  demandsCounts: ({ allowNegative, isLogged }) => !allowNegative && !isLogged,
  refit: (_, recorded): { step: Step } => ({ step: checkCounts.from(recorded) }),
  fitQuery(model, pipeline, { allowLogged }: CheckCountsOptions) {
    pipeline.add(model);
    if (!allowLogged && !model.allowNegative) checkLikeTraining(pipeline, model);
  },
  prepare:
    ({ allowNegative }) =>
    (block) => {
      if (largestCount(block) >= 0) return;
      const entry = kernels.findInvalidValue(block.values, block.values.length, allowNegative ? -Number.MAX_VALUE : 0);
      if (entry < 0) return;
      const value = block.values[entry];
      const [problem, remedy] = Number.isFinite(value)
        ? [`holds the negative value ${value}`, "this step needs counts, so"]
        : [`holds ${value}`, "remove or replace such values, or"];
      const fault = CellFault.at(block, cellOfEntry(block, entry), problem, remedy, block.genes[entry]);
      fault.wantsCounts = true;
      throw fault;
    },
});

export function looksLogged({ isWhole, largest }: Pick<ValueSummary, "isWhole" | "largest">): boolean {
  return !isWhole && largest <= LARGEST_LOGGED_VALUE;
}

async function loggedError(input: InputCells): Promise<Error> {
  const problem = `the values look already logged (they hold fractions, and none is above ${LARGEST_LOGGED_VALUE})`;
  return dataError(input.label, problem, `${await adviseCounts(input)}, or pass \`allowLogged: true\` to go on`);
}

/** Has the next pass tell, for each input, whether its values look logged. */
export function observeLogged(
  pipeline: Pipeline,
  judge: (input: InputCells, isLogged: boolean, isWhole: boolean) => void | Promise<void>,
): void {
  pipeline.observe(valueSummaries, null, async (summaries) => {
    for (const [input, summary] of summaries)
      await judge(pipeline.chain.dataset.inputs[input].cells, looksLogged(summary), summary.isWhole);
  });
}

/** New cells must be the same kind of values as the training cells. */
function checkLikeTraining(pipeline: Pipeline, model: CheckCountsModel): void {
  observeLogged(pipeline, async (input, isLogged) => {
    if (isLogged === model.isLogged) return;
    if (isLogged) throw await loggedError(input);
    throw dataError(
      input.label,
      "the models were fitted on logged values, and these do not look logged",
      "give values made in the same way, or pass `allowLogged: true` to go on",
    );
  });
}

export function findCheck(pipeline: Pipeline): CheckCountsModel | undefined {
  return pipeline.chain.models.findLast((model): model is CheckCountsModel => model.kind === "checkCounts");
}

function addCheck(pipeline: Pipeline, allowLogged: boolean, onFractions?: (input: InputCells) => void): void {
  const model: CheckCountsModel = { kind: "checkCounts", allowNegative: false, isLogged: false };
  pipeline.add(model);
  observeLogged(pipeline, async (input, isLogged, isWhole) => {
    if (isLogged && !allowLogged) throw await loggedError(input);
    if (!isWhole && !allowLogged) onFractions?.(input);
    model.isLogged ||= isLogged;
  });
}

/** Refuses NaN, infinity, negative values and logged data. Steps that need counts add this by themselves. */
export const checkCounts = defineStep({
  name: "checkCounts",
  takesUnlisted: true,
  options: CHECK_OPTIONS,
  makesPasses: false,
  fit(pipeline, { allowLogged }) {
    addCheck(pipeline, allowLogged, ({ label }) =>
      pipeline.session.notice(
        `${label} holds fractions; if it was normalized already, most methods need its raw counts.`,
      ),
    );
  },
});

export function requireCounts(pipeline: Pipeline): void {
  if (findCheck(pipeline)?.allowNegative !== false) addCheck(pipeline, false);
}

export function requireFinite(pipeline: Pipeline): void {
  const model: CheckCountsModel = { kind: "checkCounts", allowNegative: true, isLogged: false };
  if (!findCheck(pipeline)) pipeline.add(model);
}
