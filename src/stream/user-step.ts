// A user's step, made into what the built-in steps are. Its functions get copies of the blocks, and all that they
// return is checked, so that a mistake in them ends in a message and not in a wrong store.

import { existsSync, realpathSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { type CellBlock, requireSparse, type WorkBlock } from "./block.ts";
import type { AnyModel, Reducer } from "./contracts.ts";
import { CellbrookError, messageOf, usageError } from "./errors.ts";
import { exportBlock } from "./export-block.ts";
import { canonicalizer } from "./gene-mapping.ts";
import type { GeneTable } from "./genes.ts";
import { type OptionTable, optionTable, pickOptions, readOptions, type SettingsOf } from "./option-table.ts";
import type { Pipeline } from "./pipeline.ts";
import { defineReducer, stepModules, transforms } from "./registry.ts";
import type { StepDefinition } from "./step-definition.ts";

/** A copy of some cells. Its `values` cannot be read after a step that moves the zeros, such as `scale`. */
export type StepBlock = Omit<CellBlock, "lowRank">;

/** The cells as the earlier steps leave them. */
export interface StepCells<Partials> {
  readonly genes: GeneTable;
  readonly seed: number;
  /** Makes a pass on the workers. The reducer's `map` finds the fields of `more` in its model. */
  reduce<Name extends keyof Partials & string>(reducer: Name, more?: object): Promise<Partials[Name]>;
}

interface UserReducer<Partial, Settings> {
  map(block: StepBlock, model: Settings & Record<string, unknown>): Partial;
  /** `later` covers the cells that follow `earlier`'s. Either may be changed and returned. */
  merge(earlier: Partial, later: Partial): Partial;
}

type OfModel<Value, Model> = Value | ((model: Model) => Value);

/** A step's model is one object: its options, and the fields that `fit` returns. */
export interface UserStep<Table extends OptionTable, Learned extends object, Partials> {
  /** Letters and digits. It is the `kind` of the model. */
  readonly name: string;
  /** `import.meta.url`, by which workers import the module. */
  readonly module: string;
  readonly options?: Table;
  /** The cell columns that its blocks must have. */
  readonly needs?: OfModel<readonly string[], SettingsOf<Table>>;
  readonly reducers?: { readonly [Name in keyof Partials]: UserReducer<Partials[Name], SettingsOf<Table>> };
  /** Returns JSON values, and as top-level fields also Float64Array, Float32Array and Uint32Array. */
  fit?(cells: StepCells<Partials>, options: SettingsOf<Table>): Learned | Promise<Learned>;
  /** Returns fields that replace the model's for these new cells only. */
  fitQuery?(cells: StepCells<Partials>, model: SettingsOf<Table> & Learned): object | Promise<object>;
  /** Whether `apply` returns `values`. */
  readonly changesValues?: boolean;
  /** The cell columns of numbers that `apply` returns. */
  readonly makes?: OfModel<readonly string[], SettingsOf<Table> & Learned>;
  /** The name and width of the embedding that `apply` returns. */
  readonly embedding?: OfModel<readonly [string, number], SettingsOf<Table> & Learned>;
  apply(block: StepBlock, model: SettingsOf<Table> & Learned): Applied;
}

interface Applied {
  /** One for each entry of the block. */
  readonly values?: ArrayLike<number>;
  readonly columns?: Readonly<Record<string, ArrayLike<number>>>;
  /** Row-major, cells × width. */
  readonly embedding?: ArrayLike<number>;
}

export type AnyUserStep = UserStep<OptionTable, object, Record<string, unknown>>;
type UserModel = AnyModel & Record<string, unknown>;

const isFunction = (value: unknown) => typeof value === "function";
const FUNCTION = { about: "", type: isFunction, expects: "a function" };
const LIST = {
  about: "",
  type: (value: unknown) => isFunction(value) || Array.isArray(value),
  expects: "a list, or a function that gives one",
};
const each = (expects: string, test: (entry: Record<string, unknown>) => boolean) => ({
  about: "",
  expects,
  type: (all: unknown) => Object.values(Object(all)).every((entry) => test(Object(entry))),
});

const DEFINITION: OptionTable = optionTable({
  name: {
    about: "",
    type: (name) => typeof name === "string" && /^[a-z][a-z\d]*$/i.test(name),
    expects: "letters and digits",
    required: true,
  },
  module: {
    about: "",
    type: (url) => typeof url === "string" && url.startsWith("file:"),
    expects: "import.meta.url",
    required: true,
  },
  options: each(
    "a type for each option: number, integer, boolean, text or choice",
    ({ type }) => isFunction(type) || /^(number|integer|boolean|text|choice)$/.test(String(type)),
  ),
  reducers: each("a map and a merge for each reducer", ({ map, merge }) => isFunction(map) && isFunction(merge)),
  needs: LIST,
  makes: LIST,
  embedding: LIST,
  changesValues: { about: "", type: "boolean" },
  fit: FUNCTION,
  fitQuery: FUNCTION,
  apply: { ...FUNCTION, required: true },
});

function failure({ name, module }: AnyUserStep, part: string, error: unknown): CellbrookError {
  const [, line] =
    String(Object(error).stack)
      .split(module)[1]
      ?.match(/^:(\d+)/) ?? [];
  const place = line ? `, at line ${line} of ${module}` : "";
  return new CellbrookError("usage", `The step "${name}" failed in ${part}${place}: ${messageOf(error)}`, {
    cause: error,
  });
}

function guarded<Result>(step: AnyUserStep, part: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw failure(step, part, error);
  }
}

function resolve<Value>(step: AnyUserStep, part: string, value: OfModel<Value, UserModel>, model: UserModel): Value {
  return typeof value === "function" ? guarded(step, part, () => (value as (model: UserModel) => Value)(model)) : value;
}

function copyFor({ name }: AnyUserStep, block: WorkBlock): StepBlock {
  const { lowRank: _, values, ...copy } = exportBlock(block);
  return {
    ...copy,
    get values() {
      requireSparse(block, name);
      return values;
    },
  };
}

function isJson(value: unknown): boolean {
  if (typeof value !== "object") return ["string", "boolean"].includes(typeof value) || Number.isFinite(value);
  if (value === null || Array.isArray(value)) return Array.from(value ?? []).every(isJson);
  return [Object.prototype, null].includes(Object.getPrototypeOf(value)) && Object.values(value).every(isJson);
}

function checkStorable(fields: object): void {
  for (const [name, value] of Object.entries(fields)) {
    if (!/^[a-z]\w*$/i.test(name) || name === "kind" || name === "parameters")
      throw new Error(`a model cannot have the field ${JSON.stringify(name)}; give it another name.`);
    if (
      value === undefined ||
      isJson(value) ||
      [Float64Array, Float32Array, Uint32Array].some((type) => value instanceof type)
    )
      continue;
    throw new Error(
      `the field "${name}" cannot be saved; give finite numbers, text, lists and plain objects, or as a whole field a Float64Array, Float32Array or Uint32Array.`,
    );
  }
}

function checkOutputs(step: AnyUserStep, model: UserModel): void {
  const [space, width] = resolve(step, "embedding", step.embedding, model) ?? ["X", 1];
  if (!(Number.isInteger(width) && width > 0)) throw new Error(`its embedding cannot have the width ${width}.`);
  for (const name of [space, ...resolve(step, "makes", step.makes ?? [], model)])
    if (!/^\p{L}[^/\\]*$/u.test(name) || name === "sample" || name === "barcode")
      throw new Error(`it cannot make ${JSON.stringify(name)}; choose another name, which starts with a letter.`);
}

function numbers(what: string, given: ArrayLike<number> | undefined, length: number): Float64Array {
  if (given?.length !== length)
    throw new Error(`it must return ${length} numbers as ${what}, not ${given?.length ?? "none"}.`);
  if (typeof given[0] === "string") throw new Error(`it must return numbers as ${what}, not text.`);
  return Float64Array.from(given);
}

/** A task that has no cell has no partial, hence the lists of at most one. */
function reducerOf(
  step: AnyUserStep,
  name: string,
  { map, merge }: UserReducer<unknown, UserModel>,
): Reducer<UserModel, unknown[]> {
  const join = (partials: unknown[]) =>
    partials.length < 2 ? partials : [guarded(step, `the merge of ${name}`, () => merge(partials[0], partials[1]))];
  return defineReducer<UserModel, unknown[]>({
    name: `${step.name}.${name}`,
    module: step.module,
    needs: (model) => resolve(step, "needs", step.needs ?? [], model),
    start(model) {
      const part = `the map of ${name}`;
      let sum: unknown[] = [];
      return {
        add(block) {
          if (block.cellCount > 0) sum = join([...sum, guarded(step, part, () => map(copyFor(step, block), model))]);
        },
        finish: () => guarded(step, part, () => structuredClone(sum)),
      };
    },
    // The arrays of `later` are freed after a merge, and the user's may keep them.
    merge: (earlier, later) => join([...earlier, ...structuredClone(later)]),
  });
}

function applier(step: AnyUserStep, model: UserModel, dropZeros: (block: WorkBlock) => void) {
  const names = resolve(step, "makes", step.makes ?? [], model);
  const space = resolve(step, "embedding", step.embedding, model);
  return (block: WorkBlock) => {
    // A filter can leave a block without cells, which the user's code need not expect.
    if (block.cellCount === 0) {
      for (const name of names) block.columns.set(name, new Float64Array());
      if (space) block.embeddings.set(space[0], new Float64Array());
      return;
    }
    const { values, columns = {}, embedding } = step.apply(copyFor(step, block), model) ?? {};
    if (values && !step.changesValues) throw new Error("it returns values, so set changesValues.");
    if (embedding && !space) throw new Error("it returns an embedding, so give its name and width as embedding.");
    const stray = Object.keys(columns).find((name) => !names.includes(name));
    if (stray) throw new Error(`it returns the column "${stray}", so list that in makes.`);
    for (const name of names) block.columns.set(name, numbers(`the column "${name}"`, columns[name], block.cellCount));
    if (space) block.embeddings.set(space[0], numbers("the embedding", embedding, block.cellCount * space[1]));
    if (!step.changesValues) return;
    requireSparse(block, step.name);
    block.values.set(numbers("values", values, block.values.length));
    if (!block.values.every(Number.isFinite)) throw new Error("it must return finite values.");
    dropZeros(block);
  };
}

/** @internal */
export function definitionOf(step: AnyUserStep): StepDefinition<OptionTable, UserModel> {
  readOptions("defineStep", DEFINITION, { ...step });
  const { name, module, options = {}, changesValues, embedding } = step;
  const [, script] = process.argv;
  if (script && existsSync(script) && pathToFileURL(realpathSync(script)).href === module)
    throw usageError(
      `Every worker imports the module of the step "${name}", and would run your whole script; move the step to a module of its own.`,
    );
  if (transforms.has(name)) throw usageError(`There is a step or model "${name}" already; give yours another name.`);
  const reducers = new Map(Object.entries(step.reducers ?? {}).map(([key, own]) => [key, reducerOf(step, key, own)]));
  stepModules.add(module);

  /** What a pass throws is not the step's fault, and goes on as it is. */
  async function learn(part: "fit" | "fitQuery", pipeline: Pipeline, model: UserModel): Promise<UserModel> {
    const { kind, ...known } = model;
    const passErrors: unknown[] = [];
    async function reduce(reducerName: string, more = {}) {
      const reducer = reducers.get(reducerName);
      if (!reducer) throw new Error(`it has no reducer ${JSON.stringify(reducerName)}.`);
      const settings = { ...model, ...structuredClone(more) };
      try {
        for (const column of reducer.needs?.(settings) ?? []) pipeline.chain.column(column);
        return (await pipeline.reduce(name, reducer, settings))[0];
      } catch (error) {
        passErrors.push(error);
        throw error;
      }
    }
    try {
      const cells = { genes: pipeline.genes, seed: pipeline.session.seed, reduce };
      const learned = (await step[part]?.(cells, structuredClone(known))) ?? {};
      if (Object.getPrototypeOf(learned) !== Object.prototype)
        throw new Error("it must return an object, such as { means }.");
      if (part === "fit") checkStorable({ ...known, ...learned });
      const fitted = structuredClone({ ...known, ...learned, kind });
      checkOutputs(step, fitted);
      return fitted;
    } catch (error) {
      throw passErrors.includes(error) ? error : failure(step, part, error);
    }
  }

  return {
    name,
    options,
    makesPasses: step.reducers !== undefined,
    fit: (pipeline, settings) => learn("fit", pipeline, { ...pickOptions(options, settings), kind: name }),
    model: {
      module,
      schema: (z) => z.looseObject({}),
      describe: () => "a step of your own",
      changesValues,
      needs: (model) => resolve(step, "needs", step.needs ?? [], model),
      makes: (model) =>
        resolve(step, "makes", step.makes ?? [], model).map((column) => ({
          name: column,
          type: "number",
          nullable: false,
        })),
      embedding: embedding && ((model) => resolve(step, "embedding", embedding, model)),
      fitQuery: step.fitQuery && ((model, pipeline) => learn("fitQuery", pipeline, model)),
      queryMakesPasses: step.fitQuery !== undefined,
      prepare(model, arena, { geneCount }) {
        const apply = applier(step, model, canonicalizer(arena, geneCount));
        return (block) => guarded(step, "apply", () => apply(block));
      },
    },
  };
}
