// Reads from a reference what is needed to carry its labels over.

import { type KnownLabelsModel, marked } from "../../algorithms/annotations/fill.ts";
import { asCategory, findClasses, noLabelsError } from "../../algorithms/labels/classes.ts";
import { OUTLIER_SCORE, predictedNames, UNKNOWN } from "../../algorithms/labels/columns.ts";
import { fitClassifiers, sampleClasses } from "../../algorithms/labels/fit.ts";
import type { ClassifierModel } from "../../algorithms/labels/model.ts";
import { evenWindows, uniteWindows } from "../../algorithms/labels/windows.ts";
import { buildIndex } from "../../algorithms/neighbours/build-index.ts";
import { VOTERS } from "../../algorithms/neighbours/points.ts";
import { type Labels, measureReference, type TransferModel } from "../../algorithms/neighbours/transfer.ts";
import { allComponents, type Basis, componentsModel, componentsOf } from "../../atlas/components.ts";
import type { Analysis } from "../../atlas/fit.ts";
import { readStored } from "../../atlas/load-analysis.ts";
import { lookupsThatHold } from "../../atlas/lookup-rows.ts";
import { columnLike, type Lookup, lookupsBy } from "../../atlas/lookups.ts";
import { columnPipeline, type ReferenceCells } from "../../atlas/reference-cells.ts";
import { refuseReplacedScores } from "../../atlas/replaced-scores.ts";
import type { ChainSource } from "../../atlas/source.ts";
import { requireBasis, sampleScores } from "../../atlas/stored-scores.ts";
import type { LoggedSession } from "../../runtime/session.ts";
import { shared } from "../../stream/buffers.ts";
import type { ColumnSchema } from "../../stream/columns.ts";
import { dataError, formatCount, listNames, plural, usageError } from "../../stream/errors.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import type { CellRun } from "../../stream/range.ts";
import { sampleForOutliers } from "./outlier-sample.ts";

export const TRANSFER_OPTIONS = optionTable({
  transfer: {
    about: "Predict these cell columns of the reference, and score outliers",
    type: "text",
    list: "or one",
    value: "columns",
  },
  transferMethod: {
    about: "How labels are predicted; vote asks the 10 nearest cells, and calls none unknown",
    type: "choice",
    words: ["discriminant", "vote"],
    usually: "discriminant",
  },
  unknown: {
    about: "Call a cell that fits no label unknown, in place of its closest label",
    type: "boolean",
    usually: "true",
  },
});

export type TransferOptions = OptionsOf<typeof TRANSFER_OPTIONS>;

export interface Transfer {
  /** The reference's names for the columns. */
  readonly columns: readonly string[];
  /** One for each column, unless the neighbours vote. */
  readonly classifiers: readonly ClassifierModel[];
  /** Gives the outlier scores, and any votes. A reference without cells has none. */
  readonly neighbours?: TransferModel;
  /** The reference's kept tables, if they could be checked against its cells. */
  readonly lookups?: readonly Lookup[];
}

/** 150,000 cells at 50 components. */
const MOST_VALUES = 7_500_000;
const MOST_CELLS = 300_000;

const sampleSize = ({ width }: Basis) => Math.min(MOST_CELLS, Math.floor(MOST_VALUES / width));

/** Checks the options, and tells whether they ask for labels. */
export function wantsTransfer({ transfer = [], transferMethod, unknown }: TransferOptions): boolean {
  if (unknown && transferMethod === "vote")
    throw usageError(`The vote calls no cell ${UNKNOWN}; leave out transferMethod or unknown.`);
  if ([transfer].flat().length > 0) return true;
  if (transferMethod === undefined && unknown === undefined) return false;
  const stray = transferMethod ? "`transferMethod`" : "`unknown: false`";
  throw usageError(`${stray} has no effect without labels to predict; give \`transfer\` a column.`);
}

function refuseClashes(path: string, columns: readonly ColumnSchema[], isVote: boolean): void {
  const labels = new Map(columns.map(({ name }) => [predictedNames(name).label, name]));
  for (const { name } of columns) {
    const { closest, confidence } = predictedNames(name);
    for (const made of isVote ? [confidence] : [closest, confidence]) {
      const other = labels.get(made);
      if (other === undefined) continue;
      const problem = `its columns ${listNames([name, other])} would both give ${made}`;
      throw dataError(path, problem, "give `transfer` one of them");
    }
  }
}

/** `values` go with the points as they were before the index put them in `order`. */
function labelsOf(path: string, stored: ColumnSchema, values: readonly (string | null)[], order: Uint32Array): Labels {
  const column = asCategory(path, stored, [...new Set(values as readonly string[])]);
  const codeOf = new Map(column.levels?.map((level, code) => [level, code]));
  const codes = shared(Uint32Array, order.length);
  for (const [point, place] of order.entries()) codes[point] = codeOf.get(values[place] as string) ?? 0;
  return { column, codes };
}

/** An index of their own, for the cells that have a value in the column. */
async function labelledVoters(pipeline: Pipeline, basis: Basis, column: ColumnSchema): Promise<Labels> {
  const { label: path, session, chain } = pipeline;
  const labelled = await sampleScores(pipeline, basis, sampleSize(basis), { columns: [column], needsLabel: true });
  if (labelled.among === 0) throw noLabelsError(path, column);
  if (labelled.among < chain.dataset.cellCount)
    session.notice(
      `${path}: ${formatCount(chain.dataset.cellCount - labelled.among)} of its cells have no ${JSON.stringify(column.name)}, and do not vote on it.`,
    );
  const { index, order } = await buildIndex(labelled.points, VOTERS, session);
  return { ...labelsOf(path, column, labelled.labels[0], order), index };
}

/** With `isVote`, the neighbours in `voteBasis` vote on the columns. */
async function fitNeighbours(
  pipeline: Pipeline,
  voteBasis: Basis,
  { models }: Analysis,
  columns: readonly ColumnSchema[],
  isVote: boolean,
): Promise<TransferModel> {
  const { label: path, session } = pipeline;
  const [uncorrected] = allComponents(models);
  const basis = requireBasis(pipeline, uncorrected.name, uncorrected.width);
  const all = await (isVote
    ? sampleScores(pipeline, basis, sampleSize(basis), { columns })
    : sampleForOutliers(pipeline, basis, columns));
  if (all.points.count < all.among)
    session.notice(
      `${path}: ${isVote ? "labels and " : ""}outlier scores come from a seeded sample of ${formatCount(all.points.count)} of its ${plural(pipeline.chain.dataset.cellCount, "cell")}.`,
    );
  const { index, order } = await buildIndex(all.points, VOTERS, session);
  const labels: Labels[] = [];
  for (const [i, column] of isVote ? columns.entries() : []) {
    const areOthers = all.labels[i].includes(null) || voteBasis.name !== basis.name;
    labels.push(
      areOthers ? await labelledVoters(pipeline, voteBasis, column) : labelsOf(path, column, all.labels[i], order),
    );
  }
  const found = componentsModel(models);
  const residual = found?.components.residual?.(found.model);
  const yardsticks = await measureReference(index, residual, session);
  return { kind: "transfer", basis: basis.name, voteBasis: voteBasis.name, index, labels, ...yardsticks };
}

function requireComponents(path: string, { models }: Analysis): Basis {
  const components = componentsOf(models);
  if (components) return components;
  throw dataError(path, "it has no components, by which to label a cell", "make the reference with `cellbrook run`");
}

/** A pipeline whose `columns` hold only what may train. */
async function openTraining(source: ChainSource, analysis: Analysis, options: TransferOptions, session: LoggedSession) {
  const { chain } = source;
  const path = chain.dataset.label;
  const components = requireComponents(path, analysis);
  await refuseReplacedScores(source, analysis, session);
  const columns = [...new Set([options.transfer ?? []].flat().map((name) => chain.findColumn(name)))];
  refuseClashes(path, columns, options.transferMethod === "vote");
  const pipeline = await columnPipeline(source, session);
  for (const column of columns.map((each) => marked(each, chain.columns())).filter(({ mark }) => mark))
    pipeline.add<KnownLabelsModel>({ kind: "knownLabels", column, without: [] });
  const basis = requireBasis(pipeline, components.name, components.width);
  return { pipeline, columns, basis, space: { basis: basis.name, width: basis.width } };
}

/** Those that a reference without cells came with. */
async function storedClassifiers({ chain }: ChainSource, options: TransferOptions): Promise<ClassifierModel[]> {
  const { transfer = [], transferMethod, unknown = true } = options;
  const [{ cells }] = chain.dataset.inputs;
  if (transferMethod === "vote")
    throw dataError(cells.label, "it holds no cells that could vote", "leave out `transferMethod`");
  const all = (await readStored(cells)).classifiers();
  const columns = all.map(({ column }) => column);
  const chosen = [transfer].flat().map((name) => {
    const column = columnLike(columns, name);
    if (column) return all[columns.indexOf(column)];
    const known = listNames(columns.map((each) => each.name));
    const remedy = `${known && `give \`transfer\` one of ${known}, or `}have it written again with that column in \`transfer\``;
    throw dataError(cells.label, `it holds only models, and no classifier of ${JSON.stringify(name)}`, remedy);
  });
  return [...new Set(chosen)].map((model) => ({ ...model, callsUnknown: model.callsUnknown && unknown }));
}

/** The reference's kept tables. Those that follow from `columns` have only the rows that still hold. */
export async function lookupsForLabels(
  { source, lookups = [] }: Pick<ReferenceCells, "source" | "lookups">,
  columns: readonly string[],
  session: LoggedSession,
  windows?: readonly CellRun[],
) {
  const reached = source.cellCount > 0 ? lookupsBy(lookups, columns) : [];
  if (reached.length === 0) return lookups;
  const pipeline = await columnPipeline(source, session);
  const holding = await lookupsThatHold(reached, windows ? pipeline.within(windows) : pipeline);
  return lookups.map((lookup) => holding[reached.indexOf(lookup)] ?? lookup);
}

export async function learnLabels(
  { source, analysis, founders, lookups }: ReferenceCells,
  options: TransferOptions,
  session: LoggedSession,
): Promise<Transfer> {
  if (source.cellCount === 0) {
    const classifiers = await storedClassifiers(source, options);
    session.notice(
      `${source.chain.dataset.label}: it holds no cells to compare with, so there is no ${OUTLIER_SCORE}.`,
    );
    return { columns: classifiers.map(({ column }) => column.name), classifiers };
  }
  const isVote = options.transferMethod === "vote";
  const { pipeline, columns, basis, space } = await openTraining(source, analysis, options, session);
  const names = columns.map(({ name }) => name);
  if (isVote) {
    const neighbours = await fitNeighbours(pipeline, basis, analysis, columns, true);
    return {
      columns: names,
      classifiers: [],
      neighbours,
      lookups: await lookupsForLabels({ source, lookups }, names, session),
    };
  }
  const classes = await sampleClasses(pipeline, columns);
  const windows = uniteWindows([...evenWindows(founders), ...classes.flatMap((own) => own.windows)]);
  const neighbours = await fitNeighbours(pipeline.within(windows), basis, analysis, columns, false);
  const classifiers = await fitClassifiers(pipeline, space, classes, options.unknown ?? true);
  return {
    columns: names,
    classifiers,
    neighbours,
    lookups: await lookupsForLabels({ source, lookups }, names, session, windows),
  };
}

/** They hold no level that no cell has, and no label of one cell, whose mean would be that cell's scores. */
export async function classifiersToPublish(
  source: ChainSource,
  analysis: Analysis,
  options: TransferOptions,
  session: LoggedSession,
): Promise<ClassifierModel[]> {
  if (!wantsTransfer(options)) return [];
  if (source.cellCount === 0) return storedClassifiers(source, options);
  const { pipeline, columns, space } = await openTraining(source, analysis, options, session);
  const path = pipeline.label;
  if (columns.some(({ name }) => name === "sample"))
    throw dataError(path, 'a classifier of "sample" would name its samples', "give `transfer` another column");
  for (const [i, { labels, sizes }] of (await findClasses(pipeline, columns)).entries()) {
    const [name, without] = [JSON.stringify(columns[i].name), labels.filter((_, label) => sizes[label] === 1)];
    if (without.length === labels.length)
      throw dataError(path, `no two cells have the same ${name}`, "give `transfer` a column of groups");
    if (without.length === 0) continue;
    pipeline.add<KnownLabelsModel>({ kind: "knownLabels", column: columns[i], without });
    session.notice(
      `Warning: ${path}: the ${name} ${listNames(without)} is left out, since it would give away its only cell.`,
    );
  }
  return (await fitClassifiers(pipeline, space, await sampleClasses(pipeline, columns), true)).map((model) => {
    const levels = model.column.levels?.filter((level) => model.labels.includes(level));
    return { ...model, column: { ...model.column, levels } };
  });
}
