// The reference side of `deconvolve`: from counts to parked points on discriminant axes.
import {
  type Coding,
  type Discriminants,
  discriminantAxes,
  type LabelSums,
  labelSums,
} from "../../algorithms/deconvolution/discriminant.ts";
import { parkCells } from "../../algorithms/deconvolution/placing.ts";
import { MOST_DIMENSIONS, type Points } from "../../algorithms/deconvolution/points.ts";
import { MOST_BATCHES } from "../../algorithms/deconvolution/size-factors.ts";
import { alignGenes } from "../../algorithms/genes/align-genes.ts";
import { filterGenes } from "../../algorithms/genes/filter-genes.ts";
import { keepGenes, selectGenes } from "../../algorithms/genes/select-genes.ts";
import { variableGenes } from "../../algorithms/genes/variable-genes.ts";
import { normalizeDepth } from "../../algorithms/normalize/depth.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import type { PcaModel } from "../../algorithms/pca/model.ts";
import { pca } from "../../algorithms/pca/pca.ts";
import { type Grouping, observeGroups, spellValue } from "../../algorithms/pseudobulk/groups.ts";
import { type CheckCountsOptions, checkCounts } from "../../algorithms/qc/check-counts.ts";
import type { SelectCellsModel } from "../../algorithms/subset/model.ts";
import { addSelection, type SelectCellsOptions, selectCells } from "../../algorithms/subset/select-cells.ts";
import type { Chain } from "../../stream/chain.ts";
import type { ColumnSchema } from "../../stream/columns.ts";
import type { AnyModel } from "../../stream/contracts.ts";
import { dataError, formatCount, listNames, plural, reworded } from "../../stream/errors.ts";
import { originsOfGenes } from "../../stream/gene-mapping.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { checkChoice, checkNumber } from "../../stream/options.ts";
import type { Pipeline, Step } from "../../stream/pipeline.ts";
import { analysisOf } from "../fit.ts";
import { type GeneMatchReport, matchQuery } from "../matching.ts";
import type { ProjectOptions } from "../project.ts";
import type { ChainSource } from "../source.ts";

export interface ReferenceOptions extends SelectCellsOptions, CheckCountsOptions, ProjectOptions {
  /** The cell column whose values get fractions. Cells without one are left out. */
  labels: string;
  /** Finer labels for the axes to tell apart. Default: `labels`. */
  fineLabels?: string;
  /** The cell column of the samples of origin, whose depths the size factors ignore. Default "sample". */
  batch?: string;
  /** How many variable genes to use; "all"; or their ids or symbols. Default 2000. */
  genes?: number | "all" | readonly string[];
  /** Principal components. Default 100, or what the data allows. */
  components?: number;
  /** Discriminant axes, which are the moments to match. Default 15, or one fewer than the labels. */
  dimensions?: number;
  /** Whether weights and fractions describe a random cell of the sample, or a random read. Default "cell". */
  per?: "cell" | "read";
  /** Also write every cell's weights. Default false. */
  weights?: boolean;
}

export interface Reference {
  /** Its inputs, for messages. */
  readonly label: string;
  readonly points: Points;
  readonly labels: readonly string[];
  readonly batchCount: number;
  readonly geneCount: number;
  readonly components: number;
  readonly discriminants: Discriminants;
  /** They take the bulk's counts to what the axes expect. */
  readonly bulkModels: readonly AnyModel[];
  readonly matches: readonly GeneMatchReport[];
}

const MOST_LABELS = 500;
/** As in `run`. */
const LEAST_CELLS_OF_A_GENE = 3;

/** Ends a list of steps, so that their passes park the counts for those that follow. */
const MORE_PASSES: Step = { name: "axes", makesPasses: true, fit: () => undefined };

const codingOf = ({ name }: ColumnSchema, { groups }: Grouping): Coding => ({
  column: name,
  keys: groups.map(({ key }) => key),
});

function keepLabelled(pipeline: Pipeline, { name }: ColumnSchema): SelectCellsModel {
  const rule = { column: name, test: { operator: "not in", values: [null] } } as const;
  const flag = `the need for a label in ${JSON.stringify(name)}`;
  const model: SelectCellsModel = { kind: "selectCells", flag, rule, isQc: false, cellsSeen: 0, cellsKept: 0 };
  addSelection(pipeline, model, "give --labels another column");
  return model;
}

/** Has the next pass find the groups of the coarse and of the fine labels, which are mostly one column. */
function observeLabels(pipeline: Pipeline, coarse: ColumnSchema, fine: ColumnSchema): () => [Grouping, Grouping] {
  const observe = (column: ColumnSchema, flag: string) =>
    observeGroups(pipeline, [column], { most: MOST_LABELS, flag });
  const first = observe(coarse, "--labels");
  const second = fine.name === coarse.name ? first : observe(fine, "--fine-labels");
  return () => [first(), second()];
}

/** Finds the faults of the labels before any count is read. Returns the number of labelled cells. */
async function chooseCells(pipeline: Pipeline, coarse: ColumnSchema, fine: ColumnSchema): Promise<number> {
  const { label, session } = pipeline;
  const first = keepLabelled(pipeline, coarse);
  const last = fine.name === coarse.name ? first : keepLabelled(pipeline, fine);
  const found = observeLabels(pipeline, coarse, fine);
  await pipeline.flush("Reading labels");
  const unlabelled = first.cellsSeen - last.cellsKept;
  if (unlabelled > 0) session.notice(`${label}: left out ${plural(unlabelled, "cell")} without a label.`);
  requireLabels(label, fine, found()[1]);
  return last.cellsKept;
}

function requireLabels(label: string, { name }: ColumnSchema, { groups }: Grouping): void {
  if (groups.length < 2 || groups.every(({ cellCount }) => cellCount === 1)) {
    const problem = groups.length < 2 ? "all cells have the same label" : "no two cells have the same label";
    throw dataError(label, `${problem} in ${JSON.stringify(name)}`, "give a column of cell types");
  }
}

/** Keeps the genes that the bulk has too, so that both sides' proportions are of the same whole. */
function shareGenes(pipeline: Pipeline, source: ChainSource, bulk: Chain, allowPoorMatch: boolean) {
  const analysis = { ...analysisOf(source, pipeline), unmeasured: [] };
  const { alignments, reports, notices } = matchQuery(bulk, analysis, allowPoorMatch);
  for (const notice of notices) pipeline.session.notice(notice);
  const origins = originsOfGenes(bulk.registry, pipeline.models, analysis.genes.ids.length);
  const measured = new Set(alignments[0].map);
  const kept = positionsWhere(origins.length, (gene) => measured.has(origins[gene]));
  if (kept.length < origins.length) keepGenes(pipeline, "filter", kept);
  return {
    matches: reports,
    aligning: alignGenes(
      alignments.map(({ map }) => ({ map })),
      analysis.genes,
    ),
  };
}

/** Shared code advises --layer, which here is the bulk's, and matches genes to a trained model, of which there is none. */
const REWORDINGS = [
  [" with --layer", " with --reference-layer"],
  [" of the model's ", " of the reference's "],
  [/ of the training counts, \S+ of the variable genes/, " of its counts"],
] as const;

export function rewordForReference(error: unknown): never {
  throw reworded(error, REWORDINGS);
}

/** Checks the options at once. The function that it returns does the work. */
export function planReference(options: ReferenceOptions) {
  const { genes = 2000, allowPoorMatch = false, weights: hasNames = false } = options;
  checkNumber("components", options.components, { min: 1, max: 1_000, whole: true });
  checkNumber("dimensions", options.dimensions, { min: 1, max: MOST_DIMENSIONS, whole: true });
  checkChoice("per", options.per, ["cell", "read"]);
  const selection = selectCells(options);
  const geneChoice =
    genes === "all" ? [] : [typeof genes === "object" ? selectGenes(genes) : variableGenes({ count: genes })];

  return async (pipeline: Pipeline, source: ChainSource, bulk: Chain): Promise<Reference> => {
    const { label, session } = pipeline;
    const names = [options.labels, options.fineLabels ?? options.labels, options.batch ?? "sample"];
    const [coarse, fine, batch] = names.map((name) => pipeline.chain.findColumn(name));
    await selection.fit(pipeline);
    const labelled = await chooseCells(pipeline, coarse, fine);
    await pipeline.fit([checkCounts(options), filterGenes({ minCells: LEAST_CELLS_OF_A_GENE }), MORE_PASSES]);
    const { matches, aligning } = shareGenes(pipeline, source, bulk, allowPoorMatch);
    pipeline.add({ kind: "recordDepth", refusesEmpty: false });
    const foundLabels = observeLabels(pipeline, coarse, fine);
    const foundBatches = observeGroups(pipeline, [batch], { most: MOST_BATCHES, flag: "--batch", watched: [coarse] });
    await pipeline.fit([normalizeDepth(), ...geneChoice, MORE_PASSES]);

    const [[labels, fineLabels], batches] = [foundLabels(), foundBatches()];
    const cellCount = sum(labels.groups.map(({ cellCount }) => cellCount));
    if (labelled > cellCount)
      session.notice(
        `${label}: left out ${plural(labelled - cellCount, "cell")} with no count in the genes that are used.`,
      );
    requireLabels(label, fine, fineLabels);
    if (batches.constant.length > 0 && labels.groups.length > 1 && options.per !== "read")
      session.notice(
        `Warning: in ${label}, each value of ${listNames([batch.name])} has cells of one label, so size factors cannot tell a label's size from a sample's depth; give --batch another column, or pass --per read.`,
      );
    const [geneCount, labelCount] = [pipeline.genes.ids.length, fineLabels.groups.length];
    const { components = Math.max(1, Math.min(100, geneCount - 1, Math.floor((cellCount - labelCount) / 2))) } =
      options;
    const most = Math.min(labelCount - 1, components);
    const { dimensions = Math.min(15, most) } = options;
    if (dimensions > most) {
      const problem = `${plural(labelCount, "label")} and ${plural(components, "component")} give at most ${plural(most, "dimension")}`;
      throw dataError(label, problem, `lower --dimensions to ${formatCount(most)} or fewer`);
    }

    const position = pipeline.chain.end;
    const sums: LabelSums[] = [];
    pipeline.observe(labelSums, codingOf(fine, fineLabels), (result) => sums.push(result));
    await pipeline.fit([pca({ components }), MORE_PASSES]);
    const discriminants = discriminantAxes(pipeline.models.at(-1) as PcaModel, sums[0], dimensions);
    if (!discriminants)
      throw dataError(
        label,
        "along some axis, the cells of each label do not vary at all",
        "lower --components, or give more cells",
      );
    const folder = session.scratch.folder("points");
    const { axes } = discriminants;
    const parking = { axes, labels: codingOf(coarse, labels), batches: codingOf(batch, batches), folder, hasNames };
    const parts = await pipeline.reduce("Placing the cells", parkCells, parking, position);
    const bulkModels = pipeline.models.flatMap((model): AnyModel[] => {
      if (model.kind === "recordDepth") return [{ ...model, refusesEmpty: true } as AnyModel];
      return model.kind === "selectGenes" || model.kind === "normalizeDepth" ? [model] : [];
    });
    return {
      label,
      points: { parts, dimensions },
      labels: labels.groups.map(({ values }) => spellValue(values[0], coarse)),
      batchCount: batches.groups.length + Number(batches.ungrouped > 0),
      geneCount,
      components,
      discriminants,
      bulkModels: [aligning, ...bulkModels],
      matches,
    };
  };
}
