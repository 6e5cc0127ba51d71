// The root of a Zarr v3 store: whether the store is ours, in which format, and at which commit.

import { z } from "zod";
import { MANY_COLUMNS } from "../../stream/columns.ts";
import { dataError } from "../../stream/errors.ts";
import { describePath } from "../../stream/folders.ts";
import { forgetPath } from "../../stream/remote/reading.ts";
import { refuseNewerFormat } from "../format-version.ts";
import { ROOT, ROOT_ATTRIBUTE } from "./format.ts";
import { type NodeV3, nodeV3Schema } from "./metadata.ts";
import { checkMetadata, parseMetadata } from "./metadata-json.ts";
import { checkRootChecksum } from "./root-checksum.ts";
import type { StoreFiles, StoreLocation } from "./store-files.ts";

export interface ZarrRoot {
  readonly node: NodeV3;
  /** Set for a store of ours. */
  readonly formatVersion?: number;
  /** In a store of ours, its copy of every node's metadata, which is the commit. In others' that copy may be stale. */
  readonly committed?: Readonly<Record<string, unknown>>;
}

const versionSchema = z.object({ format_version: z.int().positive() });
const commitSchema = z.object({ commit: z.object({ sequence: z.int(), rewritten: z.int().optional() }) });

/** A newer format may have changed all else, so nothing else is looked at. */
function formatVersionOf(label: string, json: unknown): number | undefined {
  const record = (json as Partial<NodeV3> | null)?.attributes?.[ROOT_ATTRIBUTE];
  if (record === undefined) return undefined;
  const version = checkMetadata(label, ROOT, versionSchema, record).format_version;
  refuseNewerFormat(label, version);
  return version;
}

/** Thousands of columns have the same metadata, of which one copy is enough. */
function shareAlike(nodes: Record<string, unknown>): void {
  const paths = Object.keys(nodes);
  if (paths.length <= MANY_COLUMNS) return;
  const known = new Map<string, unknown>();
  for (const path of paths) {
    const text = JSON.stringify(nodes[path]);
    if (!known.has(text)) known.set(text, nodes[path]);
    nodes[path] = known.get(text);
  }
}

/** Undefined if there is none, as in Zarr v2. */
export function readRoot(label: string, files: StoreFiles): ZarrRoot | undefined {
  const bytes = files.read(ROOT, "bytes of metadata", { mayBeReplaced: true });
  if (!bytes) return undefined;
  const json = parseMetadata(label, ROOT, bytes);
  const formatVersion = formatVersionOf(label, json);
  const node = checkMetadata(label, ROOT, nodeV3Schema, json);
  checkRootChecksum(label, bytes);
  const isOurs = formatVersion !== undefined && node.node_type === "group";
  const committed = isOurs ? node.consolidated_metadata?.metadata : undefined;
  if (committed) shareAlike(committed);
  return { node, formatVersion, committed };
}

/** Replaced chunks stay for one more commit, but for those of an overwritten store. After that their names may be used again. */
export function checkCommitsSince(
  opened: ZarrRoot,
  { label, path }: StoreLocation,
  files: StoreFiles,
  hasFailed: boolean,
): void {
  forgetPath(path);
  const [then, now] = [opened, describePath(path) && readRoot(label, files)].map(
    (root) => commitSchema.safeParse(root?.node.attributes?.[ROOT_ATTRIBUTE]).data?.commit,
  );
  if (!then || !now || now.sequence === then.sequence) return;
  if (hasFailed || ((now.rewritten ?? 0) > then.sequence && now.sequence > then.sequence + 1))
    throw dataError(label, "it was changed while it was being read", "run the command again");
}
