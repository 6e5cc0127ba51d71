// What could be read in a folder that is no input itself, such as Cell Ranger's outs/.
import { posix } from "node:path";
import { isFolder, namesIn } from "../../stream/folders.ts";
import { isRemote, joinPath } from "../../stream/paths.ts";
import { MANIFEST } from "../arrow/format.ts";
import { isArrowStore } from "../arrow/inputs.ts";
import { isListName, isMatrixName } from "../matrix-market/folder.ts";

const MOST_DEPTH = 4;
const MOST_FOLDERS = 5000;
const MATRIX_FILE = /\.(h5|h5ad|hdf5|loom|feather|arrow|zarr\.zip)$/i;
const TABLE_FILE = /\.(csv|tsv|txt)(\.gz)?$/i;
/** Cell Ranger's HDF5 files that hold no matrix. */
const NO_MATRIX = /molecule_info\.h5$|^analysis\.h5$/;

function visibleNames(folder: string): string[] {
  return orNothing(folder, () => namesIn(folder).filter((name) => !name.startsWith("."))) ?? [];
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
        else if (depth === 0 && TABLE_FILE.test(name) && !isListName(name) && !/^readme/i.test(name)) tables.push(name);
      } else if (isInputFolder(path)) found.push(key);
      else if (depth < MOST_DEPTH && queue.length < MOST_FOLDERS) queue.push({ inner: key, depth: depth + 1 });
    }
  }
  return [found.sort(), tables.sort()];
}

/** Tables count only where there is nothing else, since they may well hold annotations. */
export function candidatesIn(folder: string): string[] {
  const [matrices, tables] = matricesAndTablesIn(folder);
  return matrices.length > 0 ? matrices : tables;
}
