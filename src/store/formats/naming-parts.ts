import { resolve, sep } from "node:path";
import { withoutContainer } from "../../stream/endings.ts";
import { isRemote } from "../../stream/paths.ts";
import { toolFile } from "./tool-files.ts";

const ENDINGS =
  /(\.(h5|h5ad|h5mu|hdf5|hdf|loom|zarr|zip|mtx|csv|tsv|tab|tabular|txt|gct|soft|feather|arrow|ipc|gz))+$/i;
/** Names that Cell Ranger, STARsolo, alevin and others give to the output of every sample. */
const STANDARD_NAMES =
  /(^|[._-])((sample_)?(filtered|raw)_(feature|gene|probe|peak)_bc_matri(x|ces)(_h5)?(_matrix)?|(count_)?matrix|DGE(_filtered|_unfiltered)?|quants_mat|aggregated_filtered_counts)$|^(outs|count|filtered|raw|Gene|GeneFull|Velocyto|Solo\.out|cells_x_genes|alevin|af_quant|counts_(un)?filtered)$/;

/** GEO starts the name of each file with the accession of its sample. */
export const accessionOf = (name: string) => /^GSM\d+/.exec(name)?.[0];

/** The parts of a path that could name a sample, innermost first. */
export function namingParts(path: string): string[] {
  const parts = (isRemote(path) ? path.split("/").slice(2) : resolve(path).split(sep)).reverse();
  parts[0] = toolFile(path)?.stem ?? parts[0];
  return parts
    .map((part) => withoutContainer(part).replace(ENDINGS, "").replace(STANDARD_NAMES, ""))
    .filter((part) => part !== "");
}
