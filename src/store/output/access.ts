// Who may read and write an output on a disk. What replaces or joins one takes its mode, owner and group.

import { chmodSync, chownSync, existsSync, readdirSync, type Stats, statSync } from "node:fs";
import { join, posix } from "node:path";
import { attempt, errorCode } from "../../stream/errors.ts";
import { MANIFEST } from "../arrow/format.ts";
import { ROOT } from "../zarr/format.ts";

type Access = Pick<Stats, "mode" | "uid" | "gid">;

const SET_GROUP = 0o2000;

function statsOf(path: string): Stats | undefined {
  return existsSync(path) ? statSync(path) : undefined;
}

/** Its owner can always work in a folder, as a writer must. */
function asAccessOf(own: Stats, model: Stats): Access {
  const { mode, uid, gid } = model;
  if (!own.isDirectory()) return { uid, gid, mode: mode & (model.isDirectory() ? 0o666 : 0o777) };
  return { uid, gid, mode: 0o700 | (model.isDirectory() ? mode & 0o7777 : (mode & 0o666) | ((mode & 0o044) >> 2)) };
}

/** A file of the output that stands for those in a folder: the nearest metadata of a store, or else any at its top. */
function modelFile(output: string, folder: string): Stats | undefined {
  const metadata = statsOf(join(output, folder, ROOT)) ?? statsOf(join(output, folder, MANIFEST));
  if (metadata || folder !== ".") return metadata ?? modelFile(output, posix.dirname(folder));
  const file = readdirSync(output, { withFileTypes: true }).find((entry) => entry.isFile() && entry.name[0] !== ".");
  return file && statsOf(join(output, file.name));
}

function accessAt(own: Stats, output: string, key: string): Access | undefined {
  const top = statsOf(output);
  if (!top || key === "" || !top.isDirectory()) return top && asAccessOf(own, top);
  const replaced = statsOf(join(output, key));
  if (replaced?.isDirectory() === own.isDirectory()) return asAccessOf(own, replaced);
  let above = posix.dirname(key);
  while (!statsOf(join(output, above))?.isDirectory()) above = posix.dirname(above);
  const folder = statSync(join(output, above));
  if (own.isDirectory()) return asAccessOf(own, folder);
  const model = modelFile(output, above);
  // Those who cannot enter the folder get no rights to its files.
  const admitted = 0o700 | ((folder.mode & 0o011) * 7);
  const { uid, gid } = model && !(folder.mode & SET_GROUP) ? model : folder;
  return { uid, gid, mode: (model ?? own).mode & 0o666 & admitted };
}

/**
 * Gives what lies at `path` the access that it is to have at `key` within an output, if that exists. A group that cannot
 * be given passes no more rights to another than everyone has. Some file systems know no modes, which is no failure.
 */
export function inheritAccess(path: string, output: string, key: string): void {
  const own = process.platform === "win32" ? undefined : statSync(path);
  const wanted = own && accessAt(own, output, key);
  if (!wanted) return;
  const { uid, gid, mode } = wanted;
  const isOwned = (own.uid === uid && own.gid === gid) || attempt(() => chownSync(path, uid, gid));
  const hasGroup = isOwned || own.gid === gid || attempt(() => chownSync(path, -1, gid));
  const safe = hasGroup ? mode : (mode & ~0o070) | (mode & ((mode & 0o007) << 3));
  try {
    if ((own.mode & 0o7777) !== safe) chmodSync(path, safe);
  } catch (error) {
    if (!["EPERM", "ENOTSUP", "ENOSYS"].includes(errorCode(error) ?? "")) throw error;
  }
}

/** Likewise for a file, or a folder with all that it holds, which is about to take the output's place. */
export function inheritAllAccess(staged: string, output: string, key = ""): void {
  if (!existsSync(output)) return;
  const path = join(staged, key);
  if (statSync(path).isDirectory())
    for (const name of readdirSync(path)) inheritAllAccess(staged, output, posix.join(key, name));
  inheritAccess(path, output, key);
}
