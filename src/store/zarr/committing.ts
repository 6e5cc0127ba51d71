// Makes a ZarrWriter's nodes the store, and clears up before and after.

import { posix } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Attributes } from "../arrays/tree-writer.ts";
import { FORMAT_VERSION } from "../format-version.ts";
import type { WriteMode } from "../output/contracts.ts";
import { stageFile } from "../output/staging.ts";
import type { Transaction } from "../output/transaction.ts";
import type { CommitRecord } from "./commit.ts";
import { unusedFiles, usedBy, type ZarrCommit } from "./commit.ts";
import { ROOT, ROOT_ATTRIBUTE } from "./format.ts";
import { rootMetadata } from "./node-metadata.ts";
import { encodeRoot } from "./root-checksum.ts";
import type { ZarrWriter } from "./zarr-writer.ts";

/** Whether a node's rows are the cells or their entries. */
export function runsAlongCells(path: string): boolean {
  return /^(X|obs|obsm)(\/|$)/.test(path) && !/^obs\/[^/]+\/categories$/.test(path);
}

function stageMetadata({ staging }: Transaction, nodes: Iterable<readonly [string, Attributes]>): string[] {
  return Array.from(nodes, ([path, metadata]) => {
    const key = posix.join(path, ROOT);
    stageFile(staging, key, Buffer.from(JSON.stringify(metadata)));
    return key;
  });
}

/** Finishes what a dead writer left undone after its commit, and removes what it wrote without one. */
export async function recover(transaction: Transaction, commit: ZarrCommit | undefined): Promise<void> {
  const keys = await transaction.list("");
  await transaction.remove(unusedFiles(keys, commit ?? { nodes: new Map(), retired: keys.map(posix.dirname) }));
  if (commit) await transaction.follow(stageMetadata(transaction, commit.nodes));
}

export interface NewCommit extends Pick<CommitRecord, "cells" | "genes"> {
  readonly attributes: Attributes;
  readonly mode: WriteMode;
  readonly previous?: ZarrCommit;
}

/** Returns what clears up afterwards. */
export async function commitNodes(
  transaction: Transaction,
  { nodes, continued }: ZarrWriter,
  { cells, genes, attributes, mode, previous }: NewCommit,
): Promise<() => Promise<void>> {
  const sequence = (previous?.sequence ?? 0) + 1;
  const retired = [...(previous?.nodes ?? [])]
    .filter(([path, { node_type }]) => !nodes.has(path) || (node_type === "array" && !continued.has(path)))
    .map(([path]) => path);
  const rewritten = retired.some(runsAlongCells) ? sequence : previous?.rewritten;
  const commit: CommitRecord = { sequence, cells, genes, rewritten, retired: previous && retired };
  const root = rootMetadata({ ...attributes, [ROOT_ATTRIBUTE]: { format_version: FORMAT_VERSION, commit } }, nodes);
  const changed = [...nodes].filter(
    ([path, node]) => mode === "replace" || !isDeepStrictEqual(node, previous?.nodes.get(path)),
  );
  const ownFiles = stageMetadata(transaction, changed);
  if (!previous) for (const key of ownFiles) transaction.send(key);
  stageFile(transaction.staging, ROOT, encodeRoot(root));
  await transaction.commit(ROOT);

  return async () => {
    if (!previous) return;
    await transaction.follow(ownFiles);
    const [isUsed, wasUsed] = [usedBy({ nodes }), usedBy(previous)];
    if (mode === "replace") return transaction.remove((await transaction.list("")).filter((key) => !isUsed(key)));
    const older = (await Promise.all((previous.retired ?? []).map((folder) => transaction.list(folder)))).flat();
    await transaction.remove([
      ...retired.filter((path) => !nodes.has(path)).map((path) => `${path}/${ROOT}`),
      ...unusedFiles([...new Set(older)], previous).filter((key) => !isUsed(key) && !wasUsed(key)),
    ]);
  };
}
