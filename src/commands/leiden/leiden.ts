// The command leiden: clusters a store's cells, and keeps a model by which later cells get a cluster too.

import { isDeepStrictEqual } from "node:util";
import { markOf } from "../../algorithms/annotations/fill.ts";
import { predictedNames } from "../../algorithms/labels/columns.ts";
import { LAYOUT_OPTIONS } from "../../algorithms/layouts/contracts.ts";
import { type ClusterColumn, clusterColumn, runsOf } from "../../algorithms/leiden/column.ts";
import { leidenClusters, memoryForLeiden } from "../../algorithms/leiden/leiden.ts";
import { checkOf, fitClusterModels } from "../../algorithms/leiden/model.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { hashedName, parseCondition } from "../../algorithms/subset/conditions.ts";
import { type Atlas, type Change, type ChangeLog, changeStore } from "../../atlas/change-store.ts";
import { componentsOf } from "../../atlas/components.ts";
import { historyEntry } from "../../atlas/history.ts";
import { remarkOnLostLabels, withoutLabelsOf } from "../../atlas/label-models.ts";
import { columnLike } from "../../atlas/lookups.ts";
import { ownGraph } from "../../atlas/neighbour-graph.ts";
import { columnPipeline } from "../../atlas/reference-cells.ts";
import { originsOf } from "../../atlas/state.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import { planGenes } from "../../runtime/resources.ts";
import { dataError, listNames, plural, usageError } from "../../stream/errors.ts";
import { refuseUnused } from "../../stream/option-table.ts";
import { KeptTables } from "../annotate/kept-tables.ts";
import { chooseCells, chooseGraph } from "./graph.ts";
import { LEIDEN_OPTIONS, type LeidenOptions } from "./options.ts";

export interface LeidenResult extends ChangeLog {
  readonly store: string;
  readonly cells: number;
  /** Fewer under `where`, or if a `graph` leaves cells without links. */
  readonly cellsClustered: number;
  /** One for each resolution. `sizes` are the cells of the clusters "0", "1" and so on. */
  readonly clusterings: readonly {
    readonly column: string;
    readonly resolution: number;
    readonly sizes: readonly number[];
    readonly modularity: number;
  }[];
}

interface Request {
  readonly resolutions: readonly number[];
  /** A column for each. */
  readonly names: readonly string[];
  readonly where: readonly string[];
}

function requestOf(options: LeidenOptions): Request {
  const { resolution = LEIDEN_OPTIONS.resolution.default, name = "leiden" } = options;
  const [resolutions, where] = [[...new Set([resolution].flat())], [options.where ?? []].flat()];
  if (resolutions.length === 0) throw usageError("`resolution` must hold at least one number.");
  if (!/^[\p{L}\p{N}][\p{L}\p{N}_.-]{0,49}$/u.test(name) || name.endsWith("."))
    throw usageError(
      `\`name\` must be at most 50 letters, digits, dots, dashes or underscores, not ${JSON.stringify(name)}.`,
    );
  for (const text of where) parseCondition(text);
  if (where.length > 0 && options.name === undefined)
    throw usageError("`where` clusters a part of the cells into a column of its own; give that a `name`.");
  if (where.length > 0) refuseUnused(options, ["replaceGraph"], "`where`, whose graph is not saved");
  if (options.graph !== undefined)
    refuseUnused(options, ["neighbors", "components", "basis", "replaceGraph"], "`graph`");
  return { resolutions, names: resolutions.map((each) => (resolutions.length > 1 ? `${name}_${each}` : name)), where };
}

/** `keys` are the columns that the conditions read. */
function refuseTakenName(atlas: Atlas, name: string, keys: readonly string[], mayReplace: boolean): void {
  const { path, input, analysis } = atlas;
  const twin = columnLike(input.cells.columns, name)?.name;
  if (twin === undefined) return;
  const isFixed = ["sample", "barcode", ...keys].includes(twin) || `obs/${twin}` in originsOf(analysis()?.models ?? []);
  if (isFixed || twin !== name)
    throw dataError(
      path,
      `clusters cannot take the place of its column ${JSON.stringify(twin)}`,
      "give another `name`",
    );
  if (!mayReplace)
    throw dataError(
      path,
      `it has a column ${JSON.stringify(name)} already`,
      "pass `overwrite: true` to replace it, or give the new one a `name`",
    );
}

/** The stored models with those of the new columns, and without those that the former columns gave their meaning. */
async function withModels(atlas: Atlas, columns: readonly ClusterColumn[], where: readonly string[]) {
  const { path, input, session } = atlas;
  const [whole, names] = [atlas.analysis(), columns.map(({ column }) => column.name)];
  const { analysis, lost = [] } = whole ? withoutLabelsOf(whole, names, names) : {};
  remarkOnLostLabels(
    path,
    lost.filter((name) => !names.includes(name)),
    session,
  );
  const basis = componentsOf(analysis?.models ?? []);
  if (!analysis || !basis || (input.cells.embeddings?.get(basis.name) ?? 0) < basis.width) {
    session.notice(`${path}: no model gives it components, so later cells cannot get these clusters.`);
    return analysis;
  }
  const pipeline = await columnPipeline(await atlas.source(), session);
  for (const column of columns) pipeline.add(column);
  const subjects = await Promise.all(
    columns.map(async (own, i) => ({ column: names[i], where, check: await checkOf(runsOf(own)) })),
  );
  const models = await fitClusterModels(pipeline, { basis: basis.name, width: basis.width }, subjects, true);
  const left = names.filter((name) => !models.some(({ column }) => column === name));
  if (left.length > 0)
    session.notice(`${path}: the clusters of ${listNames(left)} are too many or too small for later cells to get one.`);
  return { ...analysis, models: [...analysis.models, ...models] };
}

/** What told of the former clusters of these names: kept tables, marks and predictions. */
function withoutFormer(
  { path, input, state, session }: Atlas,
  names: readonly string[],
): Pick<Change, "state" | "drop"> {
  const tables = new KeptTables(state.lookups ?? [], (message) => session.notice(`Warning: ${path}: ${message}.`));
  for (const name of names) {
    tables.forget(name);
    for (const key of [name, ...Object.values(predictedNames(name))]) tables.forgetBy(key);
  }
  const predictions = names
    .flatMap((name) => Object.values(predictedNames(name)))
    .filter((name) => `obs/${name}` in state.derived);
  const drop = [...names.map((name) => markOf(name).name), ...predictions]
    .filter((name) => input.cells.columns.some((column) => column.name === name))
    .map((name) => `obs/${name}`);
  return { state: { lookups: tables.lookups.length > 0 ? tables.lookups : undefined }, drop };
}

async function addClusters(atlas: Atlas, { resolutions, names, ...request }: Request, options: LeidenOptions) {
  const [{ path: store, session, state }, { cellCount }] = [atlas, atlas.input.cells];
  const { chain } = await atlas.source();
  const keys = request.where.map((text) => chain.findColumn(parseCondition(text).column).name);
  const where = request.where.map((text, i) => text.replace(parseCondition(text).column, () => keys[i]));
  const entry = historyEntry("leiden", { inputs: [] }, options, LEIDEN_OPTIONS);
  // A condition may name a sample that is removed later.
  const settings = { ...entry.options, ...(where.length > 0 && { where: hashedName(where.join()) }) };
  for (const name of names) {
    const isRepeat = atlas.followsCrash && isDeepStrictEqual(state.derived[`obs/${name}`]?.settings, settings);
    refuseTakenName(atlas, name, keys, options.overwrite === true || isRepeat);
  }

  const kept = where.length > 0 ? await chooseCells(atlas, where) : undefined;
  const chosenCount = kept?.count ?? cellCount;
  const columnBytes = 8 * cellCount * names.length;
  const mostLinks =
    2 * chosenCount * (options.neighbors ?? ownGraph(atlas)?.neighbors ?? LAYOUT_OPTIONS.neighbors.default);
  const most = memoryForLeiden({ cellCount: chosenCount, linkCount: mostLinks }, resolutions.length);
  planGenes({
    fitsNothing: true,
    need: () => ({ driverBytes: Math.max(most.driverBytes + most.taskBytes, columnBytes) }),
  });
  session.reserve(memoryForLeiden({ cellCount: chosenCount, linkCount: 0 }, resolutions.length))();
  const { links, from, saved } = await chooseGraph(atlas, options, kept?.bits);
  const found = await leidenClusters(links, resolutions, session);
  const cellsClustered = sum(found[0].sizes);
  if (cellsClustered < chosenCount)
    session.notice(
      `Warning: ${store}: the graph has no links for ${plural(chosenCount - cellsClustered, "cell")}, which get no cluster.`,
    );

  const release = session.reserve({
    what: `The clusters of ${plural(cellCount, "cell")}`,
    driverBytes: columnBytes,
  });
  const columns = found.map((clustering, i) => clusterColumn(names[i], clustering, cellCount, kept?.bits));
  const origin = { command: "leiden", settings, from: [...from, ...keys.map((key) => `obs/${key}`)] };
  const change: Change = {
    entry,
    ...saved,
    ...withoutFormer(atlas, names),
    columns: columns.map((own) => ({ ...own.column, runs: runsOf(own) })),
    analysis: await withModels(atlas, columns, where).finally(release),
    derived: { ...saved?.derived, ...Object.fromEntries(names.map((name) => [`obs/${name}`, origin])) },
  };
  const clusterings = found.map(({ sizes, modularity }, i) => ({
    column: names[i],
    resolution: resolutions[i],
    sizes,
    modularity,
  }));
  return { change, result: { store, cells: cellCount, cellsClustered, clusterings } };
}

/** Adds Leiden clusters to a store, and the neighbour graph if it has none, in one commit. Later cells get the closest cluster. */
export function leiden(store: string, options: LeidenOptions = {}): Promise<LeidenResult> {
  return runCommand("leiden", LEIDEN_OPTIONS, store, options, (path, plain) => {
    const request = requestOf(plain);
    return changeStore(path, { command: "leiden", options: plain, reads: [] }, (atlas) =>
      addClusters(atlas, request, plain),
    );
  });
}
