// The metadata that we write.
import { posix } from "node:path";
import type { Attributes, StoredType } from "../arrays/tree-writer.ts";
import { elementWidth } from "../arrays/tree-writer.ts";
import type { ChunkKeys } from "./format.ts";

export interface ArraySpec {
  readonly type: StoredType;
  readonly shape: readonly number[];
  readonly chunkRows: number;
  readonly keys: ChunkKeys;
  readonly attributes: Attributes;
}

export function chunkShapeOf({ shape, chunkRows }: ArraySpec): number[] {
  return shape.map((length, axis) => Math.max(1, axis === 0 ? chunkRows : length));
}

function describeArray(spec: ArraySpec): Attributes {
  const { type, shape, keys, attributes } = spec;
  const typesize = elementWidth(type);
  const shuffle = typesize > 1 ? "shuffle" : "noshuffle";
  return {
    zarr_format: 3,
    node_type: "array",
    shape,
    data_type: type,
    chunk_grid: { name: "regular", configuration: { chunk_shape: chunkShapeOf(spec) } },
    chunk_key_encoding: { name: keys, configuration: { separator: "." } },
    fill_value: type === "string" ? "" : type === "bool" ? false : 0,
    codecs: [
      type === "string"
        ? { name: "vlen-utf8", configuration: {} }
        : { name: "bytes", configuration: { endian: "little" } },
      { name: "blosc", configuration: { cname: "lz4", clevel: 5, shuffle, typesize, blocksize: 0 } },
      { name: "crc32c" },
    ],
    attributes,
  };
}

const MOST_REMEMBERED = 64;
const remembered = new Map<string, Attributes>();

/** Thousands of columns may get the same object. */
export function arrayMetadata(spec: ArraySpec): Attributes {
  const key = JSON.stringify(spec);
  if (remembered.size > MOST_REMEMBERED) remembered.clear();
  if (!remembered.has(key)) remembered.set(key, describeArray(spec));
  return remembered.get(key) as Attributes;
}

export function groupMetadata(attributes: Attributes): Attributes {
  return { zarr_format: 3, node_type: "group", attributes };
}

/** The root carries a copy of every node's metadata. */
export function rootMetadata(attributes: Attributes, nodes: ReadonlyMap<string, Attributes>): Attributes {
  const withChildren = (group: Attributes, metadata: Attributes) => ({
    ...group,
    consolidated_metadata: { kind: "inline", must_understand: false, metadata },
  });
  // zarr-python expects the children of a group to be listed together.
  const sortKey = (path: string) => `${posix.dirname(path)}\0${path}`;
  const listed = [...nodes]
    .sort(([a], [b]) => (sortKey(a) < sortKey(b) ? -1 : 1))
    .map(([path, node]) => [path, node.node_type === "group" ? withChildren(node, {}) : node]);
  return withChildren(groupMetadata(attributes), Object.fromEntries(listed));
}
