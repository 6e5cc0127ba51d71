// What the metadata of a Zarr store must agree on.

import { isDeepStrictEqual } from "node:util";
import type { Attributes } from "../arrays/tree-writer.ts";
import { attributesOf, type OpenCommit } from "../zarr/commit.ts";
import { ROOT } from "../zarr/format.ts";
import { areSameNode, CONSOLIDATE, type NodeFile, readNodeFiles, shapeOf } from "../zarr/node-files.ts";
import type { Fault } from "./contracts.ts";

/** What an array has a row for. */
export function rowsOf(path: string): "cells" | "genes" | "entries" | "offsets" | undefined {
  if (path === "X/indptr") return "offsets";
  if (path === "X/data" || path === "X/indices") return "entries";
  const [, group] =
    /^(obs|var)\/[^/]+(?:\/(?:codes|values|mask))?$/.exec(path) ?? /^(obs|var)m\/[^/]+$/.exec(path) ?? [];
  return /^((raw\/)?X|layers\/[^/]+)$/.test(path) || group === "obs" ? "cells" : group === "var" ? "genes" : undefined;
}

const MEMBERS: Readonly<Record<string, readonly string[]>> = {
  csr_matrix: ["data", "indices", "indptr"],
  categorical: ["codes", "categories"],
  "nullable-integer": ["values", "mask"],
  "nullable-boolean": ["values", "mask"],
  "nullable-string-array": ["values", "mask"],
};

function membersOf(node: Attributes): readonly unknown[] {
  const { "encoding-type": type, _index: index, "column-order": columns = [] } = attributesOf(node);
  return type === "dataframe"
    ? [index, columns].flat()
    : Object.hasOwn(MEMBERS, String(type))
      ? MEMBERS[String(type)]
      : [];
}

export function findShapeFaults({ nodes, cells, genes }: OpenCommit): Fault[] {
  const rows = { cells, genes, offsets: cells + 1, entries: shapeOf(nodes.get("X/data"))?.[0] };
  const needed = [
    "obs",
    "var",
    ...[...nodes].flatMap(([path, node]) => membersOf(node).map((name) => `${path}/${name}`)),
  ];
  const faults = needed
    .filter((path) => !nodes.has(path))
    .map((file) => ({ file, problem: "the commit does not list it" }));
  for (const [file, node] of nodes) {
    const [shape, kind] = [shapeOf(node), rowsOf(file)];
    if (!shape || !kind) continue;
    const expected = file === "X" ? [cells, genes] : [rows[kind], ...shape.slice(1)];
    if (!isDeepStrictEqual(shape, expected))
      faults.push({
        file,
        problem: `it has the shape [${shape.join(", ")}], where [${expected.join(", ")}] is expected`,
      });
  }
  return faults;
}

function problemOfFile(found: NodeFile | undefined, node: Attributes, isRootOurs: boolean): string | undefined {
  if (!found) return "it is missing";
  const { metadata, isForeign } = found;
  if (!metadata) return "it is not valid JSON";
  // A node may have been kept from a root to which another program had added members.
  const isVerbatim = Object.entries(metadata).every(([name, value]) => isDeepStrictEqual(value, node[name]));
  if (areSameNode(metadata, node) && (isVerbatim || isForeign || !isRootOurs)) return undefined;
  const cause = isForeign ? `, since another program wrote it; ${CONSOLIDATE}` : "";
  return `it differs from the copy in the root ${ROOT}${cause}`;
}

/** The nodes' own files that differ from the root's copy. `isRootOurs` is false once another program has written it. */
export function findStaleNodes({ nodes, tree }: OpenCommit, isRootOurs: boolean): Fault[] {
  const found = readNodeFiles(tree.files, [...nodes.keys()]);
  return [...nodes].flatMap(([path, node], i) => {
    const problem = problemOfFile(found[i], node, isRootOurs);
    return problem ? [{ file: `${path}/${ROOT}`, problem }] : [];
  });
}
