// What AnnData holds beside its matrices and frames: obsm, varm and uns.

import type { Extras, SavedArray } from "../../stream/extras.ts";
import { heldSaved } from "../../stream/extras.ts";
import type { GeneMatrix } from "../../stream/gene-matrices.ts";
import type { MatrixRowsLocator } from "../arrays/dense.ts";
import { readMatrixRows } from "../arrays/dense.ts";
import { mayBeLoadings, readHeldMatrix } from "../arrays/held-matrix.ts";
import { readNameList, readNumbers } from "../arrays/reader.ts";
import {
  type ArrayRef,
  elementCount,
  isText,
  matrixShape,
  type Tree,
  type TreeNode,
  unlessUnreadable,
} from "../arrays/tree.ts";
import { limitOf } from "../limits.ts";

/** A string in memory takes about as much as this many numbers, beside its bytes. */
const VALUES_FOR_A_STRING = 4;

/** The matrices of numbers in a group that have `rows` rows, and the paths of the other things in it. */
async function matricesIn(tree: Tree, group: string, rows: number, widest: number, names?: readonly string[]) {
  // Before version 0.7 the group was one array of records.
  const found = new Map((await unlessUnreadable(tree.node(group)))?.fields);
  for (const name of names ?? (await tree.children(group)))
    found.set(name, (await unlessUnreadable(tree.node(`${group}/${name}`)))?.array);
  const matrices = new Map<string, { array: ArrayRef; width: number }>();
  const others: string[] = [];
  for (const [name, array] of found) {
    const [height, width] = (array && matrixShape(array)) ?? [];
    if (array && !isText(array.element) && height === rows && width > 0 && width <= widest)
      matrices.set(name, { array, width });
    else others.push(`${group}/${name}`);
  }
  return { matrices, others };
}

/** By default it looks at all of the group. */
export async function embeddingsIn(tree: Tree, group: string, cellCount: number, names?: readonly string[]) {
  const { matrices, others } = await matricesIn(tree, group, cellCount, limitOf("columns in one embedding"), names);
  return {
    widths: new Map([...matrices].map(([name, { width }]) => [name, width])),
    foreign: [...matrices].flatMap(([name, { array }]) => ("isComplete" in array && array.isComplete ? [] : name)),
    locate: (name: string) => ({ kind: "matrix-rows", array: matrices.get(name)?.array }) as MatrixRowsLocator,
    others,
  };
}

/** Undefined for an array that a SavedArray cannot hold exactly. */
async function readSaved(array: ArrayRef): Promise<SavedArray | undefined> {
  const { shape, element } = array;
  if (shape.length > (isText(element) ? 1 : 2)) return undefined;
  if (isText(element)) return { type: "string", shape, values: await readNameList(array) };
  const values = await (shape.length === 2 && elementCount(shape) > 0 ? readMatrixRows(array) : readNumbers(array));
  if (element.type === "boolean") return { type: "bool", shape, values };
  if (element.type === "uint32" || element.type === "float32") return { type: element.type, shape, values };
  if (element.type.startsWith("float")) return { type: "float64", shape, values };
  return values.every(Number.isSafeInteger) ? { type: "int64", shape, values } : undefined;
}

/** Collects side arrays, all of which are held in memory. */
export class ExtrasReader {
  readonly #geneMatrices = new Map<string, GeneMatrix>();
  readonly #saved = new Map<string, SavedArray>();
  readonly #omitted: string[] = [];
  readonly #tree: Tree;
  readonly #isOwn: boolean;
  readonly #skipsLoadings: boolean;
  #valuesLeft = limitOf("values in one side array");
  #entriesLeft = limitOf("entries in uns");

  /** In a file of ours, every array has the limit to itself, and one that cannot be read is an error. */
  constructor(tree: Tree, isOwn: boolean, skipsLoadings = false) {
    this.#skipsLoadings = skipsLoadings;
    this.#tree = tree;
    this.#isOwn = isOwn;
  }

  #attempt<T>(reading: Promise<T>): Promise<T | undefined> {
    return this.#isOwn ? reading : unlessUnreadable(reading);
  }

  #admits(array: ArrayRef, isHeldAsBytes = false, mayBeZeros = false): boolean {
    const { shape, chunkShape, element } = array;
    const values = elementCount(matrixShape(array) ?? shape);
    const chunks = elementCount(shape.map((length, axis) => Math.ceil(length / Math.max(1, chunkShape[axis]))));
    const size = isText(element) ? VALUES_FOR_A_STRING + element.size / 8 : isHeldAsBytes ? 1 / 8 : 1;
    const cost = Math.max(mayBeZeros ? 0 : values * size, 64 * chunks);
    if (cost > this.#valuesLeft) return false;
    if (!this.#isOwn) this.#valuesLeft -= cost;
    return true;
  }

  async addGeneMatrices(group: string, geneCount: number, names?: readonly string[]): Promise<void> {
    const { matrices, others } = await matricesIn(this.#tree, group, geneCount, Infinity, names);
    this.#omitted.push(...others);
    for (const [name, { array, width }] of matrices) {
      const isBoolean = array.element.type === "boolean";
      if (this.#skipsLoadings && !isBoolean) continue;
      const shape = { geneCount, width, isBoolean };
      const read = (first: number, count: number) => readMatrixRows(array, first, count);
      const matrix = this.#admits(array, isBoolean, this.#isOwn && mayBeLoadings(shape))
        ? await this.#attempt(readHeldMatrix(shape, read))
        : undefined;
      if (matrix) this.#geneMatrices.set(name, matrix);
      else this.#omitted.push(`${group}/${name}`);
    }
  }

  /** All that has been added, and as omitted `others` and what the groups of graphs hold. */
  async finish(others: readonly string[], graphs: readonly string[]): Promise<Extras> {
    const omitted = [...others, ...this.#omitted];
    for (const group of graphs) for (const name of await this.#tree.children(group)) omitted.push(`${group}/${name}`);
    return { geneMatrices: this.#geneMatrices, saved: this.#saved, omitted };
  }

  /** `above` are the groups that lead here, since links can make a circle. */
  async addSaved(path: string, above: readonly TreeNode[] = []): Promise<void> {
    const node = await this.#attempt(this.#tree.node(path));
    if (!node && above.length === 0) return;
    const encoding = node?.attributes["encoding-type"];
    if (node?.isGroup && (encoding ?? "dict") === "dict") {
      const names = await this.#tree.children(path);
      const isCircle = above.some(({ identity }) => identity === node.identity);
      const isEmpty = names.length === 0 && above.length > 0;
      if (!isEmpty && !isCircle && above.length < limitOf("levels of nesting") && names.length <= this.#entriesLeft) {
        this.#entriesLeft -= names.length;
        for (const name of names) await this.addSaved(`${path}/${name}`, [...above, node]);
        return;
      }
    }
    const array = encoding === "null" || above.length === 0 ? undefined : node?.array;
    const saved = array && this.#admits(array) ? await this.#attempt(readSaved(array)) : undefined;
    if (saved) this.#saved.set(path.slice("uns/".length), heldSaved(path, saved));
    else this.#omitted.push(path);
  }
}
