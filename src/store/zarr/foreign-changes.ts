// What other programs may have done to a store of ours, which a change of it would spoil.
import { isDeepStrictEqual } from "node:util";
import { attempt, dataError, listNames } from "../../stream/errors.ts";
import type { Attributes } from "../arrays/tree-writer.ts";
import { attributesOf, type OpenCommit } from "./commit.ts";
import { ROOT } from "./format.ts";

const GROUPS = ["obs", "var", "obsm", "varm", "obsp", "varp", "layers"];

export const CONSOLIDATE = "run zarr.consolidate_metadata on it in Python";

/** We write no spaces, and Python does. */
export function isForeignMetadata(text: string): boolean {
  return /^\{(\s+"|"\w+":\s)/.test(text);
}

function layoutOf(node?: Attributes): unknown {
  const { "encoding-type": type, "column-order": columns, shape } = attributesOf(node);
  return [
    node?.node_type,
    node?.shape ?? shape,
    node?.data_type,
    node?.chunk_grid,
    node?.chunk_key_encoding,
    type,
    columns,
  ];
}

/** Refuses nodes that were added or written again, but are not so listed in the root. */
export function refuseUnlistedChanges(label: string, { nodes, tree: { files } }: OpenCommit): void {
  const listed = [...nodes.keys()].filter((path) => !path.startsWith("uns"));
  const unlisted = GROUPS.flatMap((group) => (files.list(group) ?? []).map((name) => `${group}/${name}`)).filter(
    (path) => !nodes.has(path) && !path.endsWith(ROOT),
  );
  files.expect([...listed, ...unlisted].map((path) => `${path}/${ROOT}`));
  const changed = [...listed, ...unlisted].filter((path) => {
    const text = Buffer.from(files.read(`${path}/${ROOT}`, "bytes of metadata") ?? []).toString();
    let own = nodes.get(path);
    if (!isForeignMetadata(text)) return false;
    attempt(() => {
      own = JSON.parse(text);
    });
    return !nodes.has(path) || !isDeepStrictEqual(layoutOf(own), layoutOf(nodes.get(path)));
  });
  if (changed.length > 0)
    throw dataError(
      label,
      `another program has written ${listNames(changed, 4)}, and its root does not say so`,
      CONSOLIDATE,
    );
}

/** Refuses nodes that are no part of AnnData, and so would be lost when the store is written from what is read of it. */
export function refuseStrayNodes(label: string, { nodes }: OpenCommit): void {
  const isStray = (path: string) => {
    const [group, name] = path.split("/");
    if (![...GROUPS, "X", "uns", "raw"].includes(group)) return name === undefined;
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
