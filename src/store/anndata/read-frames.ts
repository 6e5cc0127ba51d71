// AnnData's `obs` and `var`, as every version has written them.
import {
  CELL_NAME,
  type Column,
  type ColumnSchema,
  type ColumnType,
  type ColumnValues,
  isTextual,
  meanLength,
  textLengthOf,
} from "../../stream/columns.ts";
import { WINDOW_BYTES } from "../../stream/disk/column-file.ts";
import { holding } from "../../stream/disk/gene-values.ts";
import { dataError } from "../../stream/errors.ts";
import { forTasks } from "../../stream/levels.ts";
import { takeTurn } from "../../stream/long-lists.ts";
import { type ArrayColumnLocator, readArrayColumn } from "../arrays/columns.ts";
import { readNameList, readNumbers, readStrings, slicesOf, withReader } from "../arrays/reader.ts";
import { type ArrayRef, checkDeclared, checkNameCount, isText, type Tree, type TreeNode } from "../arrays/tree.ts";
import { checkCellName, checkLimit } from "../limits.ts";
import { withSampleLevels } from "../stored-columns.ts";

export interface StoredColumn {
  readonly schema: ColumnSchema;
  readonly locator: ArrayColumnLocator;
  readonly length: number;
}

export interface Frame {
  readonly index: StoredColumn;
  readonly columns: readonly StoredColumn[];
  /** Columns of a kind that cannot be read. */
  readonly skipped: readonly string[];
}

function holdsUnsafeIntegers(array: ArrayRef): Promise<boolean> {
  return withReader(array, async (reader) => {
    for (const [start, count] of slicesOf(array.shape[0]))
      if (!(await reader.numbers(start, count)).every(Number.isSafeInteger)) return true;
    return false;
  });
}

/** Integers past 2^53, such as hashes, are kept exactly as text. */
async function typeOf(array: ArrayRef, areIntegersSafe = false): Promise<ColumnType> {
  const { type, size } = array.element;
  if (isText(array.element)) return "text";
  if (type === "boolean") return "boolean";
  if (type.startsWith("float")) return "number";
  return size === 8 && !areIntegersSafe && (await holdsUnsafeIntegers(array)) ? "text" : "integer";
}

export async function plainColumn(
  name: string,
  values: ArrayRef,
  mask?: ArrayRef,
  areIntegersSafe = false,
): Promise<StoredColumn> {
  const type = await typeOf(values, areIntegersSafe);
  const locator: ArrayColumnLocator = { kind: "array-column", values, mask, asText: type === "text" };
  return { schema: { name, type, nullable: mask !== undefined }, locator, length: values.shape[0] };
}

async function categoryColumn(
  tree: Tree,
  name: string,
  codes: ArrayRef,
  categories: ArrayRef,
  ordered: unknown,
): Promise<StoredColumn> {
  checkLimit(codes.label, "levels in one column", categories.shape[0]);
  checkDeclared(tree, categories.path, "names", categories.shape[0]);
  const type = await typeOf(categories);
  const levels =
    type === "boolean"
      ? Array.from(await readNumbers(categories), (value) => (value ? "True" : "False"))
      : await readStrings(categories);
  const levelType = type === "text" || type === "category" ? undefined : type;
  const schema = {
    name,
    type: "category",
    nullable: true,
    levels,
    levelType,
    ordered: Boolean(ordered),
    ...textLengthOf(meanLength(levels)),
  } as const;
  return {
    schema,
    locator: { kind: "array-column", values: codes, asText: true, levels: forTasks(levels) },
    length: codes.shape[0],
  };
}

/** A column's arrays, before any of them is read. */
interface ColumnArrays {
  readonly values: ArrayRef;
  readonly mask?: ArrayRef;
  readonly categories?: ArrayRef;
  readonly ordered?: unknown;
}

function vectorOf(array: ArrayRef | undefined): ArrayRef | undefined {
  return array?.shape.length === 1 && array.element.field?.width === undefined ? array : undefined;
}

/** `oldLevels` is where versions before 0.8 kept the column's categories. */
async function arraysOf(
  tree: Tree,
  path: string,
  node: TreeNode | undefined,
  oldLevels: string,
): Promise<ColumnArrays | undefined> {
  const own = vectorOf(node?.array);
  if (own) {
    const levels = own.element.type.includes("int") ? await tree.node(oldLevels) : undefined;
    return { values: own, categories: vectorOf(levels?.array), ordered: levels?.attributes.ordered };
  }
  if (!node?.isGroup) return undefined;
  const vector = async (name: string) => vectorOf((await tree.node(`${path}/${name}`))?.array);
  const codes = await vector("codes");
  const categories = (await vector("categories")) ?? (await vector("categories/values"));
  if (codes && categories) return { values: codes, categories, ordered: node.attributes.ordered };
  const [values, mask] = [await vector("values"), await vector("mask")];
  return values && mask?.shape[0] === values.shape[0] ? { values, mask } : undefined;
}

/** The index and the columns, by name. Before version 0.7 a frame was one array of records. */
async function columnsOf(tree: Tree, path: string, frame: TreeNode): Promise<[string, ColumnArrays | undefined][]> {
  const columns: [string, ColumnArrays | undefined][] = [];
  if (frame.fields) {
    for (const [name, array] of frame.fields)
      columns.push([name, await arraysOf(tree, path, { ...frame, array }, `uns/${name}_categories`)]);
    return columns.sort(([a], [b]) => Number(b === "index") - Number(a === "index"));
  }
  const { _index: index = "_index", "column-order": order } = frame.attributes;
  const listed = [order ?? []].flat().filter((name) => typeof name === "string" || typeof name === "number");
  for (const name of [typeof index === "string" ? index : "_index", ...new Set(listed.map(String))]) {
    const at = `${path}/${name}`;
    columns.push([name, await arraysOf(tree, at, await tree.node(at), `${path}/__categories/${name}`)]);
  }
  return columns;
}

const TEXTS_IN_A_SAMPLE = 32;

/** A few texts from each of so many places. */
function sampleTexts(array: ArrayRef, places: number): Promise<string[]> {
  const [length] = array.shape;
  return withReader(array, async (reader) => {
    const texts: string[] = [];
    for (let place = 0; place < places; place++) {
      const start = Math.floor((place * length) / places);
      texts.push(...(await reader.strings(start, Math.min(TEXTS_IN_A_SAMPLE, length - start))));
    }
    return texts;
  });
}

/** The chunks of an array of ours tell, since long texts get short ones. */
async function withTextLength({ schema, locator: { values } }: StoredColumn): Promise<ColumnSchema> {
  if (schema.type !== "text" || !isText(values.element)) return schema;
  const isOurs = "isComplete" in values && values.isComplete;
  const mean = isOurs ? WINDOW_BYTES / values.chunkShape[0] : meanLength(await sampleTexts(values, 4));
  return { ...schema, ...textLengthOf(mean) };
}

export async function readFrame(tree: Tree, path: string, rowsAre: "cells" | "genes"): Promise<Frame> {
  const remedy = "write the file again with anndata";
  const node = await tree.node(path);
  const [first, ...others] = node ? await columnsOf(tree, path, node) : [];
  if (!first?.[1]) throw dataError(tree.label, `${path} is missing or has no index`, remedy);
  const [length] = first[1].values.shape;
  checkNameCount(tree, path, rowsAre, length);
  const read = (name: string, { values, mask, categories, ordered }: ColumnArrays) => {
    if (values.shape[0] !== length)
      throw dataError(tree.label, `${path}/${name} has ${values.shape[0]} values for ${length} names`, remedy);
    return categories
      ? categoryColumn(tree, name, values, categories, ordered)
      : plainColumn(name, values, mask, tree.formatVersion !== undefined);
  };
  const index = await read(first[0], first[1]);
  if (rowsAre === "cells" && tree.formatVersion === undefined && index.schema.type === "text")
    for (const name of await sampleTexts(index.locator.values, 1)) checkCellName(tree.label, name);
  const columns: StoredColumn[] = [];
  for (const [name, arrays] of others) if (arrays) columns.push(await read(name, arrays));
  const skipped = others.flatMap(([name, arrays]) => (arrays ? [] : [`${path}/${name}`]));
  return { index: { ...index, locator: { ...index.locator, asText: true } }, columns, skipped };
}

export async function readWholeColumns(columns: readonly StoredColumn[]): Promise<Column[]> {
  const all: Column[] = [];
  for (const { schema, locator, length } of columns) {
    const isNames = locator.asText && !locator.levels && !locator.mask && !locator.isEscaped;
    all.push(holding(schema, await (isNames ? readNameList(locator.values) : readArrayColumn(locator, 0, length))));
    await takeTurn(length);
  }
  return all;
}

function* textRuns({ locator, length }: StoredColumn): Generator<Promise<ColumnValues>> {
  for (const [start, count] of slicesOf(length)) yield readArrayColumn({ ...locator, asText: true }, start, count);
}

/** The columns as an input offers them, with `sample` as a category. */
export async function cellColumns(stored: readonly StoredColumn[]) {
  const [schemas, locators] = [[] as ColumnSchema[], new Map<string, ArrayColumnLocator>()];
  for (const column of stored.filter(({ schema }) => schema.name !== CELL_NAME)) {
    const schema = await withSampleLevels(await withTextLength(column), textRuns(column));
    schemas.push(schema);
    locators.set(schema.name, { ...column.locator, asText: isTextual(schema.type) });
  }
  return { schemas, locators };
}
