// Which nodes another program's store has, on a server that lists no folders. Such a server may deny a file that is not
// there, so its consolidated metadata says what to ask for. That copy may be stale, so each node's own file is read.
import { z } from "zod";
import { dataError } from "../../stream/errors.ts";
import { isRemote } from "../../stream/paths.ts";
import { ROOT } from "./format.ts";
import { attributesSchema } from "./metadata.ts";
import { checkMetadata, parseMetadata } from "./metadata-json.ts";
import type { ZarrRoot } from "./root.ts";
import type { StoreFiles, StoreLocation } from "./store-files.ts";

const CONSOLIDATED_V2 = ".zmetadata";
const NODE_FILE = /^(.+)\/(?:zarr\.json|\.zarray|\.zgroup)$/;

export interface NodeIndex {
  readonly isUnlisted: boolean;
  mayHave(key: string): boolean;
  /** Tells of a node that its group names, and that may be newer than the consolidated metadata. */
  admit(path: string): void;
  /** A metadata file. */
  read(key: string): Uint8Array | undefined;
  /** Of all nodes. Only for a store that cannot be listed. */
  paths(): string[];
}

/** The metadata files that it tells of. */
function consolidatedKeys(label: string, files: StoreFiles, root?: ZarrRoot): Set<string> | undefined {
  if (root) {
    const nodes = root.node.node_type === "group" ? root.node.consolidated_metadata?.metadata : undefined;
    return nodes && new Set(Object.keys(nodes).map((path) => `${path}/${ROOT}`));
  }
  const bytes = files.read(CONSOLIDATED_V2, "bytes of metadata", { witness: ".zgroup" });
  if (!bytes) return undefined;
  const json = parseMetadata(label, CONSOLIDATED_V2, bytes);
  const { metadata } = checkMetadata(label, CONSOLIDATED_V2, z.object({ metadata: attributesSchema }), json);
  return new Set([".zgroup", ...Object.keys(metadata)]);
}

export function openNodeIndex({ label, path }: StoreLocation, files: StoreFiles, root?: ZarrRoot): NodeIndex {
  const isUnlisted = !root?.committed && isRemote(path) && files.list("") === undefined;
  const keys = isUnlisted ? consolidatedKeys(label, files, root) : undefined;
  const newer = new Set<string>();
  const mayHave = (key: string) => !keys || keys.has(key) || [...newer].some((folder) => key.startsWith(folder));
  return {
    isUnlisted,
    mayHave,
    admit(node) {
      if (keys && ![ROOT, ".zarray", ".zgroup"].some((name) => keys.has(`${node}/${name}`))) newer.add(`${node}/`);
    },
    read(key) {
      const witness = isUnlisted && !keys?.has(key) ? (root ? ROOT : ".zgroup") : undefined;
      const bytes = mayHave(key) ? files.read(key, "bytes of metadata", { witness }) : undefined;
      if (bytes || !keys?.has(key)) return bytes;
      throw dataError(
        label,
        `its consolidated metadata tells of ${key}, which is missing`,
        "copy the store again, or run zarr.consolidate_metadata on it",
      );
    },
    paths() {
      if (keys) return [...keys].flatMap((key) => NODE_FILE.exec(key)?.[1] ?? []);
      throw dataError(
        label,
        "its folders cannot be listed, and it has no consolidated metadata",
        "add that with zarr.consolidate_metadata, or read it from a bucket that may be listed",
      );
    },
  };
}
