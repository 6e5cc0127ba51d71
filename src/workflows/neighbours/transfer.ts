// Reads from a reference what is needed to carry its labels over.
import { buildIndex } from "../../algorithms/neighbours/build-index.ts";
import { shared, VOTERS } from "../../algorithms/neighbours/points.ts";
import { type Labels, measureReference, type TransferModel } from "../../algorithms/neighbours/transfer.ts";
import type { ColumnSchema } from "../../stream/columns.ts";
import { dataError, formatCount, plural } from "../../stream/errors.ts";
import type { Analysis } from "../fit.ts";
import { openChain } from "../open.ts";
import type { LoggedSession } from "../session.ts";
import { whileUnchanged } from "../while-unchanged.ts";
import { componentsOf, requireBasis, sampleScores } from "./stored-scores.ts";

/** 150,000 cells at 50 components. */
const MOST_VALUES = 7_500_000;
const MOST_CELLS = 300_000;
const MOST_LEVELS = 10_000;

/** `values` go with the points as they were before the index put them in `order`. */
function labelsOf(path: string, stored: ColumnSchema, values: readonly (string | null)[], order: Uint32Array): Labels {
  const { name, type, levelType, ordered } = stored;
  const found = [...new Set(values as readonly string[])];
  if (found.length > MOST_LEVELS || (type === "number" && !found.every((value) => Number.isInteger(Number(value)))))
    throw dataError(
      path,
      `its column ${JSON.stringify(name)} holds measurements or names, and not labels`,
      `give --transfer a column of at most ${formatCount(MOST_LEVELS)} categories`,
    );
  const levels =
    stored.levels ?? found.sort(type === "text" || type === "boolean" ? undefined : (a, b) => Number(a) - Number(b));
  const codeOf = new Map(levels.map((level, code) => [level, code]));
  const codes = shared(Uint32Array, order.length);
  for (const [point, place] of order.entries()) codes[point] = codeOf.get(values[place] as string) ?? 0;
  const standsFor = type === "category" || type === "text" ? levelType : type;
  return { column: { name, type: "category", nullable: false, levels, levelType: standsFor, ordered }, codes };
}

export async function transferFrom(
  path: string,
  { models }: Analysis,
  names: readonly string[],
  session: LoggedSession,
): Promise<TransferModel> {
  const components = componentsOf(models);
  if (!components)
    throw dataError(
      path,
      "it has no components, in which to find a cell's neighbours",
      "make the reference with `cellbrook run`",
    );
  const source = await openChain(path, {});
  const pca = models.find((model) => model.kind === "pca");
  return whileUnchanged(source.chain.dataset, async (): Promise<TransferModel> => {
    const columns = [...new Set(names.map((name) => source.chain.findColumn(name)))];
    const pipeline = await source.pipeline(session);
    const basis = requireBasis(pipeline, components.name, components.width);
    const most = Math.min(MOST_CELLS, Math.floor(MOST_VALUES / basis.width));
    const all = await sampleScores(pipeline, basis, most, { columns });
    if (all.points.count < all.among)
      session.notice(
        `${path}: labels and outlier scores come from a seeded sample of ${formatCount(most)} of its ${plural(all.among, "cell")}.`,
      );
    const { index, order } = await buildIndex(all.points, VOTERS, session);
    const labels: Labels[] = [];
    for (const [i, column] of columns.entries()) {
      if (!all.labels[i].includes(null)) {
        labels.push(labelsOf(path, column, all.labels[i], order));
        continue;
      }
      const labelled = await sampleScores(pipeline, basis, most, { columns: [column], needsLabel: true });
      const name = JSON.stringify(column.name);
      if (labelled.among === 0)
        throw dataError(path, `no cell has a value in its column ${name}`, "give --transfer another column");
      session.notice(
        `${path}: ${formatCount(all.among - labelled.among)} of its cells have no ${name}, and do not vote on it.`,
      );
      const own = await buildIndex(labelled.points, VOTERS, session);
      labels.push({ ...labelsOf(path, column, labelled.labels[0], own.order), index: own.index });
    }
    return { kind: "transfer", basis: basis.name, index, labels, ...(await measureReference(index, pca, session)) };
  }).finally(() => source.close());
}
