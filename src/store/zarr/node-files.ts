// Each node's own zarr.json, which other programs write and which may then differ from the root's copy.
import { isDeepStrictEqual } from "node:util";
import { attempt } from "../../stream/errors.ts";
import type { Attributes } from "../arrays/tree-writer.ts";
import { attributesOf } from "./commit.ts";
import { ROOT } from "./format.ts";
import { parseJson } from "./metadata-json.ts";
import type { StoreFiles } from "./store-files.ts";

export const CONSOLIDATE = "run zarr.consolidate_metadata on it in Python";

export interface NodeFile {
  /** Absent if it is not JSON. */
  readonly metadata?: Attributes;
  /** We write no spaces, and Python does. */
  readonly isForeign: boolean;
}

/** Undefined for each one that is missing. */
export function readNodeFiles(files: StoreFiles, paths: readonly string[]): (NodeFile | undefined)[] {
  const keys = paths.map((path) => `${path}/${ROOT}`);
  files.expect(keys);
  return keys.map((key) => {
    const bytes = files.read(key, "bytes of metadata");
    if (!bytes) return undefined;
    const text = Buffer.from(bytes).toString();
    let metadata: Attributes | undefined;
    attempt(() => {
      metadata = Object(parseJson(text));
    });
    return { metadata, isForeign: /^\{(\s+"|"\w+":\s)/.test(text) };
  });
}

/** Of an array, or of a sparse matrix. */
export function shapeOf(node?: Attributes): readonly unknown[] | undefined {
  const shape = node?.shape ?? attributesOf(node).shape;
  return Array.isArray(shape) ? shape : undefined;
}

/** It stays true when another program spells a node's metadata in its own way, or adds to it. */
export function areSameNode(a?: Attributes, b?: Attributes): boolean {
  const [first, second] = [a, b].map((node) => [
    node?.node_type,
    shapeOf(node),
    node?.data_type,
    node?.chunk_grid,
    attributesOf(node)["encoding-type"],
  ]);
  return isDeepStrictEqual(first, second);
}
