// From a source and a plan to a Study: the columns, the pair, the reference levels and the missing values.

import { readVariables, type VariableRequest } from "../../algorithms/de/read-variables.ts";
import {
  type Factor,
  isFactor,
  isMissing,
  type Quantity,
  scalingOf,
  type Variable,
  withLevels,
} from "../../algorithms/de/variables.ts";
import { chooseFeatureTypes } from "../../algorithms/qc/gene-sets.ts";
import { addQcIfNamed } from "../../algorithms/qc/named-columns.ts";
import { selectCells } from "../../algorithms/subset/select-cells.ts";
import { isNumeric } from "../../store/text/numbers.ts";
import type { Chain } from "../../stream/chain.ts";
import { isTextual } from "../../stream/columns.ts";
import { dataError, listNames, usageError } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { checkDesign, checkGroups, isConstant, Untestable } from "./checks.ts";
import type { DePlan } from "./contracts.ts";
import type { DeOptions } from "./options.ts";
import { replicateColumns } from "./replicates.ts";
import { Study, type StudySetting } from "./study.ts";
import { dropCells, remarkOnDropped, type StudyCells } from "./study-cells.ts";
import { dropUnlistedGenes } from "./unlisted.ts";

const MOST_LISTED = 30;

function requestFor(chain: Chain, text: string, role: "factor" | "number" | "covariate" | "term"): VariableRequest {
  const [, bare, suffix] = /^(.+):(category|number|log)$/s.exec(text) ?? [];
  const isPlain = !suffix || chain.columns().some(({ name }) => name === text);
  const { name: column, type } = chain.findColumn(isPlain ? text : bare);
  const byType = {
    factor: true,
    number: false,
    covariate: isTextual(type) || type === "boolean",
    term: type !== "number",
  };
  const isFactor = isPlain || role === "factor" || role === "number" ? byType[role] : suffix === "category";
  if (!isFactor && isTextual(type))
    throw dataError(chain.dataset.label, `the column ${JSON.stringify(column)} holds text`, "give a column of numbers");
  return { column, type, isFactor, takesLog: !isPlain && suffix === "log" };
}

async function readCells(pipeline: Pipeline, options: DeOptions, plan: DePlan): Promise<StudyCells> {
  await addQcIfNamed(pipeline, [options.covariates ?? [], options.where ?? [], plan.numbers ?? []].flat(), options);
  const { chain } = pipeline;
  const effects = [
    requestFor(chain, options.group, plan.compares === "terms" && !options.pair ? "term" : "factor"),
    ...(options.covariates ?? []).map((text) => requestFor(chain, text, "covariate")),
  ];
  const repeated = effects.find((one, i) =>
    effects.slice(0, i).some(({ column, takesLog }) => column === one.column && takesLog === one.takesLog),
  );
  if (repeated)
    throw usageError(
      `${JSON.stringify(repeated.column)} is named twice among \`group\` and \`covariates\`; name it once.`,
    );
  const factors = (plan.factors ?? []).map((text) => requestFor(chain, text, "factor"));
  const numbers = (plan.numbers ?? []).map((text) => requestFor(chain, text, "number"));
  const labels = [
    "sample",
    ...(plan.countsCells ? [] : [options.by ?? []].flat()),
    ...(plan.ownModel ? [] : replicateColumns(chain, options)),
  ];
  const [sample, ...others] = labels.map((text) => requestFor(chain, text, "factor"));
  const by = options.by && chain.findColumn(options.by).name;
  if (effects.some(({ column }) => column === by))
    throw usageError(
      `${JSON.stringify(by)} is named by \`by\` and again by \`group\` or \`covariates\`; name it once.`,
    );
  await selectCells.from(options).fit(pipeline);
  const { variables, firstCells } = await readVariables(pipeline, [
    ...effects,
    ...factors,
    ...numbers,
    sample,
    ...others,
  ]);
  return {
    firstCells,
    effects: variables.splice(0, effects.length),
    factors: variables.splice(0, factors.length) as Factor[],
    numbers: variables.splice(0, numbers.length) as Quantity[],
    sample: variables.shift() as Factor,
    parts: by && !plan.countsCells ? (variables.shift() as Factor) : undefined,
    candidates: variables as Factor[],
  };
}

function isLevel(level: string, given: string): boolean {
  return level.trim().toLowerCase() === given.normalize().trim().toLowerCase();
}

/** The level of that name, or the only one that differs from it by letter case, as TRUE does from True, or by outer spaces. */
function findLevel(label: string, { name, levels }: Factor, given: string, setting: string): string {
  const exact = given.normalize();
  const alike = levels.includes(exact) ? [exact] : levels.filter((level) => isLevel(level, given));
  if (alike.length === 1) return alike[0];
  const problem = `no cell has ${JSON.stringify(given)} in the column ${JSON.stringify(name)}`;
  throw dataError(label, problem, `give ${setting} some of ${listNames(levels, MOST_LISTED)}`);
}

function withPair(pipeline: Pipeline, cells: StudyCells, pair: readonly string[]): StudyCells {
  const [all, ...covariates] = cells.effects;
  if (!isFactor(all)) throw usageError("`pair` needs groups, and `group` is given as a number.");
  const levels = pair.map((given) => findLevel(pipeline.label, all, given, "`pair`"));
  if (levels[0] === levels[1]) throw usageError("`pair` must be two different groups.");
  const group = withLevels(all, levels);
  return dropCells(pipeline, { ...cells, effects: [group, ...covariates] }, (cell) => group.codes[cell] >= 0);
}

function withValuesIn(pipeline: Pipeline, cells: StudyCells, column?: Variable): StudyCells {
  if (!column) return cells;
  const kept = dropCells(pipeline, cells, (cell) => !isMissing(column, cell));
  remarkOnDropped(pipeline, cells, kept, `for lack of a value in ${JSON.stringify(column.name)}`);
  return kept;
}

/** For each effect, the level that the options name as its reference. */
export function referencesOf(effects: readonly Variable[], { reference = [] }: DeOptions): (string | undefined)[] {
  const levels: (string | undefined)[] = effects.map(() => undefined);
  for (const text of [reference].flat()) {
    const isGroup = isFactor(effects[0]) && effects[0].levels.includes(text.normalize());
    const named = isGroup
      ? -1
      : effects.findIndex(({ name }) => text.toLowerCase().startsWith(`${name.toLowerCase()}=`));
    const place = Math.max(0, named);
    if (levels[place] !== undefined)
      throw usageError(`\`reference\` names two levels of ${JSON.stringify(effects[place].name)}; give one.`);
    levels[place] = named < 0 ? text : text.slice(effects[named].name.length + 1);
  }
  return levels;
}

function withReferences(label: string, effects: readonly Variable[], options: DeOptions): Variable[] {
  return referencesOf(effects, options).map((given, i) => {
    const effect = effects[i];
    if (given === undefined) return effect;
    if (!isFactor(effect)) {
      const problem = `the column ${JSON.stringify(effect.name)} is taken as numbers, so it has no reference level`;
      throw dataError(label, problem, `give it as ${effect.name}:category`);
    }
    const first = findLevel(label, effect, given, "`reference`");
    return withLevels(effect, [first, ...effect.levels.filter((level) => level !== first)]);
  });
}

/** A word among many numbers, such as "n.d." among ages. */
function strayWordOf(covariate: Variable): string | undefined {
  const levels = isFactor(covariate) ? covariate.levels : [];
  const words = levels.filter((level) => !isNumeric(level));
  return 5 * words.length < levels.length ? words[0] : undefined;
}

function usableCovariates({ label, session, chain }: Pipeline, covariates: readonly Variable[], plan: DePlan) {
  return covariates.filter((covariate) => {
    const { name } = covariate;
    const isWhole = chain.columns().some((column) => column.name === name && column.type === "integer");
    const objection = isConstant(covariate) ? "it is the same in every cell" : plan.objection?.(covariate);
    const stray = strayWordOf(covariate);
    if (objection)
      session.notice(`Warning: in ${label}, the covariate ${JSON.stringify(name)} is left out, since ${objection}.`);
    else if (stray !== undefined)
      session.notice(
        `Warning: in ${label}, the covariate ${JSON.stringify(name)} is taken as labels, since ${JSON.stringify(stray)} is no number; leave a missing value empty, or write NA.`,
      );
    else if (!isFactor(covariate) && isWhole && scalingOf(covariate).spread < 10)
      session.notice(
        `${label}: the covariate ${name} is taken as a number; if it names groups, give ${name}:category.`,
      );
    return !objection;
  });
}

/** Reads the cell columns, and refuses groups that cannot be tested. It reads no value unless QC columns are asked for. */
export async function prepareCells(pipeline: Pipeline, options: DeOptions, plan: DePlan): Promise<StudyCells> {
  const { label } = pipeline;
  let cells = await readCells(pipeline, options, plan);
  cells = options.pair ? withPair(pipeline, cells, options.pair) : withValuesIn(pipeline, cells, cells.effects[0]);
  cells = withValuesIn(pipeline, cells, cells.parts);
  const effects = withReferences(label, cells.effects, options);
  const [group] = effects;
  checkGroups(label, group, group, true);
  if (plan.compares === "pair" && isFactor(group) && group.levels.length > 2) {
    const problem = `the column ${JSON.stringify(group.name)} has ${group.levels.length} groups, and this test compares two`;
    throw dataError(label, problem, `give \`pair\` two of ${listNames(group.levels, MOST_LISTED)}`);
  }
  return { ...cells, effects };
}

/** The study of all cells, or of one part of them. Refuses a design that cannot be tested. */
export async function prepareStudy(
  pipeline: Pipeline,
  given: StudyCells,
  setting: StudySetting,
  options: DeOptions,
  plan: DePlan,
): Promise<Study> {
  const [{ label, genes }, [group, ...covariates]] = [pipeline, given.effects];
  checkGroups(label, group, group, setting.takesLoneRows);
  const [reference] = referencesOf(given.effects, options);
  if (reference !== undefined && isFactor(group) && !isLevel(group.levels[0], reference))
    throw new Untestable(label, `no cell is in the group ${JSON.stringify(reference)}`, "give another `reference`");
  const effects = [group, ...usableCovariates(pipeline, covariates, plan)];
  const cells = { ...given, effects };
  for (const step of plan.checks) await step.fit(pipeline);

  const cellCount = cells.firstCells.at(-1) ?? 0;
  const scalings = new Map(effects.flatMap((one) => (isFactor(one) ? [] : [[one.name, scalingOf(one)] as const])));
  const study = new Study(pipeline, cells, { position: pipeline.chain.end, cellCount, scalings }, setting);
  if (!plan.countsCells) {
    const types = chooseFeatureTypes(label, genes, options.featureTypes);
    study.keepGenes((gene) =>
      types.includes(genes.featureTypes[gene])
        ? undefined
        : `its type is ${genes.featureTypes[gene]}; see \`featureTypes\``,
    );
    dropUnlistedGenes(study);
  }
  study.beforeDropping.position = pipeline.chain.end;
  const gappy = [
    ...effects,
    ...cells.factors,
    ...cells.numbers,
    ...(cells.replicates ? [cells.replicates] : []),
  ].filter((variable) => (isFactor(variable) ? variable.codes.includes(-1) : variable.values.includes(Number.NaN)));
  const lacked = `for lack of a value in ${gappy.length > 1 ? "one of " : ""}${listNames(gappy.map(({ name }) => name))}`;
  if (gappy.length > 0) study.keepCells((cell) => !gappy.some((variable) => isMissing(variable, cell)), lacked);
  else checkDesign(label, study.design(false));
  return study;
}
