import { z } from "zod";
import { damagedError, dataError } from "../../stream/errors.ts";
import { describePath } from "../../stream/folders.ts";
import { isRemote } from "../../stream/paths.ts";
import { patiently } from "../../stream/remote/context.ts";
import { forgetPath } from "../../stream/remote/reading.ts";
import { type ArrayRef, type Element, pathIn, type Tree, type TreeNode } from "../arrays/tree.ts";
import { checkLimit } from "../limits.ts";
import { openStoreFiles, type StoreFiles, type StoreLocation } from "./files.ts";
import { FORMAT_VERSION, ROOT_ATTRIBUTE } from "./format.ts";
import {
  arrayV2Schema,
  attributesSchema,
  type Chunking,
  chunkingV2,
  chunkingV3,
  elementV2,
  elementV3,
  fieldsV2,
  nodeV3Schema,
} from "./metadata.ts";
import { checkRootChecksum } from "./root-checksum.ts";
import { chunkKey } from "./stored-chunks.ts";

export interface ZarrArray extends ArrayRef, Chunking {
  readonly kind: "zarr";
  readonly location: StoreLocation;
  readonly version: 2 | 3;
  /** In our own stores no chunk is ever left out. */
  readonly isComplete: boolean;
}

export interface ZarrTree extends Tree {
  readonly files: StoreFiles;
  readonly rootAttributes: TreeNode["attributes"];
  /** In a store of ours: the root's copy of every node's metadata. */
  readonly committed?: Readonly<Record<string, unknown>>;
}

/** Python writes NaN and Infinity into JSON as they are; they are quoted here. */
function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return JSON.parse(
      text.replace(/"(?:[^"\\]|\\.)*"|-?Infinity|NaN/g, (token) => (token.startsWith('"') ? token : `"${token}"`)),
    );
  }
}

/** How deeply the lists and objects of JSON text nest. */
function depthOf(json: Uint8Array): number {
  const [quote, backslash, opening, closing] = Buffer.from('"\\{}');
  let [depth, deepest, isQuoted] = [0, 0, false];
  for (let at = 0; at < json.length; at++) {
    if (json[at] === quote) isQuoted = !isQuoted;
    else if (isQuoted) at += Number(json[at] === backslash);
    // Square brackets differ from braces in this one bit.
    else if ((json[at] | 0x20) === opening) deepest = Math.max(deepest, ++depth);
    else if ((json[at] | 0x20) === closing) depth--;
  }
  return deepest;
}

/** The arrays of a store of ours that do not run along the cells. */
const READ_WHOLE = /^(var|varm|uns)\/|^obs\/.*\/categories$/;

const versionSchema = z.object({ format_version: z.int() });
const commitSchema = z.object({ commit: z.object({ sequence: z.int(), rewritten: z.int().optional() }) });

/** Replaced chunks stay for one more commit, but for those of an overwritten store. After that their names may be used again. */
function checkCommitsSince(label: string, opened: unknown, current: unknown, hasFailed: boolean): void {
  const [then, now] = [opened, current].map((record) => commitSchema.safeParse(record).data?.commit);
  if (!then || !now || now.sequence === then.sequence) return;
  if (hasFailed || ((now.rewritten ?? 0) > then.sequence && now.sequence > then.sequence + 1))
    throw dataError(label, "it was changed while it was being read", "run the command again");
}

export function openZarrTree(location: StoreLocation): ZarrTree {
  const { label } = location;
  const files = openStoreFiles(location);
  const expected = new Set<string>();

  function check<T>(key: string, schema: z.ZodType<T>, json: unknown): T {
    const result = schema.safeParse(json);
    if (result.success) return result.data;
    const [{ path, message }] = result.error.issues;
    throw damagedError(label, `${key} is not valid Zarr metadata (${path.join(".")}: ${message})`);
  }

  function readJson<T>(key: string, schema: z.ZodType<T>, bytes = files.read(key, "bytes of metadata")): T | undefined {
    if (!bytes) return undefined;
    checkLimit(`${label} (${key})`, "levels of nesting", depthOf(bytes));
    let json: unknown;
    try {
      json = parseJson(new TextDecoder().decode(bytes));
    } catch {
      throw damagedError(label, `${key} is not valid JSON`);
    }
    return check(key, schema, json);
  }

  const rootBytes = files.read("zarr.json", "bytes of metadata", true);
  const root = rootBytes && readJson("zarr.json", nodeV3Schema, rootBytes);
  const record = root?.attributes?.[ROOT_ATTRIBUTE];
  const formatVersion = record === undefined ? undefined : check("zarr.json", versionSchema, record).format_version;
  if (formatVersion !== undefined && formatVersion > FORMAT_VERSION) {
    throw dataError(
      label,
      `it has store format ${formatVersion}, and this cellbrook reads up to ${FORMAT_VERSION}`,
      "upgrade cellbrook",
    );
  }
  if (rootBytes) checkRootChecksum(label, rootBytes);
  // In our stores the root's copy of the metadata is the commit. In others' it may be stale.
  const committed =
    formatVersion !== undefined && root?.node_type === "group" ? root.consolidated_metadata?.metadata : undefined;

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
    if (!metadata) return files.read(pathIn(path, ".zgroup")) && group(path, attributes);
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

  function nodeV3(path: string): TreeNode | undefined {
    const key = pathIn(path, "zarr.json");
    const isCommitted = committed && Object.hasOwn(committed, path);
    const metadata =
      path === ""
        ? root
        : isCommitted
          ? check(key, nodeV3Schema, committed[path])
          : committed
            ? undefined
            : readJson(key, nodeV3Schema);
    if (!metadata) return undefined;
    const attributes = metadata.attributes ?? {};
    if (metadata.node_type === "group") return group(path, attributes);
    const element = elementV3(metadata);
    // One that another program added may leave out its empty chunks.
    const isOurs = committed !== undefined && metadata.codecs.at(-1)?.name === "crc32c";
    return {
      attributes,
      isGroup: false,
      array: element && describe(path, metadata.shape, chunkingV3(metadata), element, isOurs),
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
    (root ? ["zarr.json"] : [".zarray", ".zgroup"]).some((name) => files.read(pathIn(path, name), "bytes of metadata"));

  /** For a server that lists no folders. */
  function consolidatedPaths(): string[] {
    const nodes = root
      ? root.node_type === "group" && root.consolidated_metadata?.metadata
      : readJson(".zmetadata", z.object({ metadata: z.record(z.string(), z.unknown()) }))?.metadata;
    if (!nodes)
      throw dataError(
        label,
        "its folders cannot be listed, and it has no consolidated metadata",
        "add that with zarr.consolidate_metadata, or read it from a bucket that may be listed",
      );
    return root
      ? Object.keys(nodes)
      : Object.keys(nodes).flatMap((key) => /^(.+)\/\.z(?:array|group)$/.exec(key)?.[1] ?? []);
  }

  function expectNodes(path: string, names: readonly string[]): void {
    const metadata = root ? ["zarr.json"] : [".zattrs", ".zarray"];
    files.expect(names.flatMap((name) => metadata.map((file) => pathIn(pathIn(path, name), file))));
  }

  /** Opening a remote store reads many small files, which are best fetched at once. */
  function expectBelow(path: string, found: TreeNode | undefined): TreeNode | undefined {
    if (!found?.isGroup || !isRemote(location.path) || expected.size === expected.add(path).size) return found;
    const columns = found.attributes["column-order"];
    if (!committed && Array.isArray(columns)) expectNodes(path, columns.map(String));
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
    rootAttributes: root?.attributes ?? {},
    committed,
    checkUnchanged:
      committed &&
      ((hasFailed) => {
        forgetPath(location.path);
        const current =
          describePath(location.path) && readJson("zarr.json", nodeV3Schema)?.attributes?.[ROOT_ATTRIBUTE];
        checkCommitsSince(label, record, current, hasFailed);
      }),
    node: (path) => patiently(() => expectBelow(path, node(path))),
    children: (path) =>
      patiently(() => {
        if (!node(path)?.isGroup) return [];
        const prefix = pathIn(path, "");
        const listed = committed ? undefined : files.list(path);
        expectNodes(path, listed ?? []);
        if (listed) return listed.filter((name) => isNode(prefix + name));
        return (committed ? Object.keys(committed) : consolidatedPaths()).flatMap((key) =>
          key.startsWith(prefix) && !key.includes("/", prefix.length) ? [key.slice(prefix.length)] : [],
        );
      }),
    sizeUpTo: files.sizeUpTo,
    close: () => undefined,
  };
}
