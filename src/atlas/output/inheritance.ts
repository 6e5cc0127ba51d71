// Decides which parts of the inputs, beside their matrix and their columns, go into an output.

import { createHash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { addToHash } from "../../store/arrays/copies.ts";
import type { HeldParts } from "../../store/output/formats.ts";
import type { Chain } from "../../stream/chain.ts";
import type { AnyModel } from "../../stream/contracts.ts";
import { dataError, listNames, usageError } from "../../stream/errors.ts";
import { groupOfSaved, MEASURED, type SavedArray } from "../../stream/extras.ts";
import { areSameRows, type GeneMatrix, pickRows } from "../../stream/gene-matrices.ts";
import { invertMap } from "../../stream/genes.ts";
import type { InputCells, SidePart } from "../../stream/input.ts";
import { axisOf, type CopiedNode, isLayer, isWithin } from "../../stream/parts.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { transformOf } from "../../stream/registry.ts";
import { knownModels, readStored, type Stored } from "../load-analysis.ts";
import { PART_GROUPS } from "../options.ts";
import { ANALYSIS_GROUP } from "../record.ts";
import { NEIGHBOUR_GRAPHS } from "../saved-graphs.ts";
import type { JoinedMatrix } from "../scales.ts";
import type { State } from "../state.ts";

export interface Carrying {
  /** The output, for messages. */
  readonly path: string;
  /** Without `holds`, what the format lacks only gets a notice. */
  readonly format: { readonly title: string; readonly holds?: HeldParts };
  readonly options: {
    readonly leaveOut?: readonly string[];
    readonly allowLogged?: boolean;
    readonly join?: "union" | "intersection";
  };
  /** Whether the output gets an analysis of its own, which outdates those of cellbrook's in the inputs. */
  readonly isAnalysis?: boolean;
  /** Whether the output takes the place of its one input, so that nothing may be left out. The caller makes its own graph anew. */
  readonly isRewrite?: boolean;
  /** The genes of raw to keep, by id or symbol. Default: all. */
  readonly rawGenes?: readonly string[];
  /** The store that the cells join. Its parts grow, and it takes from the inputs only those of the cells. */
  readonly store?: JoinedMatrix & { readonly samples: readonly string[] };
}

/** An input, or the store that the inputs join. */
export interface Contributor {
  readonly cells: InputCells;
  readonly state: State;
  readonly parts: Map<string, SidePart>;
  /** The paths of its parts that are held in memory. */
  readonly held: Set<string>;
  /** For each column of its matrix, the place among the output's genes, or -1. */
  readonly geneMap: Int32Array;
}

export interface Inheritance {
  /** One for each input. */
  readonly contributors: readonly Contributor[];
  readonly stored?: Contributor;
  /** The small parts, by paths such as "varm/PCs" and "uns/pca/variance". */
  readonly held: ReadonlyMap<string, GeneMatrix | SavedArray>;
}

/** An entry of `uns` stays or goes with all that is in it. */
export function wholeOf(path: string): string {
  return path.startsWith("uns/") ? `uns/${groupOfSaved(path.slice("uns/".length))}` : path;
}

export function isLeftOut(path: string, { leaveOut = [] }: Carrying["options"]): boolean {
  return leaveOut.some((name) => isWithin(path, name));
}

/** What the models put into `varm` and `uns`. */
export function publishedParts(models: readonly AnyModel[]): string[] {
  return models.flatMap((model) => {
    const { loadings, entries = {} } = transformOf(model.kind).published?.(model) ?? {};
    return [
      ...(loadings ? [`varm/${loadings.name}`] : []),
      ...Object.keys(entries).map((path) => wholeOf(`uns/${path}`)),
    ];
  });
}

/** Every output makes these for itself. */
function isOfRecord(path: string, { isOwn }: Pick<InputCells, "isOwn"> = { isOwn: true }): boolean {
  return (
    wholeOf(path) === `uns/${ANALYSIS_GROUP}` ||
    path === `raw/varm/${MEASURED}` ||
    (isOwn === true && path === `varm/${MEASURED}`)
  );
}

async function areAlike(path: string, holders: readonly Contributor[]): Promise<boolean> {
  const digests = new Set<string>();
  for (const { parts, geneMap } of holders.length > 1 ? holders : []) {
    const node = parts.get(path)?.node;
    if (!node) return false;
    const hash = createHash("sha256").update(axisOf(path) === "var" ? geneMap : "");
    if (digests.add((await addToHash(hash, node)).digest("hex")).size > 1) return false;
  }
  return true;
}

/** Of the parts that do not run along the cells, those that the inputs have in different ways. */
async function differingParts(contributors: readonly Contributor[], heldPaths: Iterable<string>): Promise<string[]> {
  const streamed = new Set(
    contributors.flatMap(({ parts }) => [...parts.keys()]).filter((path) => axisOf(path) !== "obs"),
  );
  const [differing, held] = [[] as string[], new Set(heldPaths)];
  for (const path of streamed) {
    const holders = contributors.filter(({ parts }) => parts.has(path));
    if (held.has(path) || !(await areAlike(path, holders))) differing.push(path);
  }
  const isInLeaf = (path: string) => {
    for (let end = path.lastIndexOf("/"); end > 0; end = path.lastIndexOf("/", end - 1))
      if (held.has(path.slice(0, end)) || streamed.has(path.slice(0, end))) return true;
    return false;
  };
  return [...differing, ...[...held, ...streamed].filter(isInLeaf)].map(wholeOf);
}

/** A store must lose nothing by growing. */
async function storeAsContributor({ path, store }: Required<Pick<Carrying, "path" | "store">>): Promise<Contributor> {
  const { input, state, extras } = store;
  const isWanted = (part: string) => axisOf(part) !== undefined && !isOfRecord(part) && !(part in state.derived);
  const parts = (await input.cells.openParts?.(extras.omitted, isWanted)) ?? new Map();
  const stuck = [...parts].flatMap(([name, part]) => (part ? [] : name));
  if (stuck.length > 0)
    throw dataError(
      path,
      `another program has added ${listNames(stuck)}, which cannot be read`,
      "delete that from it first",
    );
  return { cells: input.cells, state, parts, held: new Set(), geneMap: Int32Array.from(input.genes.ids.keys()) };
}

function hasNoValues(node: CopiedNode): boolean {
  return node.attributes["encoding-type"] === "null" || ("children" in node && node.children.size === 0);
}

/** Stops at a part that the format cannot hold, unless nothing is lost with it that cellbrook could not make again. */
function dropUnheld(contributors: readonly Contributor[], { path, format, store }: Carrying): string[] {
  const [dropped, refused] = [new Set<string>(), new Set<string>()];
  for (const { parts, state } of format.holds === "all" ? [] : contributors) {
    for (const [name, part] of parts) {
      if (format.holds === "rows" && part.form === "matrix" && /^(layers|obsp)\//.test(name)) continue;
      parts.delete(name);
      if (name in state.derived || (part.form === "copy" && hasNoValues(part.node))) dropped.add(name);
      else refused.add(name.startsWith("raw/") ? "raw" : wholeOf(name));
    }
  }
  if (refused.size === 0) return [...dropped];
  const other = store ? "convert the store to Zarr" : "end the output in .zarr or .h5ad";
  const names = listNames([...refused], 20);
  throw dataError(path, `${format.title} cannot hold ${names}`, `${other}, or name in \`leaveOut\` what may be lost`);
}

function smallParts({ extras }: Stored, geneMap: Int32Array, chain: Chain): [string, GeneMatrix | SavedArray][] {
  const rows = extras.geneMatrices.size > 0 ? invertMap(geneMap, chain.genes().ids.length) : [];
  return [
    ...Array.from(extras.geneMatrices, ([name, matrix]): [string, GeneMatrix] => [
      `varm/${name}`,
      pickRows(matrix, rows),
    ]),
    ...Array.from(extras.saved, ([path, array]): [string, SavedArray] => [`uns/${path}`, array]),
  ];
}

function areEqual(a: GeneMatrix | SavedArray, b: GeneMatrix | SavedArray): boolean {
  return "width" in a && "width" in b ? areSameRows(a, b) : isDeepStrictEqual(a, b);
}

/** For an output that has the genes at the end of the chain. Without `hasValues` it gets no layers either. */
export async function inherit(
  { chain, session, label }: Pipeline,
  carrying: Carrying,
  hasValues: boolean,
): Promise<Inheritance> {
  const { path, format, options, isAnalysis, isRewrite, store } = carrying;
  const { inputs } = chain.dataset;
  const stored = store && (await storeAsContributor({ path, store }));
  const [contributors, held] = [[] as Contributor[], new Map<string, GeneMatrix | SavedArray>()];
  const [seen, unread, outdated, unheld, unjoined, differing] = Array.from({ length: 6 }, () => new Set<string>());
  // Links among the new cells alone are no neighbour graph of a store that has none.
  const joins = (part: string) =>
    axisOf(part) === "obs" && (stored?.parts.has(part) || !NEIGHBOUR_GRAPHS.some((name) => part === `obsp/${name}`));
  for (const [i, { cells }] of inputs.entries()) {
    const own = await readStored(cells, true);
    const published = isAnalysis || store ? publishedParts(knownModels(own) ?? []) : [];
    const isWanted = (part: string, isStreamed = true) => {
      const whole = wholeOf(part);
      seen.add(part);
      if (isOfRecord(part, cells) || published.includes(whole) || isLeftOut(part, options)) return false;
      if (!hasValues && !isRewrite && !stored?.parts.has(part) && (isLayer(part) || part.startsWith("raw/")))
        return false;
      if (isRewrite && part.startsWith("obsp/") && part in own.state.derived) return false;
      if (whole in own.state.derived && (isAnalysis || store || inputs.length > 1)) outdated.add(whole);
      else if (store && !joins(part)) unjoined.add(whole);
      else if (isStreamed && !format.holds) unheld.add(whole);
      else return true;
      return false;
    };
    const unopened = [
      ...own.extras.omitted,
      ...(isAnalysis ? [] : (cells.layers ?? []).map((name) => `layers/${name}`)),
    ];
    const found =
      (await cells.openParts?.(own.extras.omitted, isWanted)) ??
      new Map(unopened.flatMap((part) => (isWanted(part) ? [[part, undefined]] : [])));
    const contributor: Contributor = {
      cells,
      state: own.state,
      parts: new Map(),
      held: new Set(),
      geneMap: chain.genePlaces(i),
    };
    for (const [name, part] of found) part ? contributor.parts.set(name, part) : unread.add(name);
    for (const [name, value] of smallParts(own, contributor.geneMap, chain).filter(([part]) => isWanted(part, false))) {
      contributor.held.add(name);
      if (!held.has(name)) held.set(name, value);
      else if (!areEqual(held.get(name) ?? value, value)) differing.add(wholeOf(name));
    }
    for (const name of cells.embeddings?.keys() ?? []) seen.add(`obsm/${name}`);
    contributors.push(contributor);
  }
  if (isRewrite && unread.size > 0)
    throw dataError(
      path,
      `its ${listNames([...unread])} cannot be read, and would be lost`,
      "delete that from it first",
    );
  const unknown = options.leaveOut?.filter(
    (name) => !PART_GROUPS.includes(name) && ![...seen].some((part) => isWithin(part, name)),
  );
  if (unknown?.length) {
    const parts = [...new Set([...seen].filter((part) => !isOfRecord(part)).map(wholeOf))];
    const choices = `${listNames([...PART_GROUPS, ...parts], 40)}`;
    throw usageError(`${label} has no part ${listNames(unknown)}; give \`leaveOut\` some of ${choices}.`);
  }
  if (inputs.length > 1) for (const part of await differingParts(contributors, held.keys())) differing.add(part);
  for (const parts of [held, ...contributors.map((contributor) => contributor.parts)])
    for (const name of parts.keys()) if (differing.has(wholeOf(name))) parts.delete(name);
  for (const part of dropUnheld(contributors, carrying)) unheld.add(part);

  const say = (parts: ReadonlySet<string>, reason: string) => {
    if (parts.size > 0) session.notice(`${label}: left out ${listNames([...parts], 20)}, ${reason}.`);
  };
  say(unread, "which cannot be read, or not on these cells and genes");
  say(outdated, "which would no longer fit the cells' scores");
  say(differing, "in which the inputs differ");
  say(unjoined, "which an append does not add to a store");
  if (unheld.size > 0) session.notice(`${path}: ${format.title} cannot hold ${listNames([...unheld], 20)}.`);
  return { contributors, stored, held };
}
