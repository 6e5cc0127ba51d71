// Cell Ranger's HDF5 files. Their matrix is genes × cells by column, which is cells × genes by row.
import type { Column } from "../../stream/columns.ts";
import { damagedError, dataError, listNames } from "../../stream/errors.ts";
import { geneTable } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";
import { textColumn } from "../arrays/columns.ts";
import { csrBounds, locateCsr } from "../arrays/csr.ts";
import { readNumbers, readStrings } from "../arrays/reader.ts";
import { isText, requireVector, type Tree } from "../arrays/tree.ts";
import { checkLimit } from "../limits.ts";

/** The groups that hold a matrix: `matrix` from version 3 on, and before that one for each genome. */
export async function tenxGroups(tree: Tree): Promise<string[]> {
  const groups: string[] = [];
  for (const name of await tree.children("")) if ((await tree.node(`${name}/barcodes`))?.array) groups.push(name);
  return groups.includes("matrix") ? ["matrix"] : groups;
}

async function readGenes(tree: Tree, group: string, geneCount: number): Promise<Pick<Input, "genes" | "geneColumns">> {
  const names = async (path: string) => readStrings(await requireVector(tree, `${group}/${path}`, geneCount));
  const optional = async (path: string) => ((await tree.node(`${group}/${path}`)) ? names(path) : undefined);
  if (!(await tree.node(`${group}/features`)))
    return { genes: geneTable(await names("genes"), await optional("gene_names")), geneColumns: [] };
  const geneColumns: Column[] = [];
  for (const name of await tree.children(`${group}/features`)) {
    const array = (await tree.node(`${group}/features/${name}`))?.array;
    if (["id", "name", "feature_type", "_all_tag_keys"].includes(name) || array?.shape.join() !== String(geneCount))
      continue;
    const values = await (isText(array.element) ? readStrings(array) : readNumbers(array));
    geneColumns.push({ name, type: isText(array.element) ? "text" : "number", nullable: false, values });
  }
  return {
    genes: geneTable(
      await names("features/id"),
      await optional("features/name"),
      await optional("features/feature_type"),
    ),
    geneColumns,
  };
}

export async function openTenx(tree: Tree, groups: readonly string[]): Promise<Input> {
  const { label } = tree;
  if (groups.length > 1)
    throw dataError(
      label,
      `it holds several genomes (${listNames(groups)})`,
      "export the one you want as a file of its own",
    );
  const [group] = groups;
  const [geneCount, cellCount] = await readNumbers(await requireVector(tree, `${group}/shape`, 2));
  if (!(geneCount >= 0 && cellCount >= 0)) throw damagedError(label, `${group}/shape is ${geneCount} × ${cellCount}`);
  checkLimit(label, "genes", geneCount);
  const matrix = await locateCsr(tree, group, cellCount);
  const barcodes = textColumn(await requireVector(tree, `${group}/barcodes`, cellCount));
  const load = async () => ({ bounds: await csrBounds(matrix), matrix: () => matrix, column: () => barcodes });
  const cells = { label, format: "10x HDF5", cellCount, entryCount: matrix.values.shape[0], columns: [], load };
  return { cells, ...(await readGenes(tree, group, geneCount)), notices: [] };
}
