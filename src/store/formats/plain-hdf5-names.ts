// Finds the names of a bare matrix's cells and genes in the lists near it, and from them its orientation.

import { dataError, formatCount, listNames } from "../../stream/errors.ts";
import { findFeatureTypes } from "../../stream/feature-types.ts";
import { readStrings } from "../arrays/reader.ts";
import { type ArrayRef, isText, pathIn, type Tree } from "../arrays/tree.ts";
import type { ReadOptions } from "../read-options.ts";
import { type Axis, axisOfHeading, axisOfNames, isHeading } from "../text/name-looks.ts";

interface NameList {
  readonly array: ArrayRef;
  readonly name: string;
  /** What it names, if its key or its first names show that. */
  readonly role?: Axis;
  /** 0 for the rows and 1 for the columns, if its key or its length shows that. */
  readonly axis?: number;
}

const ID_KEY = /ids?$|ensembl|accession/;
const SYMBOL_KEY = /names?$|symbol/;
const NAMES_SAMPLED = 5_000;

/** Whether a list says something about cells or genes, rather than naming them. */
function describes(name: string): boolean {
  return [name, name.replace(/e?s$/, ""), name.replace(/s$/, "")].some((word) =>
    isHeading(word, "label", "featureType", "modality"),
  );
}

async function roleOf(name: string, array: ArrayRef): Promise<Axis | undefined> {
  return (
    axisOfHeading(name) ??
    axisOfHeading(name.replace(/s$/, "")) ??
    axisOfNames(await readStrings(array, 0, Math.min(array.shape[0], NAMES_SAMPLED)))
  );
}

function groupsAround(path: string): string[] {
  const parts = path.split("/").filter(Boolean);
  return Array.from({ length: parts.length + 1 }, (_, up) => parts.slice(0, parts.length - up).join("/"));
}

/** The lists of text of a fitting length in the matrix's own group and those above it, the nearest first. */
async function listsNear(tree: Tree, path: string, shape: readonly number[]): Promise<NameList[]> {
  const lists: NameList[] = [];
  for (const group of groupsAround(path)) {
    for (const key of await tree.children(group)) {
      const array = (await tree.node(pathIn(group, key)))?.array;
      const name = key.toLowerCase();
      if (array?.shape.length !== 1 || !isText(array.element) || describes(name)) continue;
      const axes = [0, 1].filter((axis) => shape[axis] === array.shape[0]);
      const byKey = /^(row|index$)/.test(name) ? 0 : /^col/.test(name) ? 1 : undefined;
      if (axes.length > 0)
        lists.push({ array, name, role: await roleOf(name, array), axis: axes.length === 1 ? axes[0] : byKey });
    }
  }
  return lists;
}

/** Of the same groups, the first list with a value for each gene that gives their feature types. */
export async function featureTypesNear(
  tree: Tree,
  path: string,
  geneCount: number,
): Promise<readonly string[] | undefined> {
  const lists: (readonly string[])[] = [];
  for (const group of groupsAround(path)) {
    for (const key of (await tree.children(group)).filter((name) => isHeading(name, "featureType", "modality"))) {
      const array = (await tree.node(pathIn(group, key)))?.array;
      if (array?.shape.join() === String(geneCount) && isText(array.element)) lists.push(await readStrings(array));
    }
  }
  return lists[findFeatureTypes(lists)];
}

export interface NamedAxes {
  readonly cellsInRows: boolean;
  readonly barcodes?: ArrayRef;
  readonly ids?: ArrayRef;
  readonly symbols?: ArrayRef;
  readonly notices: string[];
}

export async function nameAxes(
  tree: Tree,
  path: string,
  shape: readonly number[],
  cellsIn: ReadOptions["cellsIn"],
): Promise<NamedAxes> {
  const { label } = tree;
  const lists = await listsNear(tree, path, shape);
  const telling = lists.filter(({ role, axis }) => role !== undefined && axis !== undefined);
  const votes = new Set(telling.map(({ role, axis }) => (role === "cells") === (axis === 0)));
  const described = `${path || "the matrix"} (${shape.map(formatCount).join(" × ")})`;
  if (cellsIn === undefined && votes.size > 1) {
    const keys = listNames(telling.map(({ array }) => array.path));
    throw dataError(
      label,
      `the lists ${keys} disagree on where the cells of ${described} are`,
      'say so with `cellsIn: "rows"` or `cellsIn: "columns"`',
    );
  }
  const cellsInRows = cellsIn === undefined ? votes.has(true) : cellsIn === "rows";
  const listsOf = (wanted: Axis) => {
    const wantedAxis = Number((wanted === "cells") !== cellsInRows);
    const fitting = lists.filter(({ role, axis }) => (axis === undefined ? role === wanted : axis === wantedAxis));
    const known = fitting.filter(({ role }) => role === wanted);
    return known.length > 0 ? known : fitting;
  };
  const [barcodes] = listsOf("cells");
  const ofGenes = listsOf("genes");
  const ids =
    ofGenes.find(({ name }) => ID_KEY.test(name)) ??
    ofGenes.find(({ name }) => !SYMBOL_KEY.test(name)) ??
    ofGenes.at(0);
  const symbols = ofGenes.find((list) => list !== ids && list.role === "genes" && !ID_KEY.test(list.name));

  const named = (list?: NameList) => (list ? `named by ${JSON.stringify(list.array.path)}` : "numbered");
  const layout = cellsInRows ? "cells in rows" : "genes in rows";
  const isGuess = cellsIn === undefined && votes.size === 0;
  const notice = `${label}: ${described} is read with ${layout}; the cells are ${named(barcodes)} and the genes ${named(ids)}.`;
  const notices = [isGuess ? `${notice} If the cells are in rows, pass \`cellsIn: "rows"\`.` : notice];
  return { cellsInRows, barcodes: barcodes?.array, ids: ids?.array, symbols: symbols?.array, notices };
}
