// What could be read in a folder that is no input itself, such as Cell Ranger's outs/.

import { posix } from "node:path";
import { isFolder, namesIn } from "../../stream/folders.ts";
import { absolutePath, isRemote, joinPath } from "../../stream/paths.ts";
import { MANIFEST } from "../arrow/format.ts";
import { isArrowStore } from "../arrow/inputs.ts";
import { isListName, isMatrixName } from "../matrix-market/folder.ts";
import { namingParts } from "./naming-parts.ts";
import { strayTest, TABLE_FILE } from "./strays.ts";

const MOST_DEPTH = 4;
const MOST_FOLDERS = 5000;
const MATRIX_FILE = /\.(h5|h5ad|hdf5|loom|feather|arrow|zarr\.zip)$/i;
/** Cell Ranger's HDF5 files that hold no matrix. */
const NO_MATRIX = /molecule_info\.h5$|^analysis\.h5$/;

function visibleNames(folder: string): string[] {
  return orNothing(folder, () => namesIn(folder).filter((name) => !/^(\.|__MACOSX$)/.test(name))) ?? [];
}

/** On a disk, what cannot be looked at offers nothing. A server's failure may pass, and must not hide an input. */
function orNothing<T>(path: string, look: () => T): T | undefined {
  try {
    return look();
  } catch (error) {
    if (isRemote(path)) throw error;
    return undefined;
  }
}

function isInputFolder(path: string): boolean {
  const isTelling = (name: string) =>
    ["zarr.json", ".zgroup"].includes(name) ||
    (name === MANIFEST && orNothing(path, () => isArrowStore(path))) ||
    (isMatrixName(name) && !name.startsWith("."));
  return /\.(zarr|arrow)$/i.test(path) || (orNothing(path, () => namesIn(path)) ?? []).some(isTelling);
}

/** Paths from `folder`, with forward slashes even on Windows, as an address needs. Tables count only in the folder itself. */
export function matricesAndTablesIn(folder: string): [matrices: string[], tables: string[]] {
  const found: string[] = [];
  const tables: string[] = [];
  const queue = [{ inner: "", depth: 0 }];
  for (const { inner, depth } of queue) {
    for (const name of visibleNames(joinPath(folder, inner))) {
      const key = posix.join(inner, name);
      const path = joinPath(folder, key);
      if (!orNothing(path, () => isFolder(path))) {
        if (MATRIX_FILE.test(name) && !NO_MATRIX.test(name)) found.push(key);
        else if (depth === 0 && TABLE_FILE.test(name) && !isListName(name)) tables.push(name);
      } else if (isInputFolder(path)) found.push(key);
      else if (depth < MOST_DEPTH && queue.length < MOST_FOLDERS) queue.push({ inner: key, depth: depth + 1 });
    }
  }
  const isStray = strayTest(
    [...found, ...found.map((key) => key.split("/")[0]), ...tables].map((key) => joinPath(folder, key)),
  );
  return [found.sort(), tables.filter((name) => !isStray(joinPath(folder, name))).sort()];
}

const RAW = /(?<![a-z])(raw|unfiltered)(?![a-z])/gi;

/** Of the forms in which Cell Ranger and the like write a sample, only the filtered cells, and in HDF5 if that is there. */
export function bestForms(paths: readonly string[]): string[] {
  const formOf = (path: string) => absolutePath(path).replace(/\.h5$/i, "").replace(RAW, "filtered");
  const rankOf = (path: string) => 2 * (absolutePath(path).match(RAW)?.length ?? 0) + Number(!/\.h5$/i.test(path));
  const keyOf = (path: string) => [formOf(path), ...namingParts(path)].join("/");
  const best = new Map<string, number>();
  for (const path of paths) best.set(keyOf(path), Math.min(rankOf(path), best.get(keyOf(path)) ?? Infinity));
  return paths.filter((path) => rankOf(path) === best.get(keyOf(path)));
}

/** False if two have one name, or if one lies in the folder that is named for another, as its analysed copy would. */
export function areOfDistinctSamples(paths: readonly string[]): boolean {
  const parts = paths.map(namingParts);
  const names = new Set(parts.map((own) => own.join("/")));
  const liesInAnother = (own: string[]) => own.some((_, depth) => depth > 0 && names.has(own.slice(depth).join("/")));
  return names.size === paths.length && !parts.some(liesInAnother);
}

/** Tables count only where there is nothing else, since they may well hold annotations. */
export function candidatesIn(folder: string): string[] {
  const [matrices, tables] = matricesAndTablesIn(folder);
  return matrices.length > 0 ? matrices : tables;
}
