// Gives new cells the closest cluster, marked as predicted.
import { type ColumnSchema, composed, internalColumn, unifyColumns } from "../../stream/columns.ts";
import { CellbrookError, formatShare, listNames } from "../../stream/errors.ts";
import { defineTransform, type NewCells } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { type FillModel, marked } from "../annotations/fill.ts";
import { isUnknown, type Typical } from "../labels/calibration.ts";
import { predictedNames, UNKNOWN, unknownShare } from "../labels/columns.ts";
import { type Discriminant, prepareDiscriminant } from "../labels/discriminant.ts";
import { reportMeans } from "../numerics/sample-means.ts";
import { bindCondition, parseCondition, type ValueTest, valueTester } from "../subset/conditions.ts";

/** Cells of known types from another experiment came to about this. */
const MOST_UNKNOWN = 0.05;
/** Fewer could found no cluster, and a small sample has as many by chance. */
const FEWEST_UNKNOWN = 5;

export interface ClusterRule extends Discriminant, Typical {
  readonly column: string;
  /** The cluster that each class stands for. */
  readonly labels: readonly string[];
  /** What a cell must meet to get one. */
  readonly where: readonly string[];
}

interface ClosestModel extends ClusterRule, Omit<NewCells, "reference"> {
  readonly kind: "closestCluster";
  readonly tests: readonly { readonly column: string; readonly test: ValueTest }[];
}

function columnsOf({ column, labels }: ClusterRule): Record<"closest" | "unknown", ColumnSchema> {
  return {
    closest: { name: internalColumn(`closest ${column}`), type: "category", nullable: true, levels: labels },
    unknown: { name: internalColumn(`${UNKNOWN} ${column}`), type: "boolean", nullable: true },
  };
}

defineTransform<ClosestModel>({
  kind: "closestCluster",
  describe: ({ column }) => `the closest ${column}`,
  ignoresValues: true,
  needs: ({ tests }) => tests.map(({ column }) => column),
  makes: (model) => Object.values(columnsOf(model)),
  prepare(model, arena, { range: { input } }) {
    const { labels, tests, firstInput = 0, poorInputs } = model;
    const [classify, made] = [prepareDiscriminant(model, 1, arena), columnsOf(model)];
    const testers = tests.map(({ test }) => valueTester(test));
    const tellsUnknown = labels.length > 1 && !poorInputs?.includes(input);
    return (block) => {
      const closest = new Array<string | null>(block.cellCount).fill(null);
      const unknown = new Float64Array(block.cellCount).fill(Number.NaN);
      block.columns.set(made.closest.name, closest).set(made.unknown.name, unknown);
      if (input < firstInput) return;
      const [found, values] = [classify(block), tests.map(({ column }) => block.columns.get(column) ?? [])];
      for (let cell = 0; cell < block.cellCount; cell++) {
        if (!testers.every((passes, i) => passes(values[i][cell]))) continue;
        closest[cell] = labels[found.closest[cell]];
        if (tellsUnknown) unknown[cell] = Number(isUnknown(model, found, cell));
      }
    };
  },
});

/** The condition for the cells' own column, or else for its prediction. Undefined if it cannot be judged on them. */
function testOf(text: string, columns: readonly ColumnSchema[]): ClosestModel["tests"][number] | undefined {
  const condition = parseCondition(text);
  const plain = (name: string) => composed(name).toLowerCase();
  const [schema] = [condition.column, predictedNames(condition.column).label].flatMap((wanted) => [
    ...columns.filter(({ name }) => name === wanted),
    ...columns.filter(({ name }) => plain(name) === plain(wanted)),
  ]);
  try {
    return schema && { column: schema.name, test: bindCondition(condition, schema, () => undefined) };
  } catch (error) {
    if (error instanceof CellbrookError) return undefined;
    throw error;
  }
}

export function giveClusters(rule: ClusterRule, pipeline: Pipeline, { reference, ...cells }: NewCells): void {
  const [{ column: name, where }, columns, { notice }] = [rule, pipeline.chain.columns(), pipeline.session];
  const tests = where.flatMap((text) => testOf(text, columns) ?? []);
  if (tests.length < where.length) {
    const lacking = where.filter((text) => !testOf(text, columns));
    notice(
      `Warning: ${reference}: its ${name} is for cells that meet ${listNames(lacking)}, which cannot be judged for the new cells, so they get none.`,
    );
    return;
  }
  pipeline.add<ClosestModel>({ ...rule, ...cells, kind: "closestCluster", tests });
  const [{ closest, unknown }, own] = [columnsOf(rule), columns.find((column) => column.name === name)];
  pipeline.add<FillModel>({
    kind: "fillColumn",
    column: own?.levels ? unifyColumns(own, closest) : { ...closest, name },
    own: own && marked(own, columns),
    given: { ...closest, mark: true },
    overwrites: false,
    writesMark: true,
  });
  const isRefit = cells.firstInput !== undefined;
  const refit = isRefit ? "" : "refit the store with these cells in it (`cellbrook append` with `refit: true`), and ";
  reportMeans(pipeline, unknownShare(name), { column: unknown.name }, (sums) => {
    const poor = [...sums].flatMap(([sample, { cells, total }]) =>
      total >= FEWEST_UNKNOWN && total / cells > MOST_UNKNOWN ? sample : [],
    );
    if (poor.length > 0)
      notice(
        `Warning: over ${formatShare(MOST_UNKNOWN)} of the cells of ${listNames(poor)} fit no cluster of the ${name} of ${reference}, and got the closest. They may be of a new type. To find it, ${refit}cluster again: repeat the \`cellbrook leiden\` that made ${listNames([name])}, with \`overwrite: true\`.`,
      );
  });
}
