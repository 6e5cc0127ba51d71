// HDF5 files and Zarr stores, seen alike: groups and arrays with attributes. Layouts such as AnnData, loom and 10x are
// read through this view, and so are written once for both containers. Arrays are read a chunk at a time (reader.ts).

import type { NumberType } from "../../kernels/numbers.ts";
import { CellbrookError, dataError } from "../../stream/errors.ts";
import type { InputCells } from "../../stream/input.ts";
import { expectGenes } from "../../stream/long-lists.ts";
import type { Locator } from "../../stream/range.ts";
import { checkLimit, limitOf } from "../limits.ts";

/** How one element is laid out. `text` has no fixed size; `bytes` and `utf32` are padded with zeros. */
export interface Element {
  readonly type: NumberType | "float16" | "boolean" | "bytes" | "utf32" | "text";
  readonly size: number;
  /** Set for a field of an array of records. With a `width`, each record has that many elements in it. */
  readonly field?: { readonly offset: number; readonly recordSize: number; readonly width?: number };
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
  /** Set if it is known to be uncompressed and on a local disk. */
  readonly isPlain?: boolean;
}

export interface TreeNode {
  readonly attributes: Readonly<Record<string, unknown>>;
  /** Set for an array of a type that can be read. */
  readonly array?: ArrayRef;
  /** Set for an array of records, with undefined for a field that cannot be read. */
  readonly fields?: ReadonlyMap<string, ArrayRef | undefined>;
  readonly isGroup: boolean;
  /** The same for a group, whichever link leads to it. */
  readonly identity?: string;
}

export interface Tree {
  readonly label: string;
  readonly format: string;
  /** Set for a store of ours. */
  readonly formatVersion?: number;
  checkUnchanged?: InputCells["checkUnchanged"];
  /** Paths have no leading slash; the root is "". */
  node(path: string): Promise<TreeNode | undefined>;
  children(path: string): Promise<string[]>;
  /** The bytes of the whole file or folder. Counting may stop at `enough`. */
  sizeUpTo(enough: number): number;
  close(): void;
}

/** Opens a file again for a while, since none is kept open between calls. */
export type WithTree = <T>(work: (tree: Tree) => Promise<T>) => Promise<T>;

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

export function pathIn(group: string, name: string): string {
  return group ? `${group}/${name}` : name;
}

/** Rows and columns, of a two-dimensional array or of a field with several elements. Otherwise undefined. */
export function matrixShape({ shape, element }: ArrayRef): readonly number[] | undefined {
  const whole = element.field?.width === undefined ? shape : [...shape, element.field.width];
  return whole.length === 2 ? whole : undefined;
}

/** Refuses a count that a file of this size cannot hold. Chunks that were never written let it declare any. */
export function checkDeclared(tree: Tree, path: string, what: "names" | "values", count: number): void {
  const limit = `declared ${what} for each of its bytes` as const;
  const size = tree.sizeUpTo(count / limitOf(limit));
  checkLimit(`${tree.label} (${path})`, limit, Math.ceil(count / Math.max(1, size)));
}

/** Like `checkDeclared`, for a list with a name for each cell or gene. */
export function checkNameCount(tree: Tree, path: string, what: "cells" | "genes", count: number): void {
  checkLimit(tree.label, what, count);
  checkDeclared(tree, path, "names", count);
  if (what === "genes") expectGenes(count);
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

/** Undefined for a side element that cannot be read, which is then left out. */
export function unlessUnreadable<T>(reading: Promise<T>): Promise<T | undefined> {
  return reading.catch((error: unknown) => {
    if (error instanceof CellbrookError && error.kind === "data") return undefined;
    throw error;
  });
}
