import { resolve, sep } from "node:path";
import { withoutContainer, withoutPacking } from "../../stream/endings.ts";
import { describeFile } from "../../stream/folders.ts";
import { isRemote } from "../../stream/paths.ts";
import { toolFile } from "./tool-files.ts";

const ENDINGS = /(\.(h5|h5ad|h5mu|hdf5|hdf|loom|zarr|zip|mtx|csv|tsv|tab|tabular|txt|feather|arrow|ipc|gz))+$/i;
/** These are words too, as in MSC.soft beside MSC.stiff, so they go only from the very end of a file's name. */
const WORD_ENDING = /\.(gct|soft|pq|ods)$/i;
/** Names that Cell Ranger, STARsolo, alevin and others give to the output of every sample. */
const STANDARD_NAMES =
  /(^|[._-])((sample_)?(filtered|raw)_(feature|gene|probe|peak)_bc_matri(x|ces)(_h5)?(_matrix)?|(count_)?matrix|DGE(_filtered|_unfiltered)?|quants_mat|aggregated_filtered_counts)$|^(outs|count|filtered|raw|Gene|GeneFull|Velocyto|Solo\.out|cells_x_genes|alevin|af_quant|counts_(un)?filtered)$/;

/** GEO starts the name of each file with the accession of its sample. */
export const accessionOf = (name: string) => /^GSM\d+/.exec(name)?.[0];

/** The parts of a path that could name a sample, innermost first. */
export function namingParts(path: string): string[] {
  const parts = (isRemote(path) ? path.split("/").slice(2) : resolve(path).split(sep)).reverse();
  parts[0] = toolFile(path)?.stem ?? parts[0];
  const withoutFormat = (part: string, depth: number) => {
    const name = withoutPacking(part);
    if (!WORD_ENDING.test(name)) return withoutContainer(name);
    return depth === 0 && describeFile(path) ? name.replace(WORD_ENDING, "") : name;
  };
  return parts
    .map((part, depth) => withoutFormat(part, depth).replace(ENDINGS, "").replace(STANDARD_NAMES, ""))
    .filter((part) => part !== "");
}

/** If a folder gave a sample its name, the end of the path from there: P1/outs/filtered_feature_bc_matrix.h5. It tells no more than that name. */
export function pathFromSample(path: string, sample: string): string | undefined {
  const parts = path.split(/[\\/]/).filter(Boolean);
  const folder = parts.slice(0, -1).findLastIndex((part) => part.replace(STANDARD_NAMES, "") !== "");
  const isNamedAfter = folder >= 0 && `${sample}_`.startsWith(`${parts[folder]}_`) && !parts.at(-1)?.startsWith(sample);
  return isNamedAfter ? parts.slice(folder).join("/") : undefined;
}
