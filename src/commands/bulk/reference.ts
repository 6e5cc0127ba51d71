// The reference side of `deconvolve`: from counts to cached points on discriminant axes.

import {
  type Coding,
  type Discriminants,
  discriminantAxes,
  labelSums,
} from "../../algorithms/deconvolution/discriminant.ts";
import { cacheCells } from "../../algorithms/deconvolution/placing.ts";
import type { Points } from "../../algorithms/deconvolution/points.ts";
import { MOST_BATCHES } from "../../algorithms/deconvolution/size-factors.ts";
import type { AlignGenesModel } from "../../algorithms/genes/align-genes.ts";
import { filterGenes } from "../../algorithms/genes/filter-genes.ts";
import { selectGenes } from "../../algorithms/genes/select-genes.ts";
import { checkSharedGenes } from "../../algorithms/genes/unlisted.ts";
import { variableGenes } from "../../algorithms/genes/variable-genes.ts";
import { normalizeDepth } from "../../algorithms/normalize/depth.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import type { PcaModel } from "../../algorithms/pca/model.ts";
import { pca } from "../../algorithms/pca/pca.ts";
import { type Grouping, keyOf, observeGroups, spellValue } from "../../algorithms/pseudobulk/groups.ts";
import { checkCounts } from "../../algorithms/qc/check-counts.ts";
import { DEPTH, recordDepth } from "../../algorithms/residuals/depth-column.ts";
import type { SelectCellsModel } from "../../algorithms/subset/model.ts";
import { addSelection } from "../../algorithms/subset/model.ts";
import { selectCells, selection } from "../../algorithms/subset/select-cells.ts";
import type { GeneMatchReport } from "../../atlas/matching.ts";
import type { ChainSource } from "../../atlas/source.ts";
import type { Chain } from "../../stream/chain.ts";
import type { ColumnSchema } from "../../stream/columns.ts";
import type { AnyModel } from "../../stream/contracts.ts";
import { dataError, formatCount, listNames, plural, reworded } from "../../stream/errors.ts";
import { withDefaults } from "../../stream/option-table.ts";
import { type Pipeline, type Step, stepWithoutPass } from "../../stream/pipeline.ts";
import { transformOf } from "../../stream/registry.ts";
import { type GroupMatrix, observeGroupSums } from "./group-sums.ts";
import type { DeconvolveOptions } from "./options.ts";
import { DECONVOLVE_OPTIONS } from "./options.ts";
import { shareGenes } from "./shared-genes.ts";
import { chooseMarkers, type Markers } from "./unknown.ts";

/** The cells of a label or, where markers are sought among fine labels, those that share both. The points are numbered by it. */
export interface Subtype {
  readonly name: string;
  /** Its place among the labels. */
  readonly label: number;
  readonly cellCount: number;
}

export interface Reference {
  /** Its inputs, for messages. */
  readonly label: string;
  readonly points: Points;
  readonly labels: readonly string[];
  readonly subtypes: readonly Subtype[];
  /** Of the subtypes. Absent if they are not wanted, or too few. */
  readonly markers?: Markers;
  readonly batchCount: number;
  readonly geneCount: number;
  readonly components: number;
  readonly discriminants: Discriminants;
  /** Takes the bulk to the reference's genes. */
  readonly aligning: AlignGenesModel;
  /** They take it from there to what the axes expect. */
  readonly bulkModels: readonly AnyModel[];
  readonly matches: readonly GeneMatchReport[];
}

const MOST_LABELS = 500;
/** Fine labels may cut across the others. */
const MOST_SUBTYPES = 4 * MOST_LABELS;
/** As in `run`. */
const LEAST_CELLS_OF_A_GENE = 3;

/** Ends a list of steps, so that their passes cache the counts for those that follow. */
const MORE_PASSES: Step = { name: "axes", makesPasses: true, fit: () => undefined };

const codingOf = (columns: readonly ColumnSchema[], { groups }: Grouping): Coding => ({
  columns: columns.map(({ name }) => name),
  keys: groups.map(({ key }) => key),
});

function keepLabelled(pipeline: Pipeline, { name }: ColumnSchema): SelectCellsModel {
  const rule = { column: name, test: { operator: "not in", values: [null] } } as const;
  const setting = `the need for a label in ${JSON.stringify(name)}`;
  const model = selection(setting, rule);
  addSelection(pipeline, model, "give `labels` another column");
  return model;
}

interface LabelColumns {
  readonly coarse: ColumnSchema;
  readonly fine: ColumnSchema;
  /** Those that form the subtypes: the coarse one, and perhaps the fine one. */
  readonly both: readonly ColumnSchema[];
}

/** Has the next pass find the groups of the coarse labels, the fine labels and the subtypes, which are mostly the same. */
function observeLabels(pipeline: Pipeline, { coarse, fine, both }: LabelColumns): () => [Grouping, Grouping, Grouping] {
  const first = observeGroups(pipeline, [coarse], { most: MOST_LABELS, setting: "`labels`" });
  const setting = "`fineLabels`";
  const second = fine.name === coarse.name ? first : observeGroups(pipeline, [fine], { most: MOST_LABELS, setting });
  const third = both.length === 1 ? first : observeGroups(pipeline, both, { most: MOST_SUBTYPES, setting });
  return () => [first(), second(), third()];
}

/** Finds the faults of the labels before any count is read. Returns the subtypes of the labelled cells. */
async function chooseCells(pipeline: Pipeline, columns: LabelColumns): Promise<Grouping> {
  const { label, session } = pipeline;
  const { coarse, fine } = columns;
  const first = keepLabelled(pipeline, coarse);
  const last = fine.name === coarse.name ? first : keepLabelled(pipeline, fine);
  const found = observeLabels(pipeline, columns);
  await pipeline.flush("Reading labels");
  const unlabelled = first.cellsSeen - last.cellsKept;
  if (unlabelled > 0) session.notice(`${label}: left out ${plural(unlabelled, "cell")} without a label.`);
  const [, fineLabels, subtypes] = found();
  requireLabels(label, fine, fineLabels);
  return subtypes;
}

const cellsOf = ({ groups }: Grouping) => sum(groups.map(({ cellCount }) => cellCount));

function requireLabels(label: string, { name }: ColumnSchema, { groups }: Grouping): void {
  if (groups.length < 2 || groups.every(({ cellCount }) => cellCount === 1)) {
    const problem = groups.length < 2 ? "all cells have the same label" : "no two cells have the same label";
    throw dataError(label, `${problem} in ${JSON.stringify(name)}`, "give a column of cell types");
  }
}

/** Shared code advises `layer`, which here is the bulk's, and an option of PCA, and matches genes to a trained model, of which there is none. */
const REWORDINGS = [
  [/ and project them, or give `join.*? genes;/, ";"],
  [" with `layer`", " with `referenceLayer`"],
  ['pass `operator: "passes"`', "ask for fewer `genes`"],
  [" of the model's ", " of the reference's "],
  [/ of the training counts, \S+ of the variable genes/, " of its counts"],
] as const;

export function rewordForReference(error: unknown): never {
  throw reworded(error, REWORDINGS);
}

/** Checks the options at once. The function that it returns does the work. */
export function planReference(options: DeconvolveOptions) {
  const { genes, allowPoorMatch, weights: hasNames, unknown } = withDefaults(DECONVOLVE_OPTIONS, options);
  const subset = selectCells.from(options);
  const geneChoice =
    genes === "all" ? [] : [typeof genes === "object" ? selectGenes(genes) : variableGenes({ count: genes })];

  return async (pipeline: Pipeline, source: ChainSource, bulk: Chain): Promise<Reference> => {
    const { label, session } = pipeline;
    const names = [
      options.labels,
      options.fineLabels ?? options.labels,
      options.batch ?? DECONVOLVE_OPTIONS.batch.default,
    ];
    const [coarse, fine, batch] = names.map((name) => pipeline.chain.findColumn(name));
    const both = unknown && fine.name !== coarse.name ? [coarse, fine] : [coarse];
    const columns = { coarse, fine, both };
    await subset.fit(pipeline);
    const labelled = await chooseCells(pipeline, columns);
    let finishSums: (() => Promise<GroupMatrix>) | undefined;
    const sumCounts = stepWithoutPass("sumCounts", (own) => {
      finishSums = observeGroupSums(
        own,
        both.map(({ name }) => name),
        labelled.groups,
        false,
      );
    });
    await pipeline.fit([
      checkSharedGenes(),
      checkCounts.from(options),
      ...(unknown ? [sumCounts] : []),
      filterGenes({ minCells: LEAST_CELLS_OF_A_GENE }),
      MORE_PASSES,
    ]);
    const { matches, aligning, shared } = shareGenes(pipeline, source, bulk, allowPoorMatch);
    recordDepth(pipeline);
    pipeline.add(selection("the need for counts", { column: DEPTH, test: { operator: ">", limit: 0 } }));
    const foundLabels = observeLabels(pipeline, columns);
    const foundBatches = observeGroups(pipeline, [batch], {
      most: MOST_BATCHES,
      setting: "`batch`",
      watched: [coarse],
    });
    await pipeline.fit([normalizeDepth(), ...geneChoice, MORE_PASSES]);

    const [[labels, fineLabels, subtypes], batches] = [foundLabels(), foundBatches()];
    const [cellCount, empty] = [cellsOf(labels), cellsOf(labelled) - cellsOf(labels)];
    if (empty > 0)
      session.notice(`${label}: left out ${plural(empty, "cell")} with no count in the genes that are used.`);
    requireLabels(label, fine, fineLabels);
    if (batches.constant.length > 0 && labels.groups.length > 1 && options.per !== "read")
      session.notice(
        `Warning: in ${label}, each value of ${listNames([batch.name])} has cells of one label, so size factors cannot tell a label's size from a sample's depth; give \`batch\` another column, or pass \`per: "read"\`.`,
      );
    const [geneCount, labelCount] = [pipeline.genes.ids.length, fineLabels.groups.length];
    const { components = Math.max(1, Math.min(100, geneCount - 1, Math.floor((cellCount - labelCount) / 2))) } =
      options;
    const most = Math.min(labelCount - 1, components);
    const { dimensions = Math.min(15, most) } = options;
    if (dimensions > most) {
      const problem = `${plural(labelCount, "label")} and ${plural(components, "component")} give at most ${plural(most, "dimension")}`;
      throw dataError(label, problem, `lower \`dimensions\` to ${formatCount(most)} or fewer`);
    }

    const rows = subtypes.groups.map(({ key }) => labelled.groups.findIndex((group) => group.key === key));
    const markers = finishSums && (await chooseMarkers(session, { matrix: await finishSums(), rows, shared }));
    if (unknown && !markers)
      session.notice(
        `Warning: ${label} has too few marker genes to tell its labels apart, so the unknown share is left empty, and a kind of cell that it lacks is counted as the nearest label; give more cells, or pass \`unknown: false\`.`,
      );

    const position = pipeline.chain.end;
    const sums = pipeline.defer(labelSums, codingOf([fine], fineLabels));
    await pipeline.fit([pca({ components }), MORE_PASSES]);
    const discriminants = discriminantAxes(pipeline.models.at(-1) as PcaModel, sums(), dimensions);
    if (!discriminants)
      throw dataError(
        label,
        "along some axis, the cells of each label do not vary at all",
        "lower `components`, or give more cells",
      );
    const folder = session.scratch.folder("points");
    const { axes } = discriminants;
    const cacheFolder = {
      axes,
      labels: codingOf(both, subtypes),
      batches: codingOf([batch], batches),
      folder,
      hasNames,
    };
    const parts = await pipeline.reduce("Placing the cells", cacheCells, cacheFolder, position);
    const bulkModels = pipeline.models.filter(({ kind }) => {
      const { keptGenes, changesValues, takesDepth } = transformOf(kind);
      return keptGenes || changesValues || takesDepth;
    });
    return {
      label,
      points: { parts, dimensions },
      labels: labels.groups.map(({ values }) => spellValue(values[0], coarse)),
      subtypes: subtypes.groups.map(({ values, cellCount }) => ({
        name: spellValue(values[both.length - 1], both[both.length - 1]),
        label: labels.groups.findIndex(({ key }) => key === keyOf([values[0]])),
        cellCount,
      })),
      markers,
      batchCount: batches.groups.length + Number(batches.ungrouped > 0),
      geneCount,
      components,
      discriminants,
      aligning,
      bulkModels,
      matches,
    };
  };
}
