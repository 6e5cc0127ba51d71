// A new Zarr v3 store: its groups, arrays and metadata.

import { mkdirSync, writeFileSync } from "node:fs";
import { join, posix } from "node:path";
import pLimit from "p-limit";
import { withArena } from "../../kernels/memory.ts";
import { onFile } from "../../stream/errors.ts";
import { elementCount } from "../arrays/tree.ts";
import type { Attributes, Elements, StoredType, TreeWriter } from "../arrays/tree-writer.ts";
import { syncToDisk } from "../output/destination.ts";
import { type ArrayLayout, ChunkWriter, storedWidth } from "./chunk-writer.ts";

/** For arrays that are written whole. */
const ELEMENTS_IN_A_CHUNK = 1 << 19;

function arrayMetadata(
  type: StoredType,
  shape: readonly number[],
  chunkShape: readonly number[],
  attributes: Attributes,
): Attributes {
  const typesize = storedWidth(type);
  return {
    zarr_format: 3,
    node_type: "array",
    shape,
    data_type: type === "index" ? "int64" : type,
    chunk_grid: { name: "regular", configuration: { chunk_shape: chunkShape } },
    chunk_key_encoding: { name: "default", configuration: { separator: "." } },
    fill_value: type === "string" ? "" : type === "bool" ? false : 0,
    codecs: [
      type === "string"
        ? { name: "vlen-utf8", configuration: {} }
        : { name: "bytes", configuration: { endian: "little" } },
      {
        name: "blosc",
        configuration: {
          cname: "lz4",
          clevel: 5,
          shuffle: typesize > 1 ? "shuffle" : "noshuffle",
          typesize,
          blocksize: 0,
        },
      },
      { name: "crc32c" },
    ],
    attributes,
  };
}

function consolidated(metadata: Attributes): Attributes {
  return { kind: "inline", must_understand: false, metadata };
}

export class ZarrWriter implements TreeWriter<ArrayLayout> {
  readonly folder: string;
  readonly #nodes = new Map<string, Attributes>();
  readonly #syncLimit = pLimit(8);
  readonly #syncs = new Set<Promise<void>>();
  #syncFailure?: { error: unknown };

  constructor(folder: string) {
    this.folder = folder;
    onFile(folder, () => mkdirSync(folder));
  }

  #addNode(path: string, metadata: Attributes): string {
    const folder = join(this.folder, path);
    onFile(folder, () => mkdirSync(folder));
    this.#nodes.set(path, metadata);
    return folder;
  }

  group(path: string, attributes: Attributes): void {
    this.#addNode(path, { zarr_format: 3, node_type: "group", attributes });
  }

  declare(
    path: string,
    type: StoredType,
    shape: readonly number[],
    chunkRows: number,
    attributes: Attributes,
  ): ArrayLayout {
    const chunkShape = shape.map((length, axis) => Math.max(1, axis === 0 ? chunkRows : length));
    const folder = this.#addNode(path, arrayMetadata(type, shape, chunkShape, attributes));
    return { folder, type, chunkLength: elementCount(chunkShape), dimensions: shape.length as 0 | 1 | 2 };
  }

  array(path: string, type: StoredType, shape: readonly number[], values: Elements, attributes: Attributes): void {
    const rows = Math.min(shape[0] ?? 1, Math.ceil(ELEMENTS_IN_A_CHUNK / (shape[1] || 1)));
    this.fill(this.declare(path, type, shape, rows, attributes), values);
  }

  fill(layout: ArrayLayout, values: Elements): void {
    withArena((arena) => {
      const writer = new ChunkWriter(layout, arena);
      writer.append(values);
      writer.finish();
      this.sync(writer.written);
    });
  }

  /** Starts sending files to the disk, so that the commit has little left to wait for. */
  sync(paths: readonly string[]): void {
    for (const path of paths) {
      const sync: Promise<void> = this.#syncLimit(syncToDisk, path)
        .catch((error: unknown) => {
          this.#syncFailure ??= { error };
        })
        .finally(() => this.#syncs.delete(sync));
      this.#syncs.add(sync);
    }
  }

  async #waitForDisk(): Promise<void> {
    await Promise.all(this.#syncs);
    if (this.#syncFailure) throw this.#syncFailure.error;
  }

  #writeMetadata(path: string, metadata: Attributes): void {
    const file = join(this.folder, path, "zarr.json");
    onFile(file, () => writeFileSync(file, JSON.stringify(metadata)));
    this.sync([file, join(this.folder, path)]);
  }

  /** Writes the root's metadata, last of all and with a copy of every node's. Only that makes the folder a store. */
  async commit(attributes: Attributes): Promise<void> {
    for (const [path, metadata] of this.#nodes) this.#writeMetadata(path, metadata);
    await this.#waitForDisk();
    // zarr-python expects the children of a group to be listed together.
    const sortKey = (path: string) => `${posix.dirname(path)}\0${path}`;
    const nodes = [...this.#nodes]
      .sort(([a], [b]) => (sortKey(a) < sortKey(b) ? -1 : 1))
      .map(([path, node]) => [
        path,
        node.node_type === "group" ? { ...node, consolidated_metadata: consolidated({}) } : node,
      ]);
    this.#writeMetadata("", {
      zarr_format: 3,
      node_type: "group",
      attributes,
      consolidated_metadata: consolidated(Object.fromEntries(nodes)),
    });
    await this.#waitForDisk();
  }

  /** Drops the syncs that have not begun. */
  abandon(): void {
    this.#syncLimit.clearQueue();
  }
}
