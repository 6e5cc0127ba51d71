import { resolve, sep } from "node:path";
import { makeUnique } from "../stream/columns.ts";
import { listNames, usageError } from "../stream/errors.ts";
import { isRemote } from "../stream/paths.ts";

const ENDINGS = /(\.(h5|h5ad|hdf5|hdf|loom|zarr|zip|mtx|csv|tsv|tab|txt|feather|arrow|ipc|gz))+$/i;
/** Names that Cell Ranger, STARsolo, kallisto-bustools and Parse give to the output of every sample. */
const STANDARD_NAMES =
  /(^|[._-])((sample_)?(filtered|raw)_(feature|gene|probe)_bc_matri(x|ces)(_h5)?(_matrix)?|(count_)?matrix|DGE(_filtered|_unfiltered)?)$|^(outs|count|filtered|raw|Gene|GeneFull|Velocyto|Solo\.out|cells_x_genes|counts_(un)?filtered)$/;

/** The parts of a path that could name a sample, innermost first. */
export function namingParts(path: string): string[] {
  const parts = (isRemote(path) ? path.split("/").slice(2) : resolve(path).split(sep)).reverse();
  return parts.map((part) => part.replace(ENDINGS, "").replace(STANDARD_NAMES, "")).filter((part) => part !== "");
}

/** A name for each input (undefined stands for one in memory): its file's, led by its folders' as far as that tells them apart. */
export function sampleNames(paths: readonly (string | undefined)[], given?: readonly string[]): readonly string[] {
  if (given) {
    if (given.length !== paths.length)
      throw usageError(
        `There are ${paths.length} inputs and ${given.length} sample names (\`samples\`); give one name for each input.`,
      );
    if (new Set(given).size < given.length || given.includes(""))
      throw usageError(`Sample names must differ and not be empty, but they are ${listNames(given)}.`);
    return given;
  }
  const parts = paths.map((path, i) => (path === undefined ? [`sample${i + 1}`] : namingParts(path)));
  const names = parts.map((own) => {
    const rivals = parts.filter((other) => other[0] === own[0]);
    const telling = own.filter((part, depth) => depth === 0 || rivals.some((other) => other[depth] !== part));
    return telling.slice(0, 2).reverse().join("_") || "sample";
  });
  return makeUnique(names);
}
