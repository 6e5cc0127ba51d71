// What AnnData holds beside its matrices and frames: obsm, varm and uns.
import type { Extras, GeneMatrix, SavedArray } from "../../stream/extras.ts";
import { readMatrixRows } from "../arrays/matrix-rows.ts";
import { readNumbers, readStrings } from "../arrays/reader.ts";
import { type ArrayRef, elementCount, isText, type Tree } from "../arrays/tree.ts";
import { limitOf } from "../limits.ts";

/** The plain matrices of numbers in a group, and the paths of whatever else it holds. */
export async function matricesIn(
  tree: Tree,
  group: string,
  fits: (rows: number, width: number) => boolean,
): Promise<{ arrays: Map<string, ArrayRef>; others: string[] }> {
  const arrays = new Map<string, ArrayRef>();
  const others: string[] = [];
  for (const name of await tree.children(group)) {
    const array = (await tree.node(`${group}/${name}`))?.array;
    const [rows, width] = array?.shape ?? [];
    if (array?.shape.length === 2 && !isText(array.element) && width > 0 && fits(rows, width)) arrays.set(name, array);
    else others.push(`${group}/${name}`);
  }
  return { arrays, others };
}

function readAllNumbers(array: ArrayRef): Promise<Float64Array> {
  return array.shape.length === 2 && elementCount(array.shape) > 0 ? readMatrixRows(array) : readNumbers(array);
}

/** Undefined for an array that a SavedArray cannot hold exactly. */
async function readSaved(array: ArrayRef): Promise<SavedArray | undefined> {
  const { shape, element } = array;
  if (shape.length > (isText(element) ? 1 : 2)) return undefined;
  if (isText(element)) return { type: "string", shape, values: await readStrings(array) };
  const values = await readAllNumbers(array);
  if (element.type === "boolean") return { type: "bool", shape, values };
  if (element.type === "uint32" || element.type === "float32") return { type: element.type, shape, values };
  if (element.type.startsWith("float")) return { type: "float64", shape, values };
  return values.every(Number.isSafeInteger) ? { type: "int64", shape, values } : undefined;
}

/** `varm` is the group that goes with the matrix being read. */
export async function readExtras(tree: Tree, varm: string, geneCount: number): Promise<Extras> {
  const most = limitOf("values in one side array");
  const { arrays, others } = await matricesIn(tree, varm, (rows, width) => rows === geneCount && rows * width <= most);
  const geneMatrices = new Map<string, GeneMatrix>();
  for (const [name, array] of arrays) {
    const values = await readAllNumbers(array);
    const isBoolean = array.element.type === "boolean";
    geneMatrices.set(name, { width: array.shape[1], values: isBoolean ? Uint8Array.from(values) : values });
  }

  const saved = new Map<string, SavedArray>();
  const omitted = [...others];
  async function visit(path: string, depth: number): Promise<void> {
    const node = await tree.node(path);
    const isDictionary = node?.isGroup && (node.attributes["encoding-type"] ?? "dict") === "dict";
    if (isDictionary && depth < limitOf("levels of nesting")) {
      for (const name of await tree.children(path)) await visit(`${path}/${name}`, depth + 1);
      return;
    }
    const array = node?.array && elementCount(node.array.shape) <= most ? await readSaved(node.array) : undefined;
    if (array) saved.set(path.slice("uns/".length), array);
    else if (node) omitted.push(path);
  }
  await visit("uns", 0);
  for (const group of ["obsp", "varp"]) for (const name of await tree.children(group)) omitted.push(`${group}/${name}`);
  return { geneMatrices, saved, omitted };
}
