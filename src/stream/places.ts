// What is packed is unpacked to scratch space, and goes on being known by the user's path: samples.tar/P1.h5 is a file
// in the folder samples.tar. Only the functions that reach the disk ask for its real place.

import { join } from "node:path";
import { isArchiveName, isPackedTableName } from "./endings.ts";
import { absolutePath, baseName, parentPath } from "./paths.ts";
import { currentRemoteSession, type Place, type Unpacking } from "./remote/context.ts";

/** Undefined unless it is unpacked, or lies in something that is. */
export function unpackedPlace(path: string): Place | undefined {
  const places = currentRemoteSession()?.places;
  if (!places?.size) return undefined;
  const names: string[] = [];
  for (let outer = absolutePath(path); ; outer = parentPath(outer)) {
    const known = places.get(outer);
    if (known) return { ...known, path: join(known.path, ...names) };
    if (parentPath(outer) === outer) return undefined;
    names.unshift(baseName(outer));
  }
}

export const placeOf = (path: string) => unpackedPlace(path)?.path ?? path;

/** What is named as an archive or a workbook on the way to a path, outermost first. */
export function containersOf(path: string): string[] {
  const parent = parentPath(path);
  if (parent === path) return [];
  return [...containersOf(parent), ...(isArchiveName(parent) || isPackedTableName(parent) ? [parent] : [])];
}

/**
 * Makes a path stand for its content for the rest of the library call, and for the workers too. Undefined if it is
 * read as it is: a plain file, gzipped text or a zipped Zarr store.
 */
export async function unpack(path: string): Promise<Unpacking | undefined> {
  return currentRemoteSession()?.unpack?.(path);
}
