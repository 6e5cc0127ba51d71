// Reads from a reference what is needed to carry its labels over.

import { asCategory, noLabelsError } from "../../algorithms/labels/classes.ts";
import { predictedNames, UNKNOWN } from "../../algorithms/labels/columns.ts";
import { fitClassifiers } from "../../algorithms/labels/fit.ts";
import type { ClassifierModel } from "../../algorithms/labels/model.ts";
import { buildIndex } from "../../algorithms/neighbours/build-index.ts";
import { shared, VOTERS } from "../../algorithms/neighbours/points.ts";
import { type Labels, measureReference, type TransferModel } from "../../algorithms/neighbours/transfer.ts";
import type { Analysis } from "../../atlas/fit.ts";
import type { QueryMatch } from "../../atlas/matching.ts";
import { openChain } from "../../atlas/open.ts";
import { type Basis, componentsModel, componentsOf, requireBasis, sampleScores } from "../../atlas/stored-scores.ts";
import type { LoggedSession } from "../../runtime/session.ts";
import { whileUnchanged } from "../../runtime/while-unchanged.ts";
import type { ColumnSchema } from "../../stream/columns.ts";
import { dataError, formatCount, listNames, plural, usageError } from "../../stream/errors.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";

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
  /** Gives the outlier scores, and any votes. */
  readonly neighbours: TransferModel;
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

/** For a column that some cells lack, the others get an index of their own. */
async function labelledVoters(pipeline: Pipeline, basis: Basis, column: ColumnSchema): Promise<Labels> {
  const { label: path, session, chain } = pipeline;
  const labelled = await sampleScores(pipeline, basis, sampleSize(basis), { columns: [column], needsLabel: true });
  if (labelled.among === 0) throw noLabelsError(path, column);
  session.notice(
    `${path}: ${formatCount(chain.dataset.cellCount - labelled.among)} of its cells have no ${JSON.stringify(column.name)}, and do not vote on it.`,
  );
  const { index, order } = await buildIndex(labelled.points, VOTERS, session);
  return { ...labelsOf(path, column, labelled.labels[0], order), index };
}

/** The neighbours vote on `columns`, of which there may be none. */
async function fitNeighbours(
  pipeline: Pipeline,
  basis: Basis,
  { models }: Analysis,
  columns: readonly ColumnSchema[],
): Promise<TransferModel> {
  const { label: path, session } = pipeline;
  const all = await sampleScores(pipeline, basis, sampleSize(basis), { columns });
  if (all.points.count < all.among)
    session.notice(
      `${path}: ${columns.length > 0 ? "labels and " : ""}outlier scores come from a seeded sample of ${formatCount(all.points.count)} of its ${plural(all.among, "cell")}.`,
    );
  const { index, order } = await buildIndex(all.points, VOTERS, session);
  const labels: Labels[] = [];
  for (const [i, column] of columns.entries()) {
    const isPartial = all.labels[i].includes(null);
    labels.push(
      isPartial ? await labelledVoters(pipeline, basis, column) : labelsOf(path, column, all.labels[i], order),
    );
  }
  const found = componentsModel(models);
  const residual = found?.components.residual?.(found.model);
  return { kind: "transfer", basis: basis.name, index, labels, ...(await measureReference(index, residual, session)) };
}

/** Where few unknown cells would not mean that there is no new type. */
function warnOfHiddenTypes(path: string, { models }: Analysis, match: QueryMatch, session: LoggedSession): void {
  const found = componentsModel(models);
  if (found?.components.hidesNewTypes)
    session.notice(
      `Warning: ${path}: in components from ${found.title}, most cells of a new type get a known label and not ${UNKNOWN}; to find such cells, make the reference with PCA.`,
    );
  for (const input of match.poorInputs)
    session.notice(
      `Warning: ${match.reports[input].input}: it lacks too many of the reference's genes to tell new cell types from known ones, so none of its cells is called ${UNKNOWN}; each gets its closest label.`,
    );
}

export async function transferFrom(
  path: string,
  analysis: Analysis,
  match: QueryMatch,
  { transfer = [], transferMethod, unknown = true }: TransferOptions,
  session: LoggedSession,
): Promise<Transfer> {
  const components = componentsOf(analysis.models);
  if (!components)
    throw dataError(path, "it has no components, by which to label a cell", "make the reference with `cellbrook run`");
  const isVote = transferMethod === "vote";
  const source = await openChain(path, {});
  return whileUnchanged(source.chain.dataset, async (): Promise<Transfer> => {
    const columns = [...new Set([transfer].flat().map((name) => source.chain.findColumn(name)))];
    refuseClashes(path, columns, isVote);
    const pipeline = await source.pipeline(session);
    const basis = requireBasis(pipeline, components.name, components.width);
    const neighbours = await fitNeighbours(pipeline, basis, analysis, isVote ? columns : []);
    const space = { basis: basis.name, width: basis.width };
    const fitted = isVote ? [] : await fitClassifiers(pipeline, space, columns, unknown);
    if (fitted.some(({ callsUnknown }) => callsUnknown)) warnOfHiddenTypes(path, analysis, match, session);
    const classifiers = fitted.map((model) => ({ ...model, poorInputs: match.poorInputs }));
    return { columns: columns.map(({ name }) => name), classifiers, neighbours };
  }).finally(() => source.close());
}
