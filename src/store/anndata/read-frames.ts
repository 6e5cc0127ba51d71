// AnnData's `obs` and `var`, as every version has written them.
import type { ColumnSchema, ColumnType } from "../../stream/columns.ts";
import { dataError } from "../../stream/errors.ts";
import { type ArrayColumnLocator, readArrayColumn } from "../arrays/columns.ts";
import { readNumbers, readStrings, slicesOf, withReader } from "../arrays/reader.ts";
import { type ArrayRef, isText, type Tree, type TreeNode } from "../arrays/tree.ts";
import { checkLimit } from "../limits.ts";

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
async function typeOf(array: ArrayRef): Promise<ColumnType> {
  const { type, size } = array.element;
  if (isText(array.element)) return "text";
  if (type === "boolean") return "boolean";
  if (type.startsWith("float")) return "number";
  return size === 8 && (await holdsUnsafeIntegers(array)) ? "text" : "integer";
}

async function plainColumn(name: string, values: ArrayRef, mask?: ArrayRef): Promise<StoredColumn> {
  const type = await typeOf(values);
  const locator: ArrayColumnLocator = { kind: "array-column", values, mask, asText: type === "text" };
  return { schema: { name, type, nullable: mask !== undefined }, locator, length: values.shape[0] };
}

async function categoryColumn(
  name: string,
  codes: ArrayRef,
  categories: ArrayRef,
  ordered: unknown,
): Promise<StoredColumn> {
  checkLimit(codes.label, "levels in one column", categories.shape[0]);
  const type = await typeOf(categories);
  const levels =
    type === "boolean"
      ? Array.from(await readNumbers(categories), (value) => (value ? "True" : "False"))
      : await readStrings(categories);
  const levelType = type === "text" || type === "category" ? undefined : type;
  const schema = { name, type: "category", nullable: true, levels, levelType, ordered: Boolean(ordered) } as const;
  return { schema, locator: { kind: "array-column", values: codes, asText: true, levels }, length: codes.shape[0] };
}

/** One column from its node. `oldLevels` is where versions before 0.8 kept its categories. */
async function readColumn(
  tree: Tree,
  name: string,
  path: string,
  node: TreeNode | undefined,
  oldLevels: string,
): Promise<StoredColumn | undefined> {
  const vector = async (at: string) => {
    const array = (await tree.node(at))?.array;
    return array?.shape.length === 1 ? array : undefined;
  };
  if (node?.array?.shape.length === 1) {
    const levels = await tree.node(oldLevels);
    const hasLevels = levels?.array?.shape.length === 1 && node.array.element.type.includes("int");
    return hasLevels
      ? categoryColumn(name, node.array, levels.array, levels.attributes.ordered)
      : plainColumn(name, node.array);
  }
  if (!node?.isGroup) return undefined;
  const codes = await vector(`${path}/codes`);
  const categories = (await vector(`${path}/categories`)) ?? (await vector(`${path}/categories/values`));
  if (codes && categories) return categoryColumn(name, codes, categories, node.attributes.ordered);
  const values = await vector(`${path}/values`);
  const mask = await vector(`${path}/mask`);
  return values && mask?.shape[0] === values.shape[0] ? plainColumn(name, values, mask) : undefined;
}

/** The index and the columns, by name. Before version 0.7 a frame was one array of records. */
async function columnsOf(tree: Tree, path: string, frame: TreeNode): Promise<[string, StoredColumn | undefined][]> {
  const columns: [string, StoredColumn | undefined][] = [];
  if (frame.fields) {
    for (const [name, array] of frame.fields) {
      columns.push([name, await readColumn(tree, name, path, { ...frame, array }, `uns/${name}_categories`)]);
    }
    return columns.sort(([a], [b]) => Number(b === "index") - Number(a === "index"));
  }
  const order = frame.attributes["column-order"] ?? [];
  for (const name of [frame.attributes._index ?? "_index", ...(Array.isArray(order) ? order : [order])].map(String)) {
    columns.push([
      name,
      await readColumn(
        tree,
        name,
        `${path}/${name}`,
        await tree.node(`${path}/${name}`),
        `${path}/__categories/${name}`,
      ),
    ]);
  }
  return columns;
}

export async function readFrame(tree: Tree, path: string): Promise<Frame> {
  const node = await tree.node(path);
  const [first, ...others] = node ? await columnsOf(tree, path, node) : [];
  const index = first?.[1];
  if (!index) throw dataError(tree.label, `${path} is missing or has no index`, "write the file again with anndata");
  const columns = others.flatMap(([, column]) => column ?? []);
  const uneven = columns.find(({ length }) => length !== index.length);
  if (uneven)
    throw dataError(
      tree.label,
      `${path}/${uneven.schema.name} has ${uneven.length} values for ${index.length} names`,
      "write the file again with anndata",
    );
  const skipped = others.flatMap(([name, column]) => (column ? [] : [`${path}/${name}`]));
  return { index: { ...index, locator: { ...index.locator, asText: true } }, columns, skipped };
}

const MOST_SAMPLES = 100_000;

/** The column as a category, if it has few enough distinct values. */
export async function asCategory(column: StoredColumn): Promise<StoredColumn> {
  const { schema, length } = column;
  if (schema.type === "category" || schema.type === "boolean") return column;
  const locator = { ...column.locator, asText: true };
  const levels = new Set<string>();
  for (const [start, count] of slicesOf(length)) {
    for (const value of await readArrayColumn(locator, start, count)) if (value !== null) levels.add(String(value));
    if (levels.size > MOST_SAMPLES) return column;
  }
  return { schema: { ...schema, type: "category", levels: [...levels] }, locator, length };
}
