import { z } from "zod";
import { damagedError, dataError } from "../../stream/errors.ts";
import type { ArrayRef, Element, Tree, TreeNode } from "../arrays/tree.ts";
import { checkLimit } from "../limits.ts";
import { openStoreFiles, type StoreLocation } from "./files.ts";
import { FORMAT_VERSION, ROOT_ATTRIBUTE } from "./format.ts";
import {
  arrayV2Schema,
  attributesSchema,
  chunkShapeV3,
  elementV2,
  elementV3,
  fieldsV2,
  nodeV3Schema,
} from "./metadata.ts";

export interface ZarrArray extends ArrayRef {
  readonly kind: "zarr";
  readonly location: StoreLocation;
  readonly version: 2 | 3;
  readonly metadata: Readonly<Record<string, unknown>>;
  /** In our own stores no chunk is ever left out. */
  readonly isComplete: boolean;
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

export function openZarrTree(location: StoreLocation): Tree {
  const { label } = location;
  const files = openStoreFiles(location);
  const keyOf = (path: string, name: string) => (path ? `${path}/${name}` : name);

  function check<T>(key: string, schema: z.ZodType<T>, json: unknown): T {
    const result = schema.safeParse(json);
    if (result.success) return result.data;
    const [{ path, message }] = result.error.issues;
    throw damagedError(label, `${key} is not valid Zarr metadata (${path.join(".")}: ${message})`);
  }

  function readJson<T>(key: string, schema: z.ZodType<T>): T | undefined {
    const bytes = files.read(key);
    if (!bytes) return undefined;
    checkLimit(label, "bytes of metadata", bytes.length);
    let json: unknown;
    try {
      json = parseJson(new TextDecoder().decode(bytes));
    } catch {
      throw damagedError(label, `${key} is not valid JSON`);
    }
    return check(key, schema, json);
  }

  const root = readJson("zarr.json", nodeV3Schema);
  const record = root?.attributes?.[ROOT_ATTRIBUTE];
  const formatVersion =
    record === undefined ? undefined : check("zarr.json", z.object({ format_version: z.int() }), record).format_version;
  if (formatVersion !== undefined && formatVersion > FORMAT_VERSION) {
    throw dataError(
      label,
      `it has store format ${formatVersion}, and this cellbrook reads up to ${FORMAT_VERSION}`,
      "upgrade cellbrook",
    );
  }
  // In our stores the root's copy of the metadata is the commit. In others' it may be stale.
  const committed =
    formatVersion !== undefined && root?.node_type === "group" ? root.consolidated_metadata?.metadata : undefined;

  function describe(
    path: string,
    metadata: ZarrArray["metadata"],
    shape: number[],
    chunkShape: number[],
    element: Element,
  ): ZarrArray {
    if (shape.length !== chunkShape.length) throw damagedError(label, `the chunks of ${path} do not fit its shape`);
    return {
      kind: "zarr",
      label,
      location,
      path,
      version: root ? 3 : 2,
      metadata,
      shape,
      chunkShape,
      element,
      isComplete: committed !== undefined,
    };
  }

  function nodeV2(path: string): TreeNode | undefined {
    const attributes = readJson(keyOf(path, ".zattrs"), attributesSchema) ?? {};
    const metadata = readJson(keyOf(path, ".zarray"), arrayV2Schema);
    if (!metadata) return files.read(keyOf(path, ".zgroup")) && { attributes, isGroup: true };
    const { shape, chunks, dtype } = metadata;
    const arrayOf = (element: Element) => describe(path, metadata, shape, chunks, element);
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
    const key = keyOf(path, "zarr.json");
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
    if (metadata.node_type === "group") return { attributes, isGroup: true };
    const element = elementV3(metadata);
    return {
      attributes,
      isGroup: false,
      array: element && describe(path, metadata, metadata.shape, chunkShapeV3(metadata), element),
    };
  }

  const node = root ? nodeV3 : nodeV2;
  return {
    label,
    format: `Zarr v${root ? 3 : 2}`,
    formatVersion,
    node: async (path) => node(path),
    async children(path) {
      if (!node(path)?.isGroup) return [];
      const prefix = keyOf(path, "");
      if (!committed) return files.list(path).filter((name) => node(prefix + name));
      return Object.keys(committed).flatMap((key) =>
        key.startsWith(prefix) && !key.includes("/", prefix.length) ? [key.slice(prefix.length)] : [],
      );
    },
    close: () => undefined,
  };
}
