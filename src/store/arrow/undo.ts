// How a commit is taken back. Its manifest keeps the one before, whose files stay until the next commit.

import { isDeepStrictEqual } from "node:util";
import type { Manifest } from "./manifest.ts";

const filesOf = ({ tables }: Manifest) =>
  new Map(tables.flatMap(({ files }) => files.map((file) => [file.path, file])));

/** A file that both list alike is given by its path alone. */
export function recordUndo({ format_version, commit, tables }: Manifest, next: Manifest): Manifest["undo"] {
  const kept = filesOf(next);
  const short = tables.map((table) => ({
    ...table,
    files: table.files.map((file) => (isDeepStrictEqual(file, kept.get(file.path)) ? file.path : file)),
  }));
  return { format_version, commit, tables: short };
}

/** The manifest itself, if it cannot be taken back. */
export function manifestBefore(manifest: Manifest): Manifest {
  const [{ undo }, kept] = [manifest, filesOf(manifest)];
  const tables = undo?.tables.map((table) => ({
    ...table,
    files: table.files.flatMap((file) => (typeof file === "string" ? (kept.get(file) ?? []) : file)),
  }));
  return undo && tables ? { ...undo, tables } : manifest;
}
