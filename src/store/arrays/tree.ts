// HDF5 files and Zarr stores, seen alike: groups and arrays with attributes.
import type { NumberType } from "../../kernels/numbers.ts";
import { dataError } from "../../stream/errors.ts";
import type { Locator } from "../../stream/range.ts";

/** How one element is laid out. `text` has no fixed size; `bytes` and `utf32` are padded with zeros. */
export interface Element {
  readonly type: NumberType | "float16" | "boolean" | "bytes" | "utf32" | "text";
  readonly size: number;
  /** Set for a field of an array of records. */
  readonly field?: { readonly offset: number; readonly recordSize: number };
}

/** An array as plain data, from which any thread can read it. */
export interface ArrayRef extends Locator {
  /** The file or folder, as the user gave it. */
  readonly label: string;
  readonly path: string;
  readonly shape: readonly number[];
  /** The unit in which it is read. */
  readonly chunkShape: readonly number[];
  readonly element: Element;
}

export interface TreeNode {
  readonly attributes: Readonly<Record<string, unknown>>;
  /** Set for an array of a type that can be read. */
  readonly array?: ArrayRef;
  /** Set for an array of records, with the fields that can be read. */
  readonly fields?: ReadonlyMap<string, ArrayRef>;
  readonly isGroup: boolean;
}

export interface Tree {
  readonly label: string;
  readonly format: string;
  /** Set for a store of ours. */
  readonly formatVersion?: number;
  /** Paths have no leading slash; the root is "". */
  node(path: string): Promise<TreeNode | undefined>;
  children(path: string): Promise<string[]>;
  close(): void;
}

export function isText({ type }: Element): boolean {
  return type === "text" || type === "bytes" || type === "utf32";
}

/** The bytes from one element to the next. */
export function storedSize({ size, field }: Element): number {
  return field?.recordSize ?? size;
}

export function elementCount(shape: readonly number[]): number {
  return shape.reduce((product, length) => product * length, 1);
}

/** The one-dimensional array at `path`, which the format demands. */
export async function requireVector(tree: Tree, path: string, length?: number): Promise<ArrayRef> {
  const array = (await tree.node(path))?.array;
  const remedy = "export or download the file again";
  if (array?.shape.length !== 1) throw dataError(tree.label, `${path} is missing or is not a list`, remedy);
  if (length !== undefined && array.shape[0] !== length) {
    throw dataError(tree.label, `${path} has ${array.shape[0]} entries where ${length} are expected`, remedy);
  }
  return array;
}
