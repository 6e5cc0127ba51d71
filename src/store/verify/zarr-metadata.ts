// What the metadata of a Zarr store must agree on.

import { isDeepStrictEqual } from "node:util";
import { attempt } from "../../stream/errors.ts";
import type { Attributes } from "../arrays/tree-writer.ts";
import { attributesOf, type OpenCommit } from "../zarr/commit.ts";
import { CONSOLIDATE, isForeignMetadata } from "../zarr/foreign-changes.ts";
import { ROOT } from "../zarr/format.ts";
import type { Fault } from "./contracts.ts";

function shapeOf(node?: Attributes): readonly unknown[] | undefined {
  const shape = node?.shape ?? attributesOf(node).shape;
  return Array.isArray(shape) ? shape : undefined;
}

/** What an array has a row for. */
export function rowsOf(path: string): "cells" | "genes" | "entries" | "offsets" | undefined {
  if (path === "X/indptr") return "offsets";
  if (path === "X/data" || path === "X/indices") return "entries";
  const [, group] =
    /^(obs|var)\/[^/]+(?:\/(?:codes|values|mask))?$/.exec(path) ?? /^(obs|var)m\/[^/]+$/.exec(path) ?? [];
  return path === "X" || group === "obs" ? "cells" : group === "var" ? "genes" : undefined;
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

/** What stays the same when another program spells a node's metadata in its own way, or adds to it. */
function essenceOf(node?: Attributes): unknown {
  return [node?.node_type, shapeOf(node), node?.data_type, node?.chunk_grid, attributesOf(node)["encoding-type"]];
}

/** The nodes' own files that differ from the root's copy. `isRootOurs` is false once another program has written it. */
export function findStaleNodes({ nodes, tree }: OpenCommit, isRootOurs: boolean): Fault[] {
  tree.files.expect([...nodes.keys()].map((path) => `${path}/${ROOT}`));
  return [...nodes].flatMap(([path, node]) => {
    const file = `${path}/${ROOT}`;
    const bytes = tree.files.read(file, "bytes of metadata");
    if (!bytes) return [{ file, problem: "it is missing" }];
    const text = Buffer.from(bytes).toString();
    let own: Attributes | undefined;
    const isJson = attempt(() => {
      own = JSON.parse(text);
    });
    const isForeign = isForeignMetadata(text);
    // Python writes NaN, which is not JSON.
    if (!isJson) return isForeign && /NaN|Infinity/.test(text) ? [] : [{ file, problem: "it is not valid JSON" }];
    // A node may have been kept from a root to which another program had added members.
    const isVerbatim = Object.entries(own ?? {}).every(([name, value]) => isDeepStrictEqual(value, node[name]));
    const isSame = isDeepStrictEqual(essenceOf(own), essenceOf(node)) && (isVerbatim || isForeign || !isRootOurs);
    return isSame
      ? []
      : [
          {
            file,
            problem: `it differs from the copy in the root ${ROOT}${isForeign ? `, since another program wrote it; ${CONSOLIDATE}` : ""}`,
          },
        ];
  });
}
