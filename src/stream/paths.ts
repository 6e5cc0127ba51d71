// Paths, which may be addresses such as s3://bucket/atlas.zarr. The functions of node:path would mangle those.
import { basename, dirname, join, posix, resolve, sep } from "node:path";

const ORIGIN = /^(?:s3|gs|https?):\/\/[^/]*/i;

export function isRemote(path: string): boolean {
  return ORIGIN.test(path);
}

export function joinPath(path: string, ...names: string[]): string {
  const [origin] = ORIGIN.exec(path) ?? [];
  if (origin === undefined) return join(path, ...names);
  return origin + posix.join("/", path.slice(origin.length), ...names).replace(/\/$/, "");
}

export function absolutePath(path: string): string {
  return isRemote(path) ? joinPath(path) : resolve(path);
}

export function parentPath(path: string): string {
  return isRemote(path) ? joinPath(path, "..") : dirname(path);
}

export function baseName(path: string): string {
  return isRemote(path) ? posix.basename(path) : basename(path);
}

/** True of the folder itself too. */
export function isWithinAddress(address: string, folder: string): boolean {
  return address === folder || address.startsWith(`${folder}/`);
}

/** A local path's place under an absolute folder, with forward slashes. Undefined if it lies elsewhere. */
export function keyWithin(path: string, folder: string): string | undefined {
  const lead = join(folder, sep);
  return path.startsWith(lead) ? path.slice(lead.length).replaceAll(sep, "/") : undefined;
}

export interface PathFacts {
  /** `other` is a pipe or a device. */
  readonly kind: "file" | "folder" | "other";
  readonly size: number;
  /** Differs once a file has been changed. Absent where that cannot be told. */
  readonly version?: string;
}

export interface FolderEntry {
  readonly name: string;
  /** A link is not followed, and is no folder. */
  readonly isFolder: boolean;
}
