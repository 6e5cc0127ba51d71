// What could be read in a folder that is no input itself, such as Cell Ranger's outs/.
import { type Dirent, existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { isListName, isMatrixName } from "../matrix-market/folder.ts";

const MOST_DEPTH = 4;
const MOST_FOLDERS = 5000;
const MATRIX_FILE = /\.(h5|h5ad|hdf5|loom|feather|arrow|zarr\.zip)$/i;
const TABLE_FILE = /\.(csv|tsv|txt)(\.gz)?$/i;
/** Cell Ranger's HDF5 files that hold no matrix. */
const NO_MATRIX = /molecule_info\.h5$|^analysis\.h5$/;

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).filter(({ name }) => !name.startsWith("."));
  } catch {
    // A folder that cannot be listed offers nothing.
    return [];
  }
}

function isFolder(entry: Dirent, path: string): boolean {
  return entry.isDirectory() || (entry.isSymbolicLink() && existsSync(path) && statSync(path).isDirectory());
}

function isInputFolder(path: string): boolean {
  const isStore =
    /\.(zarr|arrow)$/i.test(path) || ["zarr.json", ".zgroup"].some((name) => existsSync(join(path, name)));
  return isStore || entriesOf(path).some(({ name }) => isMatrixName(name));
}

/** Paths from `folder`, judged by their names. Tables count only in the folder itself, and where there is nothing else. */
export function candidatesIn(folder: string): string[] {
  const found: string[] = [];
  const tables: string[] = [];
  const queue = [{ inner: "", depth: 0 }];
  for (const { inner, depth } of queue) {
    for (const entry of entriesOf(join(folder, inner))) {
      const { name } = entry;
      const path = join(folder, inner, name);
      if (!isFolder(entry, path)) {
        if (MATRIX_FILE.test(name) && !NO_MATRIX.test(name)) found.push(join(inner, name));
        else if (depth === 0 && TABLE_FILE.test(name) && !isListName(name) && !/^readme/i.test(name)) tables.push(name);
      } else if (isInputFolder(path)) found.push(join(inner, name));
      else if (depth < MOST_DEPTH && queue.length < MOST_FOLDERS)
        queue.push({ inner: join(inner, name), depth: depth + 1 });
    }
  }
  return (found.length > 0 ? found : tables).sort();
}
