import { keepCells, type WorkBlock } from "../../stream/block.ts";
import type { Chain } from "../../stream/chain.ts";
import { dataError, formatCount } from "../../stream/errors.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineBlockReducer } from "../../stream/registry.ts";
import { requireGeneSet } from "../qc/gene-set-filters.ts";
import { hasConditionOn, type ValueTest, valueTester } from "./conditions.ts";
import { columnsForDraw, type Draw, drawGroups, drawKeys } from "./draws.ts";
import { settingWithout } from "./hidden-names.ts";

export type Rule =
  | { readonly column: string; readonly test: ValueTest }
  /** Keeps all but the cells that pass every one. It is never stored. */
  | { readonly unless: readonly Rule[] }
  | { readonly draw: Draw; readonly limits: readonly (readonly [group: string | null, limit: number])[] };

export interface SelectCellsModel {
  readonly kind: "selectCells";
  /** The option and its value, as the user gave them. */
  readonly setting: string;
  /** Absent where it lets every cell pass. */
  readonly rule?: Rule;
  /** Whether it is a condition on a QC metric. Only those apply to projected cells; the others chose the training cells. */
  readonly isQc: boolean;
  cellsSeen: number;
  cellsKept: number;
}

function columnsOf(rule?: Rule): string[] {
  if (!rule) return [];
  if ("unless" in rule) return rule.unless.flatMap(columnsOf);
  return "test" in rule ? [rule.column] : columnsForDraw(rule.draw);
}

function chooser(rule: Rule): (block: WorkBlock) => Uint32Array {
  if ("test" in rule) {
    const passes = valueTester(rule.test);
    return ({ columns }) => {
      const values = columns.get(rule.column) ?? [];
      return positionsWhere(values.length, (cell) => passes(values[cell]));
    };
  }
  if ("unless" in rule) {
    const choosers = rule.unless.map(chooser);
    return (block) => {
      const passed = new Uint32Array(block.cellCount);
      for (const choose of choosers) for (const cell of choose(block)) passed[cell]++;
      return positionsWhere(passed.length, (cell) => passed[cell] < choosers.length);
    };
  }
  const limits = new Map(rule.limits);
  return (block) => {
    const [keys, groups] = [drawKeys(block, rule.draw), drawGroups(block, rule.draw)];
    return positionsWhere(keys.length, (cell) => keys[cell] < (limits.get(groups[cell]) ?? 0));
  };
}

export const cellCounter = defineBlockReducer<null, number>({
  name: "cellCounter",
  ignoresValues: () => true,
  none: () => 0,
  map: ({ cellCount }) => cellCount,
  merge: (earlier, later) => earlier + later,
});

/** Adds the model. Its tallies are filled in by the next pass, which fails if no cell is left. */
export function addSelection(pipeline: Pipeline, model: SelectCellsModel, hint = "loosen it"): void {
  pipeline.observe(cellCounter, null, (count) => {
    model.cellsSeen = count;
  });
  pipeline.add(model);
  pipeline.observe(cellCounter, null, (count) => {
    model.cellsKept = count;
    if (count === 0)
      throw dataError(
        pipeline.label,
        `none of the ${formatCount(model.cellsSeen)} cells passes ${model.setting}`,
        hint,
      );
  });
}

function checkQuery({ rule, setting }: SelectCellsModel, chain: Chain): void {
  if (rule && "test" in rule && chain.isComputed(rule.column))
    requireGeneSet(chain, rule.column, setting, { isStored: true });
}

defineTransform<SelectCellsModel>({
  kind: "selectCells",
  schema(z) {
    const test = z.union([
      z.object({ operator: z.enum(["<", "<=", ">", ">="]), limit: z.number() }),
      z.object({ operator: z.enum(["in", "not in"]), values: z.array(z.union([z.string(), z.number(), z.null()])) }),
    ]);
    const draw = z.object({ seed: z.int(), column: z.string().optional() });
    const rule = z.union([
      z.object({ column: z.string(), test }),
      z.object({ draw, limits: z.array(z.tuple([z.string().nullable(), z.number()])) }),
    ]);
    return z.object({
      setting: z.string(),
      rule: rule.optional(),
      isQc: z.boolean(),
      cellsSeen: z.int(),
      cellsKept: z.int(),
    });
  },
  describe: ({ setting, cellsKept, cellsSeen }) =>
    `kept ${formatCount(cellsKept)} of ${formatCount(cellsSeen)} cells (${setting})`,
  title: "Cells",
  tally: ({ setting, cellsSeen, cellsKept }) => ({
    cellsSeen,
    cellsKept,
    rules: [{ setting, removes: cellsSeen - cellsKept }],
  }),
  withTally: (model, { cellsSeen, cellsKept }) => ({ ...model, cellsSeen, cellsKept }),
  /** A stored condition on a QC metric holds unless the query comes with its own on that column. */
  fitQuery(model, pipeline, options) {
    const column = model.rule && "test" in model.rule ? model.rule.column : undefined;
    if (!column || hasConditionOn(column, options)) return;
    checkQuery(model, pipeline.chain);
    addSelection(pipeline, { ...model }, `replace it with your own \`where\` on ${column}`);
  },
  checkQuery,
  choosesCells: ({ rule, isQc }) => rule !== undefined && !isQc,
  forSubset: (model, { lacks }) =>
    model.isQc ? model : { ...model, rule: undefined, setting: settingWithout(model.setting, lacks) },
  dropsCells: true,
  ignoresValues: true,
  needs: ({ rule }) => columnsOf(rule),
  rebind: (model) => ({ ...model, rule: model.isQc ? model.rule : undefined }),
  prepare({ rule }) {
    const choose = rule && chooser(rule);
    return (block) => choose && keepCells(block, choose(block));
  },
});
