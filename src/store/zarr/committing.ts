// Makes a ZarrWriter's nodes the store, and clears up before and after.

import { posix } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { MANY_COLUMNS } from "../../stream/columns.ts";
import { limitGarbage } from "../../stream/garbage.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import type { Attributes } from "../arrays/tree-writer.ts";
import { FORMAT_VERSION } from "../format-version.ts";
import type { Undo, WriteMode } from "../output/contracts.ts";
import { stageFile } from "../output/staging.ts";
import type { Transaction } from "../output/transaction.ts";
import type { CommitRecord } from "./commit.ts";
import { chunksOf, type OpenCommit, readCommit, unusedFiles, usedBy } from "./commit.ts";
import { isZarrStoreFile, ROOT, ROOT_ATTRIBUTE } from "./format.ts";
import { rootMetadata } from "./node-metadata.ts";
import { encodeRoot } from "./root-checksum.ts";
import { checkUndo, nodesBefore, recordUndo, stageLastChunks } from "./undo.ts";
import type { ZarrWriter } from "./zarr-writer.ts";

/** Whether a node's rows are the cells or their entries. */
export function runsAlongCells(path: string): boolean {
  return /^(X|layers|raw\/X|obs[mp]?)(\/|$)/.test(path) && !/^obs\/[^/]+\/categories$/.test(path);
}

function stageMetadata({ staging }: Transaction, nodes: Iterable<readonly [string, Attributes]>): string[] {
  return Array.from(nodes, ([path, metadata]) => {
    const key = posix.join(path, ROOT);
    stageFile(staging, key, Buffer.from(JSON.stringify(metadata)));
    return key;
  });
}

/** Finishes what a dead writer left undone after its commit, and removes what it wrote without one. */
export async function recover(transaction: Transaction, commit: OpenCommit | undefined): Promise<void> {
  const keys = await transaction.list("");
  const unused = unusedFiles(keys, commit ?? { nodes: new Map(), retired: keys.map(posix.dirname) });
  const servesUndo = usedBy({ nodes: commit?.undo ? nodesBefore(commit) : new Map() });
  await transaction.remove(unused.filter((key) => posix.basename(key) === ROOT || !servesUndo(key)));
  if (!commit) return;
  const lastChunks = commit.isUndo ? await stageLastChunks(transaction, commit) : [];
  await transaction.follow([...stageMetadata(transaction, commit.nodes), ...lastChunks]);
}

function stageRoot(
  { staging }: Transaction,
  attributes: Attributes,
  record: { format_version: number; commit: CommitRecord },
  nodes: OpenCommit["nodes"],
): void {
  stageFile(staging, ROOT, encodeRoot(rootMetadata({ ...attributes, [ROOT_ATTRIBUTE]: record }, nodes)));
}

export async function planUndo(transaction: Transaction, path: string, last: OpenCommit): Promise<Undo> {
  const { undo } = last;
  if (!undo) return last.isUndo ? "undone" : "none";
  await checkUndo(transaction, last, undo);
  const { format_version, cells, genes } = undo;
  const nodes = nodesBefore(last);
  const retired = Object.keys(undo.nodes).filter((node) => last.nodes.has(node));
  // The chunks go at once. A reader who began earlier learns that from a sequence that skips a number.
  const sequence = last.sequence + 2;
  const commit = async () => {
    const record = { sequence, cells, genes, rewritten: sequence, retired, isUndo: true };
    stageRoot(transaction, last.tree.rootAttributes, { format_version, commit: record }, nodes);
    await transaction.commit(ROOT);
    return async () => {
      // In the folder of another program's array, `recover` would take ours for that program's.
      const inOthersPlace = retired.filter((node) => chunksOf(last.nodes.get(node)) && !chunksOf(nodes.get(node)));
      const wasUsed = usedBy(last);
      const isUndone = (key: string) => wasUsed(key) && inOthersPlace.includes(posix.dirname(key));
      await transaction.remove((await transaction.list("")).filter((key) => isUndone(key) && !key.endsWith(ROOT)));
      await recover(transaction, await interruptibly(() => readCommit(path)));
    };
  };
  return { cells, genes, commit };
}

export interface NewCommit extends Pick<CommitRecord, "cells" | "genes"> {
  readonly attributes: Attributes;
  readonly mode: WriteMode;
  readonly previous?: OpenCommit;
}

/** Returns what clears up afterwards. */
export async function commitNodes(
  transaction: Transaction,
  { nodes, continued }: ZarrWriter,
  { cells, genes, attributes, mode, previous }: NewCommit,
): Promise<() => Promise<void>> {
  const tidy = () => nodes.size > MANY_COLUMNS && limitGarbage();
  tidy();
  const sequence = (previous?.sequence ?? 0) + 1;
  const retired = [...(previous?.nodes ?? [])]
    .filter(([path, { node_type }]) => !nodes.has(path) || (node_type === "array" && !continued.has(path)))
    .map(([path]) => path);
  const rewritten = retired.some(runsAlongCells) ? sequence : previous?.rewritten;
  const undo = previous && mode === "update" ? await recordUndo(transaction, previous, { nodes, retired }) : undefined;
  const commit: CommitRecord = { sequence, cells, genes, rewritten, retired: previous && retired, undo };
  const changed = [...nodes].filter(
    ([path, node]) => mode === "replace" || !isDeepStrictEqual(node, previous?.nodes.get(path)),
  );
  const ownFiles = stageMetadata(transaction, changed);
  if (!previous) for (const key of ownFiles) transaction.send(key);
  tidy();
  stageRoot(transaction, attributes, { format_version: FORMAT_VERSION, commit }, nodes);
  tidy();
  await transaction.commit(ROOT);

  return async () => {
    if (!previous) return;
    await transaction.follow(ownFiles);
    tidy();
    const [isUsed, wasUsed] = [usedBy({ nodes }), usedBy(previous)];
    if (mode === "replace")
      return transaction.remove((await transaction.list("")).filter((key) => isZarrStoreFile(key) && !isUsed(key)));
    const older = (await Promise.all((previous.retired ?? []).map((folder) => transaction.list(folder)))).flat();
    await transaction.remove([
      ...retired.filter((path) => !nodes.has(path)).map((path) => `${path}/${ROOT}`),
      ...unusedFiles([...new Set(older)], previous).filter((key) => !isUsed(key) && !wasUsed(key)),
    ]);
  };
}
