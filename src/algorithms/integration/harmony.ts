// Harmony, as sums over the cells: each soft cluster learns an offset for each batch, and a cell loses those of its clusters.

import type { Chain } from "../../stream/chain.ts";
import { type ColumnSchema, isTextual } from "../../stream/columns.ts";
import { dataError, formatCount, listNames, plural, usageError } from "../../stream/errors.ts";
import { hooksOf } from "../../stream/model-hooks.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineStep } from "../../stream/step.ts";
import { sum } from "../numerics/vectors.ts";
import { Design } from "./design.ts";
import { levelsOf } from "./groups.ts";
import "./model.ts";
import type { HarmonyModel } from "./model.ts";
import { integrate } from "./rounds.ts";
import { MOST_GROUPS, stageScores } from "./staging.ts";
import { startingCentroids } from "./start.ts";

const HARMONY_OPTIONS = optionTable({
  integrate: {
    about: "Integrate the batches that these cell columns name, such as sample, with Harmony",
    type: "text",
    list: "or one",
    value: "columns",
  },
  diversity: {
    about: "How hard the batches are pushed to mix: Harmony's theta, for each column",
    type: "number",
    min: 0,
    max: 100,
    default: 2,
  },
});

export type HarmonyOptions = OptionsOf<typeof HARMONY_OPTIONS>;

const MOST_CLUSTERS = 100;
const CELLS_PER_CLUSTER = 30;
/** Past these, a column more likely holds measurements or the names of cells. */
const MOST_NUMBERED_LEVELS = 1_000;
const FEWEST_CELLS_PER_LEVEL = 5;

const REMEDY = "give `integrate` a column that names batches, such as sample";

export function batchColumns(chain: Chain, names: HarmonyOptions["integrate"] = []): ColumnSchema[] {
  const columns = [names].flat().map((name) => chain.findColumn(name));
  const measured = columns.find(({ name, type }) => !isTextual(type) && chain.isComputed(name));
  if (measured)
    throw dataError(chain.dataset.label, `its column ${JSON.stringify(measured.name)} holds measurements`, REMEDY);
  return [...new Map(columns.map((column) => [column.name, column])).values()];
}

function checkLevelCount(
  { label, session }: Pipeline,
  { name, type }: ColumnSchema,
  levels: number,
  cells: number,
): void {
  const column = `its column ${JSON.stringify(name)}`;
  if (levels === 1)
    session.notice(
      `${label}: ${column} is the same in every cell, so it corrects nothing. New samples are still mapped.`,
    );
  else if (levels * FEWEST_CELLS_PER_LEVEL > cells)
    throw dataError(label, `${column} has ${formatCount(levels)} different values in ${plural(cells, "cell")}`, REMEDY);
  else if (levels > MOST_NUMBERED_LEVELS && !isTextual(type))
    throw dataError(label, `${column} has ${formatCount(levels)} different numbers`, `${REMEDY}, or make these text`);
}

/** Integrates batches in the components of an earlier step. Blocks gain the embedding "X_pca_harmony". */
export const harmony = defineStep({
  name: "harmony",
  options: HARMONY_OPTIONS,
  check({ integrate = [] }) {
    if ([integrate].flat().length === 0) throw usageError("`integrate` needs at least one cell column.");
  },
  async fit(pipeline, { integrate: names, diversity }): Promise<HarmonyModel> {
    const { label, session } = pipeline;
    const components = pipeline.models.findLast(({ kind }) => hooksOf(kind).components);
    const [basis, width] = (components && hooksOf(components.kind).embedding?.(components)) ?? [];
    if (!basis || !width) throw usageError("harmony corrects components; put pca or glmPca before it.");
    const columns = batchColumns(pipeline.chain, names);
    const folder = session.scratch.folder("harmony");
    const grouping = { columns: columns.map(({ name, type }) => ({ name, type })), basis, width };
    const staged = await pipeline.reduce("Scores to integrate", stageScores, {
      ...grouping,
      folder,
      seed: session.seed,
    });
    if (staged.sizes.size > MOST_GROUPS) {
      const problem = `${listNames(columns.map(({ name }) => name))} would give over ${formatCount(MOST_GROUPS)} batches`;
      throw dataError(label, problem, REMEDY);
    }
    const cellCount = sum(staged.sizes.values());
    const clusterCount = Math.max(1, Math.min(MOST_CLUSTERS, Math.round(cellCount / CELLS_PER_CLUSTER)));
    const design = new Design([...staged.sizes.keys()].map(levelsOf), [...staged.sizes.values()], clusterCount);
    for (const [i, column] of columns.entries()) checkLevelCount(pipeline, column, design.levelCounts[i], cellCount);
    session.progress({ stage: "Integrating", done: 0, unit: "" });
    const start = () => startingCentroids({ folder, width, clusterCount }, staged, session);
    const integration = await integrate({ folder, staged, design, diversity }, { width, clusterCount, start }, session);
    const covariates = columns.map(({ name }, i) => ({ column: name, levels: design.levelCounts[i] }));
    return { kind: "harmony", basis, covariates, diversity, ...integration, job: { folder } };
  },
});
