// What the root of a store of ours commits, and which files belong to it.
import { posix } from "node:path";
import { z } from "zod";
import { MANY_COLUMNS } from "../../stream/columns.ts";
import { damagedError } from "../../stream/errors.ts";
import { limitGarbage } from "../../stream/garbage.ts";
import { absolutePath } from "../../stream/paths.ts";
import type { Attributes } from "../arrays/tree-writer.ts";
import { type ChunkKeys, chunkName, ROOT, ROOT_ATTRIBUTE } from "./format.ts";
import { openZarrTree, type ZarrTree } from "./tree.ts";

export interface ZarrCommit extends CommitRecord {
  /** The metadata of every node but the root, as its own file has it. */
  readonly nodes: ReadonlyMap<string, Attributes>;
}

export interface OpenCommit extends ZarrCommit {
  readonly tree: ZarrTree;
}

const count = z.int().nonnegative();
const nodesSchema = z.record(z.string(), z.record(z.string(), z.unknown()));
const leadsOut = (path: string) => path.split(/[/\\]/).includes("..");
const nodePath = z.string().refine((path) => !leadsOut(path));
const undoSchema = z.object({
  format_version: count,
  cells: count,
  genes: count,
  /** As they were; null for one that was not there. */
  nodes: z.record(nodePath, z.record(z.string(), z.unknown()).nullable()),
  /** Checksums of the commit's own nodes, and of the chunks that it retired. */
  outline: count,
  chunks: count,
});
export type UndoRecord = z.infer<typeof undoSchema>;
const commitSchema = z.object({
  sequence: count,
  cells: count,
  genes: count,
  /** The last commit that replaced an array that runs along the cells, if any did. */
  rewritten: count.optional(),
  /** The nodes that this commit replaced or dropped. Their old chunks stay until the next, for readers who began earlier. */
  retired: z.array(nodePath).optional(),
  undo: undoSchema.optional(),
  isUndo: z.boolean().optional(),
});
export type CommitRecord = z.infer<typeof commitSchema>;
const recordSchema = z.object({ checksum: z.unknown().optional(), format_version: count, commit: commitSchema });

/** Undefined for a Zarr store that is not ours. */
export function readCommit(path: string): OpenCommit | undefined {
  const tree = openZarrTree({ label: path, path: absolutePath(path) });
  if (!tree.committed) return undefined;
  const record = recordSchema.safeParse(tree.rootAttributes[ROOT_ATTRIBUTE]).data;
  const nodes = nodesSchema.safeParse(tree.committed).data;
  if (!record || !nodes || Object.keys(nodes).some(leadsOut))
    throw damagedError(path, `the commit in its ${ROOT} is not valid`);
  const own = Object.entries(nodes).map(
    ([node, { consolidated_metadata: _, ...metadata }]) => [node, metadata] as const,
  );
  if (own.length > MANY_COLUMNS) limitGarbage();
  return { ...record.commit, nodes: new Map(own), tree };
}

/** The members of the root's record that a later release has added. */
export function laterMembers({ tree }: OpenCommit): string[] {
  const record = tree.rootAttributes[ROOT_ATTRIBUTE] as { commit: object };
  const unknown = (found: object, known: object) => Object.keys(found).filter((name) => !Object.hasOwn(known, name));
  return [...unknown(record, recordSchema.shape), ...unknown(record.commit, commitSchema.shape)];
}

export function attributesOf(node?: Attributes): Attributes {
  return (node?.attributes ?? {}) as Attributes;
}

/** How an array that is laid out like ours is cut into files. */
export interface Chunks {
  readonly keys: ChunkKeys;
  readonly shape: readonly number[];
  readonly chunkRows: number;
  readonly count: number;
}

const chunksSchema = z.object({
  shape: z.array(count),
  chunk_grid: z.object({ configuration: z.object({ chunk_shape: z.array(z.int().positive()) }) }),
  chunk_key_encoding: z.object({
    name: z.enum(["default", "v2"]),
    configuration: z.object({ separator: z.literal(".") }),
  }),
});

/** Undefined for a group, and for an array that another program added. */
export function chunksOf(node: Attributes | undefined): Chunks | undefined {
  const array = chunksSchema.safeParse(node).data;
  if (!array) return undefined;
  const { shape, chunk_key_encoding: keys } = array;
  const [chunkRows = 1, ...others] = array.chunk_grid.configuration.chunk_shape;
  if (others.some((length, axis) => length < shape[axis + 1])) return undefined;
  return { keys: keys.name, shape, chunkRows, count: shape.includes(0) ? 0 : Math.ceil((shape[0] ?? 1) / chunkRows) };
}

/** Returns a test of whether the commit needs a file. Some file systems list names in another Unicode form. */
export function usedBy(commit: Pick<ZarrCommit, "nodes">): (key: string) => boolean {
  const nodes = new Map(Array.from(commit.nodes, ([path, node]) => [path.normalize(), node]));
  const arrays = [...nodes].filter(([, node]) => node.node_type === "array");
  const chunks = new Map(arrays.map(([path, node]) => [path, chunksOf(node)]));
  const foreign = [...chunks].flatMap(([path, own]) => (own ? [] : [`${path}/`]));
  return (listed) => {
    const key = listed.normalize();
    const [folder, name] = [posix.dirname(key), posix.basename(key)];
    if (foreign.some((prefix) => key.startsWith(prefix))) return true;
    if (name === ROOT) return folder === "." || nodes.has(folder);
    const array = chunks.get(folder);
    const index = Number(/\d+/.exec(name)?.[0] ?? 0);
    return array !== undefined && index < array.count && name === chunkName(array.keys, array.shape.length, index);
  };
}

const OUR_FILE = /^(X|layers|raw|(obs|var)[mp]?|uns)\/(.*\/)?(c|(c\.)?\d+(\.0)*|zarr\.json)$/;

/** Those of `keys` that we wrote and the commit does not need. Nodes that another program added are left alone. */
export function unusedFiles(keys: readonly string[], commit: Pick<ZarrCommit, "nodes" | "retired">): string[] {
  const isUsed = usedBy(commit);
  const foreign = keys
    .filter((key) => posix.basename(key) === ROOT && !isUsed(key) && !commit.retired?.includes(posix.dirname(key)))
    .map((key) => `${posix.dirname(key)}/`);
  // Chunks in a folder "c" are another program's, and go only with an array that we have replaced.
  const isOursToRemove = (key: string) => {
    const [, array] = /^(.*)\/c(\/\d+)+$/.exec(key) ?? [];
    return array === undefined || commit.nodes.get(array)?.node_type !== "array" || commit.retired?.includes(array);
  };
  return keys.filter(
    (key) =>
      OUR_FILE.test(key) && isOursToRemove(key) && !isUsed(key) && !foreign.some((prefix) => key.startsWith(prefix)),
  );
}
