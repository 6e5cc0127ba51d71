// What other programs and later releases may have done to a store of ours, which a change of it would spoil.

import { isDeepStrictEqual } from "node:util";
import { dataError, listNames } from "../../stream/errors.ts";
import type { Attributes } from "../arrays/tree-writer.ts";
import { laterMembersError } from "../format-version.ts";
import { attributesOf, laterMembers, type OpenCommit } from "./commit.ts";
import { ROOT } from "./format.ts";
import { areSameNode, CONSOLIDATE, readNodeFiles } from "./node-files.ts";

const GROUPS = ["obs", "var", "obsm", "varm", "obsp", "varp", "layers", "raw"];

function haveSameParts(a: Attributes, b?: Attributes): boolean {
  const [first, second] = [a, b].map((node) => [node?.chunk_key_encoding, attributesOf(node)["column-order"]]);
  return areSameNode(a, b) && isDeepStrictEqual(first, second);
}

/** The nodes that were added or written again, but are not so listed in the root. */
function unlistedChanges({ nodes, tree: { files } }: OpenCommit): string[] {
  const listed = [...nodes.keys()].filter((path) => !path.startsWith("uns"));
  const unlisted = GROUPS.flatMap((group) => (files.list(group) ?? []).map((name) => `${group}/${name}`)).filter(
    (path) => !nodes.has(path) && !path.endsWith(ROOT),
  );
  const paths = [...listed, ...unlisted];
  const found = readNodeFiles(files, paths);
  return paths.filter((path, i) => {
    const { isForeign, metadata } = found[i] ?? {};
    return isForeign && (!nodes.has(path) || (metadata && !haveSameParts(metadata, nodes.get(path))));
  });
}

/** Refuses a store of which the root does not tell this release everything. */
export function refuseUnknownChanges(label: string, commit: OpenCommit): void {
  const later = laterMembers(commit);
  if (later.length > 0) throw laterMembersError(label, later);
  const changed = unlistedChanges(commit);
  if (changed.length > 0)
    throw dataError(
      label,
      `another program has written ${listNames(changed, 4)}, and its root does not say so`,
      CONSOLIDATE,
    );
}

/** Refuses nodes in a table that are none of its columns, and so would be lost when it is written from what is read of it. */
export function refuseStrayNodes(label: string, { nodes }: OpenCommit): void {
  const isStray = (path: string) => {
    const [group, name] = path.split("/");
    if (group !== "obs" && group !== "var") return false;
    const { _index: index, "column-order": columns } = attributesOf(nodes.get(group));
    return Array.isArray(columns) && path === `${group}/${name}` && name !== index && !columns.includes(name);
  };
  const strays = [...nodes.keys()].filter(isStray);
  if (strays.length > 0)
    throw dataError(
      label,
      `another program has added ${listNames(strays, 4)}, which anndata does not read and a change would lose`,
      "remove that, or write the whole table with anndata's write_elem",
    );
}
