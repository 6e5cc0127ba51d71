// The files that lie beside samples and hold no counts, and which a `*` takes along.

import { isPackedTableName, withoutPacking } from "../../stream/endings.ts";
import { describeFile } from "../../stream/folders.ts";
import { absolutePath, baseName, joinPath, parentPath } from "../../stream/paths.ts";
import { samplesIn } from "../matrix-market/files.ts";
import { isMatrixName, mayBeList } from "../matrix-market/folder.ts";
import { peekText } from "../text/lines.ts";
import { namingParts } from "./naming-parts.ts";

export const isTableName = (name: string) => /\.(csv|tsv|txt|tab|tabular|counts?|dge|gct)$/i.test(withoutPacking(name));

const DOCUMENT =
  /\.(md|rst|pdf|html?|docx?|pptx?|png|jpe?g|tiff?|svg|json|ya?ml|xml|log|md5|sha\d+|sh|py|r|rmd|ipynb|[cv]loupe|bam|bai|cram|crai|tbi|bw|bigwig|fastq|fq)$/i;
/** What STAR and featureCounts write beside their counts. */
const BY_PRODUCT = /Log(\.final|\.progress|\.std)?\.out$|SJ\.out\.tab$|\.summary$/;
const CLUTTER = /^(\.DS_Store|\._.*|Thumbs\.db|desktop\.ini|__MACOSX)$/i;
const NOTES = /^(read.?me|licen[cs]e|notes|md5.?sums?|sha\d+sums?|checksums?|filelist)(\.txt)?$|^read.?me.*\.txt$/i;
const SHEET = /(^|[._ -])(sample.?(sheet|info)|meta.?data|metrics.summary)([._ -]v?\d+)?\.\w+$/i;
/** What Space Ranger, Cell Ranger and CosMx write beside their counts, and the places of cells in a layout. */
const SIDE_TABLE =
  /(^|[._ -])(tissue_positions(_list)?|contig_annotations|(metadata|fov_positions)_file|umap|t-?sne)\.\w+$/i;
const LARGEST_SHEET = 2 ** 20;

/** Whether a small table is mostly a row each for inputs of these `names`. */
function listsInputs(table: string, names: ReadonlySet<string>): boolean {
  if (names.size === 0 || (describeFile(table)?.size ?? Infinity) > LARGEST_SHEET) return false;
  const rows = (peekText(table) ?? "")
    .trim()
    .split(/[\r\n]+/)
    .slice(1);
  const isName = (field: string) => names.has(field) && !/^\d+$/.test(field);
  const named = new Set(
    rows.flatMap(
      (row) =>
        row
          .split(/[,;\t"/\\]/)
          .map((field) => field.trim())
          .find(isName) ?? [],
    ),
  );
  return named.size > 1 && 2 * named.size >= rows.length;
}

/** The lists of genes and cells that belong to the Matrix Market files among the paths, `withoutPacking`. */
export function listsOfMatrices(paths: readonly string[]): Set<string> {
  const withLists = new Set(paths.filter((path) => mayBeList(baseName(path))).map(parentPath));
  const folders = new Set(
    paths
      .filter(isMatrixName)
      .map(parentPath)
      .filter((folder) => withLists.has(folder)),
  );
  const lists = [...folders].flatMap((folder) =>
    samplesIn(folder)
      .flat()
      .flatMap(({ genes, symbols, cells }) => [genes ?? [], symbols ?? [], cells ?? []].flat())
      .map((name) => absolutePath(joinPath(folder, name))),
  );
  return new Set(lists.map(withoutPacking));
}

/** Tells the documents, sample sheets and the like that lie beside these `inputs`. */
export function strayTest(inputs: readonly string[] = []): (path: string) => boolean {
  const names = new Set(inputs.flatMap((path) => [baseName(path), ...namingParts(path).slice(0, 1)]));
  return (path) => {
    const name = baseName(path);
    if (CLUTTER.test(name)) return true;
    const bare = withoutPacking(name);
    if (DOCUMENT.test(bare) || BY_PRODUCT.test(bare) || NOTES.test(bare)) return describeFile(path) !== undefined;
    const isSheet = SHEET.test(bare) || SIDE_TABLE.test(bare);
    if (isPackedTableName(name)) return isSheet;
    return isTableName(name) && !isMatrixName(name) && (isSheet || listsInputs(path, names));
  };
}
