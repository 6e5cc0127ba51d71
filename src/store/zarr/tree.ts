// Zarr: any store of v2 or v3 as a tree of arrays (this file), and our own, written as commits (anndata-writer.ts).
// zarrita does neither job. It reads a missing or short chunk as zeros and never verifies CRC-32C, and it can write
// neither strings nor checksums. It is left the rare codecs (zarrita-decoder.ts).
import type { z } from "zod";
import { damagedError, dataError } from "../../stream/errors.ts";
import { isRemote } from "../../stream/paths.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { type ArrayRef, type Element, pathIn, type Tree, type TreeNode } from "../arrays/tree.ts";
import { openNodeIndex } from "./consolidated.ts";
import { openStoreFiles } from "./files.ts";
import { isOwnArray, ROOT } from "./format.ts";
import {
  arrayV2Schema,
  attributesSchema,
  type Chunking,
  chunkingV2,
  chunkingV3,
  elementV2,
  elementV3,
  fieldsV2,
  fieldsV3,
  type NodeV3,
  nodeV3Schema,
} from "./metadata.ts";
import { checkMetadata, parseMetadata } from "./metadata-json.ts";
import { checkCommitsSince, readRoot, type ZarrRoot } from "./root.ts";
import type { StoreFiles, StoreLocation } from "./store-files.ts";

export interface ZarrArray extends ArrayRef, Chunking {
  readonly kind: "zarr";
  readonly location: StoreLocation;
  readonly version: 2 | 3;
  /** Of the arrays that we wrote, no chunk is ever left out. */
  readonly isComplete: boolean;
}

export interface ZarrTree extends Tree, Pick<ZarrRoot, "committed"> {
  readonly files: StoreFiles;
  readonly rootAttributes: TreeNode["attributes"];
}

/** The arrays of a store of ours that do not run along the cells. */
const READ_WHOLE = /^(var|varm|uns)\/|^obs\/.*\/categories$/;

export function openZarrTree(location: StoreLocation): ZarrTree {
  const { label } = location;
  const files = openStoreFiles(location);
  const root = readRoot(label, files);
  const { formatVersion, committed } = root ?? {};
  const expected = new Set<string>();
  const index = openNodeIndex(location, files, root);

  function readJson<T>(key: string, schema: z.ZodType<T>): T | undefined {
    const bytes = index.read(key);
    return bytes && checkMetadata(label, key, schema, parseMetadata(label, key, bytes));
  }

  function describe(
    path: string,
    shape: number[],
    chunking: Chunking | undefined,
    element: Element,
    isComplete = false,
  ): ZarrArray {
    if (!chunking)
      throw dataError(
        label,
        `the shards of ${path} are of a kind that cannot be read`,
        "write the store again with zarr's defaults",
      );
    if (shape.length !== chunking.chunkShape.length)
      throw damagedError(label, `the chunks of ${path} do not fit its shape`);
    return {
      kind: "zarr",
      label,
      location,
      path,
      version: root ? 3 : 2,
      ...chunking,
      shape,
      element,
      isComplete,
    };
  }

  function group(path: string, attributes: TreeNode["attributes"]): TreeNode {
    return { attributes, isGroup: true, identity: committed ? path : files.identify(path) };
  }

  function nodeV2(path: string): TreeNode | undefined {
    const attributes = readJson(pathIn(path, ".zattrs"), attributesSchema) ?? {};
    const metadata = readJson(pathIn(path, ".zarray"), arrayV2Schema);
    if (!metadata) return index.read(pathIn(path, ".zgroup")) && group(path, attributes);
    const { shape, dtype } = metadata;
    const arrayOf = (element: Element) => describe(path, shape, chunkingV2(metadata), element);
    if (typeof dtype === "string") {
      const element = elementV2(dtype);
      return { attributes, isGroup: false, array: element && arrayOf(element) };
    }
    const fields = fieldsV2(dtype);
    return {
      attributes,
      isGroup: false,
      fields: fields && new Map([...fields].map(([name, element]) => [name, arrayOf(element)])),
    };
  }

  function metadataV3(path: string): NodeV3 | undefined {
    const key = pathIn(path, ROOT);
    if (path === "") return root?.node;
    if (!committed) return readJson(key, nodeV3Schema);
    return Object.hasOwn(committed, path) ? checkMetadata(label, key, nodeV3Schema, committed[path]) : undefined;
  }

  function nodeV3(path: string): TreeNode | undefined {
    const metadata = metadataV3(path);
    if (!metadata) return undefined;
    const attributes = metadata.attributes ?? {};
    if (metadata.node_type === "group") return group(path, attributes);
    const [element, fields] = [elementV3(metadata), fieldsV3(metadata)];
    const isComplete = committed !== undefined && isOwnArray(metadata);
    const arrayOf = (of: Element) => describe(path, metadata.shape, chunkingV3(metadata), of, isComplete);
    return {
      attributes,
      isGroup: false,
      array: element && arrayOf(element),
      fields: fields && new Map([...fields].map(([name, field]) => [name, arrayOf(field)])),
    };
  }

  /** Those of a commit do not change, and are asked for many times. */
  const known = new Map<string, TreeNode | undefined>();
  function committedNode(path: string): TreeNode | undefined {
    if (!known.has(path)) known.set(path, nodeV3(path));
    return known.get(path);
  }

  const node = committed ? committedNode : root ? nodeV3 : nodeV2;
  const isNode = (path: string) =>
    (root ? [ROOT] : [".zarray", ".zgroup"]).some((name) => index.read(pathIn(path, name)));

  function expectNodes(path: string, names: readonly string[]): void {
    const metadata = root ? [ROOT] : [".zattrs", ".zarray"];
    files.expect(
      names.flatMap((name) => metadata.map((file) => pathIn(pathIn(path, name), file))).filter(index.mayHave),
    );
  }

  /** Opening a remote store reads many small files, which are best fetched at once. */
  function expectBelow(path: string, found: TreeNode | undefined): TreeNode | undefined {
    if (!found?.isGroup || !isRemote(location.path) || expected.size === expected.add(path).size) return found;
    const columns = found.attributes["column-order"];
    if (!committed && Array.isArray(columns)) {
      for (const name of columns) index.admit(pathIn(path, String(name)));
      expectNodes(path, columns.map(String));
    }
    for (const each of Object.keys(committed ?? {}).filter(
      (key) => key.startsWith(`${path}/`) && READ_WHOLE.test(key),
    )) {
      const array = node(each)?.array as ZarrArray | undefined;
      if (array && !array.shape.includes(0))
        files.expect([
          chunkKey(
            array,
            array.shape.map(() => 0),
          ),
        ]);
    }
    return found;
  }

  return {
    label,
    format: `Zarr v${root ? 3 : 2}`,
    formatVersion,
    files,
    rootAttributes: root?.node.attributes ?? {},
    committed,
    checkUnchanged: root?.committed && ((hasFailed) => checkCommitsSince(root, location, files, hasFailed)),
    node: (path) => interruptibly(() => expectBelow(path, node(path))),
    children: (path) =>
      interruptibly(() => {
        if (!node(path)?.isGroup) return [];
        const prefix = pathIn(path, "");
        const listed = committed || index.isUnlisted ? undefined : files.list(path);
        expectNodes(path, listed ?? []);
        if (listed) return listed.filter((name) => isNode(prefix + name));
        return (committed ? Object.keys(committed) : index.paths()).flatMap((key) =>
          key.startsWith(prefix) && !key.includes("/", prefix.length) ? [key.slice(prefix.length)] : [],
        );
      }),
    sizeUpTo: files.sizeUpTo,
    close: () => undefined,
  };
}

export function chunkKey(
  { path, chunkFiles: { prefix, separator } }: ZarrArray,
  coordinates: readonly number[],
): string {
  return `${path}/${[...prefix, ...coordinates].join(separator) || 0}`;
}
