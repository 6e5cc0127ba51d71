// How a commit is taken back. Its root keeps the earlier metadata of the nodes that it changed, and their chunks stay
// until the next commit. A later change that fails may have written over those chunks, hence their checksum.

import { posix } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { withArena } from "../../kernels/memory.ts";
import { dataError } from "../../stream/errors.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { readStrings } from "../arrays/reader.ts";
import type { Attributes, StoredType } from "../arrays/tree-writer.ts";
import { checksumOf } from "../codecs/crc32c.ts";
import { stageFolder } from "../output/staging.ts";
import type { Transaction } from "../output/transaction.ts";
import { ChunkWriter } from "./chunk-writer.ts";
import { attributesOf, chunksOf, type OpenCommit, type UndoRecord, usedBy, type ZarrCommit } from "./commit.ts";
import { numberRows } from "./earlier-rows.ts";
import { chunkName, isOwnArray, ROOT } from "./format.ts";

type Nodes = ZarrCommit["nodes"];

/** Of what another program changes when it writes a part again, however it spells the rest. */
function outlineOf(nodes: Nodes): number {
  const parts = [...nodes.keys()].sort().map((path) => {
    const node = nodes.get(path);
    return [path, node?.shape, chunksOf(node)?.keys, attributesOf(node)["column-order"]];
  });
  return checksumOf(Buffer.from(JSON.stringify(parts)));
}

/** Of the chunks that the arrays `retired` had in `earlier`. */
async function chunksChecksum(
  transaction: Transaction,
  { tree: { files } }: OpenCommit,
  earlier: Nodes,
  { nodes, retired = [] }: Pick<ZarrCommit, "nodes" | "retired">,
): Promise<number> {
  const [keys, isUsed] = [[] as string[], usedBy({ nodes })];
  for (const path of retired.filter((each) => earlier.get(each)?.node_type === "array")) {
    const chunks = chunksOf(earlier.get(path));
    const isOld = (key: string) => posix.basename(key) !== ROOT && !isUsed(key);
    if (!chunks) for (const key of (await transaction.list(path)).filter(isOld).sort()) keys.push(key);
    for (let index = 0; chunks && index < chunks.count; index++)
      keys.push(`${path}/${chunkName(chunks.keys, chunks.shape.length, index)}`);
  }
  let checksum = 0;
  for (const [i, key] of keys.entries()) {
    files.expect(keys.slice(i, i + 16));
    // A chunk ends in its own CRC-32C, which would make that of all chunks alike.
    checksum = checksumOf((await interruptibly(() => files.read(key))) ?? Buffer.from(key), checksum, "crc32");
  }
  return checksum;
}

export async function recordUndo(
  transaction: Transaction,
  previous: OpenCommit,
  next: Pick<ZarrCommit, "nodes" | "retired">,
): Promise<UndoRecord> {
  const changed = [...new Set([...previous.nodes.keys(), ...next.nodes.keys()])].filter(
    (path) => !isDeepStrictEqual(previous.nodes.get(path), next.nodes.get(path)),
  );
  return {
    format_version: previous.tree.formatVersion as number,
    cells: previous.cells,
    genes: previous.genes,
    nodes: Object.fromEntries(changed.map((path) => [path, previous.nodes.get(path) ?? null])),
    outline: outlineOf(next.nodes),
    chunks: await chunksChecksum(transaction, previous, previous.nodes, next),
  };
}

/** The commit's own nodes, if it cannot be taken back. */
export function nodesBefore({ nodes, undo }: ZarrCommit): Nodes {
  const all = new Map<string, Attributes | null>([...nodes, ...Object.entries(undo?.nodes ?? {})]);
  return new Map([...all].filter((entry): entry is [string, Attributes] => entry[1] !== null));
}

/** Refuses to go back to what is no longer whole. */
export async function checkUndo(transaction: Transaction, commit: OpenCommit, undo: UndoRecord): Promise<void> {
  const refusal = (cause: string) =>
    dataError(commit.tree.label, `its last change cannot be taken back, since ${cause}`, "reverse it by a new change");
  if (outlineOf(commit.nodes) !== undo.outline) throw refusal("another program has changed the store after it");
  if ((await chunksChecksum(transaction, commit, nodesBefore(commit), commit)) !== undo.chunks)
    throw refusal("the old values were written over, as by a later change that was cut short");
}

/** After an undo, stages the last chunk of each array that it shortened, without the rows that went. Returns their keys. */
export async function stageLastChunks({ staging }: Transaction, commit: OpenCommit): Promise<string[]> {
  const keys: string[] = [];
  for (const path of commit.retired ?? []) {
    const node = commit.nodes.get(path);
    const { shape = [], chunkRows = 1, keys: naming = "default" } = (node && isOwnArray(node) && chunksOf(node)) || {};
    const [rows = 0, width = 1] = shape;
    const array = rows % chunkRows > 0 && shape.length <= 2 && (await commit.tree.node(path))?.array;
    if (!array) continue;
    const [type, first] = [node?.data_type as StoredType, rows - (rows % chunkRows)];
    const values = await (type === "string"
      ? readStrings(array, first, rows - first)
      : numberRows(array)?.read(first, rows - first));
    const dimensions = shape.length;
    stageFolder(staging, path);
    withArena((arena) => {
      const layout = { staging, path, keys: naming, type, chunkLength: chunkRows * width, dimensions };
      const writer = new ChunkWriter(layout, arena, first * width);
      writer.append(values ?? []);
      writer.finish();
      keys.push(...writer.written);
    });
  }
  return keys;
}
