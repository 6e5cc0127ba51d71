// Subsets of cells, by conditions on their columns or by a seeded draw. Each becomes a rule that judges a cell alone, so
// that no list of cells is held, and no counts are read to apply it.

import { type ColumnSchema, IS_LISTED } from "../../stream/columns.ts";
import type { AnyModel } from "../../stream/contracts.ts";
import { dataError, listNames, usageError } from "../../stream/errors.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import { type Pipeline, type Step, stepWithoutPass } from "../../stream/pipeline.ts";
import { defineStep } from "../../stream/step.ts";
import { mix } from "../numerics/cell-hash.ts";
import { requireShares } from "../qc/gene-set-filters.ts";
import { bindCondition, type Condition, parseCondition, undeclaredNames } from "./conditions.ts";
import { type Draw, fitDraw } from "./draws.ts";
import { addSelection, type Rule, type SelectCellsModel } from "./model.ts";
import { observeAbsent, observeSamples } from "./seen-values.ts";

/** They apply in this order. */
const SELECT_OPTIONS = optionTable({
  where: {
    about: "Keep cells that meet every condition, such as 'type != other', 'age >= 40' or 'donor in A,B'",
    type: "text",
    list: "or one",
    value: "condition",
  },
  share: {
    about: "Keep this share of the cells, drawn by the seed",
    type: "number",
    above: 0,
    max: 1,
    value: "fraction",
  },
  maxPerGroup: { about: "Keep at most this many cells of each group, drawn by the seed", type: "integer", min: 1 },
  groupBy: {
    about: "The column of groups for `share` and `maxPerGroup`",
    type: "text",
    usually: "sample for `maxPerGroup`",
    value: "column",
  },
});

export type SelectCellsOptions = OptionsOf<typeof SELECT_OPTIONS>;

export function selection(setting: string, rule: Rule, isQc = false): SelectCellsModel {
  return { kind: "selectCells", setting, rule, isQc, cellsSeen: 0, cellsKept: 0 };
}

/** Keeps the cells of a source that was opened with a list of them. */
export function listedCells(): SelectCellsModel {
  return selection("`cells`", { column: IS_LISTED, test: { operator: "in", values: [1] } });
}

/** Like QC, it makes no subset: those samples are there already. */
export function withoutSamples(samples: string[]): SelectCellsModel {
  return selection("`skipExisting`", { column: "sample", test: { operator: "not in", values: samples } }, true);
}

/** Keeps the cells that these selections together would drop. */
export function withoutChosen(selections: readonly AnyModel[]): Step {
  const unless = selections.flatMap((model) => (model as SelectCellsModel).rule ?? []);
  return stepWithoutPass("remove", (pipeline) => addSelection(pipeline, selection("removal", { unless })));
}

/** What a store that the cells will join vouches for. */
interface Precedent {
  readonly where: readonly string[];
  readonly columns: readonly ColumnSchema[];
}

function addCondition(pipeline: Pipeline, condition: Condition, precedent: Precedent): void {
  const { chain, label, session } = pipeline;
  const schema = chain.findColumn(condition.column);
  const setting = `\`where\` ${JSON.stringify(condition.text)}`;
  let hint: string | undefined;
  const test = bindCondition(condition, schema, (problem) => {
    hint = problem;
  });
  const refuse = (absent: readonly string[]) => {
    if (absent.length === 0) return;
    const problem = `no cell has ${listNames(absent)} in the column ${JSON.stringify(schema.name)}`;
    const remedy = schema.levels ? `give ${setting} some of ${listNames(schema.levels, 20)}` : `correct ${setting}`;
    throw dataError(label, problem, remedy);
  };
  const isStored = precedent.where.some((text) => text.trim() === condition.text);
  const stored = precedent.columns.find(({ name }) => name.toLowerCase() === schema.name.toLowerCase());
  const doubtful = isStored ? [] : undeclaredNames(test, schema, stored?.levels);
  if (schema.type !== "text") refuse(doubtful);
  else if (doubtful.length > 0) observeAbsent(pipeline, schema.name, doubtful, refuse);
  requireShares(pipeline, schema.name, setting, { isStored, passesAll: test.operator === "<=" && test.limit >= 100 });
  if (hint) session.notice(`Warning: in ${label}, ${hint}.`);
  addSelection(pipeline, selection(setting, { column: schema.name, test }, chain.isComputed(schema.name)), hint);
}

/** A name that no cell has stops the command, at once or after the next pass. */
export function addConditions(
  pipeline: Pipeline,
  where: string | readonly string[],
  precedent: Precedent = { where: [], columns: [] },
): void {
  for (const text of [where].flat()) addCondition(pipeline, parseCondition(text), precedent);
}

/** Has the next pass stop if a cell gets here that came without the layer that is read. */
function refuseEmptyRows(pipeline: Pipeline): void {
  for (const { cells, name, isNameGiven } of pipeline.chain.dataset.inputs) {
    const { label, chosenLayer, missingIn } = cells;
    if (!missingIn) continue;
    observeSamples(pipeline, [], (seen) => {
      if (!seen.some((sample) => (isNameGiven ? sample === name : missingIn.includes(sample)))) return;
      const problem = `cells of ${listNames(missingIn)} came without ${chosenLayer}, and would count as empty`;
      throw dataError(label, problem, "leave those samples out with `where`, or choose another `layer`");
    });
  }
}

/** Keeps the cells that meet conditions on their columns, or a seeded draw of them. */
export const selectCells = defineStep({
  name: "selectCells",
  takesUnlisted: true,
  options: SELECT_OPTIONS,
  makesPasses: ({ share, maxPerGroup }) => share !== undefined || maxPerGroup !== undefined,
  check({ where = [], share, maxPerGroup, groupBy }) {
    for (const text of [where].flat()) parseCondition(text);
    if (groupBy !== undefined && share === undefined && maxPerGroup === undefined)
      throw usageError("`groupBy` has no effect alone; add `maxPerGroup` or `share`.");
  },
  async fit(pipeline, { where = [], share, maxPerGroup, groupBy }) {
    const column = groupBy === undefined ? undefined : pipeline.chain.findColumn(groupBy).name;
    // Later samples of the kept cells take their lowest hashes under the plain seed, and must not favour any group.
    const seed = mix(pipeline.session.seed, 1);
    const addDraw = async (setting: string, draw: Draw, quota: (size: number) => number) =>
      addSelection(pipeline, selection(setting, { draw, limits: await fitDraw(pipeline, draw, quota) }), "raise it");
    addConditions(pipeline, where);
    if (share !== undefined) await addDraw(`\`share\` ${share}`, { seed, column }, (size) => Math.round(share * size));
    if (maxPerGroup !== undefined)
      await addDraw(`\`maxPerGroup\` ${maxPerGroup}`, { seed, column: column ?? "sample" }, () => maxPerGroup);
    refuseEmptyRows(pipeline);
  },
});
