// Cell Ranger's HDF5 files. Their matrix is genes × cells by column, which is cells × genes by row.

import type { Column } from "../../stream/columns.ts";
import { damagedError, dataError, formatCount, listNames, plural } from "../../stream/errors.ts";
import { type GeneTable, geneTable, positionsWhere } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";
import { plainColumn, readWholeColumns } from "../anndata/read-frames.ts";
import { locateCsr } from "../arrays/csr.ts";
import { readNameList, readNumbers } from "../arrays/reader.ts";
import { checkNameCount, pathIn, requireVector, type Tree } from "../arrays/tree.ts";
import { keepGenes } from "../genes/subset.ts";
import { checkLimit } from "../limits.ts";
import type { ReadOptions } from "../read-options.ts";
import type { Genes } from "../text/gene-rows.ts";
import { type Genome, joinedCells } from "./tenx-genomes.ts";

const FORMAT = "10x HDF5";

/** The groups that hold a matrix: `matrix` from version 3 on, and before that one for each genome. */
export async function tenxGroups(tree: Tree): Promise<string[]> {
  const groups: string[] = [];
  for (const group of await tree.children("")) {
    const names = await tree.children(group);
    const has = (...wanted: string[]) => wanted.some((name) => names.includes(name));
    if (!has("barcodes") || !has("indptr", "indices")) continue;
    // Cell Ranger states neither the format nor the shape in attributes, as other writers of such groups do.
    const { attributes = {} } = (await tree.node(group)) ?? {};
    if (["shape", "format", "h5sparse_format", "encoding-type"].some((name) => name in attributes)) continue;
    if (has("genes", "gene_names") || (await tree.node(`${group}/features`))?.isGroup) groups.push(group);
  }
  return groups.includes("matrix") ? ["matrix"] : groups;
}

/** Either of the ids and the symbols may be missing. */
async function readGenes(tree: Tree, group: string, stated: number | undefined): Promise<Genes> {
  const isNew = (await tree.node(`${group}/features`))?.isGroup;
  const [folder, core] = isNew
    ? [`${group}/features`, ["id", "name", "feature_type"]]
    : [group, ["genes", "gene_names"]];
  const present = await tree.children(folder);
  const lead = await requireVector(
    tree,
    pathIn(folder, present.includes(core[0]) || !present.includes(core[1]) ? core[0] : core[1]),
    stated,
  );
  const [geneCount] = lead.shape;
  checkNameCount(tree, lead.path, "genes", geneCount);
  const optional = async (name: string) =>
    present.includes(name) ? readNameList(await requireVector(tree, `${folder}/${name}`, geneCount)) : undefined;
  const genes = geneTable(await readNameList(lead), await optional(core[1]), await optional("feature_type"));
  const others = [];
  for (const name of isNew ? present : []) {
    const array = (await tree.node(`${folder}/${name}`))?.array;
    if (![...core, "_all_tag_keys"].includes(name) && array?.shape.join() === String(geneCount))
      others.push(await plainColumn(name, array));
  }
  return { genes, geneColumns: await readWholeColumns(others) };
}

async function readGroup(tree: Tree, group: string, firstGene: number): Promise<Genes & { genome: Genome }> {
  const hasShape = (await tree.node(`${group}/shape`)) !== undefined;
  const shape = hasShape ? [...(await readNumbers(await requireVector(tree, `${group}/shape`, 2)))] : [];
  if (!shape.every((length) => length >= 0)) throw damagedError(tree.label, `${group}/shape is ${shape.join(" × ")}`);
  checkLimit(tree.label, "genes", firstGene + (shape[0] ?? 0));
  const barcodes = await requireVector(tree, `${group}/barcodes`, shape[1]);
  checkNameCount(tree, barcodes.path, "cells", barcodes.shape[0]);
  const genes = await readGenes(tree, group, shape[0]);
  const matrix = await locateCsr(tree, group, barcodes.shape[0]);
  return { ...genes, genome: { ...matrix, barcodes, firstGene, geneCount: genes.genes.ids.length } };
}

function unknownGenome(label: string, genome: string, known: readonly string[]): Error {
  const remedy = known.length > 0 ? `give \`genome\` one of ${listNames(known)}` : "leave out `genome`";
  return dataError(label, `it has no genome ${JSON.stringify(genome)}`, remedy);
}

/** From version 3 on, a column tells each feature's genome. */
function keepGenome(input: Input, genome: string): Input {
  const { cells, geneColumns } = input;
  const genomes = Array.from<unknown>(geneColumns.find(({ name }) => name === "genome")?.values ?? []).map(String);
  const kept = positionsWhere(genomes.length, (gene) => genomes[gene] === genome);
  if (kept.length === 0) throw unknownGenome(cells.label, genome, [...new Set(genomes)].filter(Boolean));
  if (kept.length === genomes.length) return input;
  const left = plural(genomes.length - kept.length, "feature");
  return keepGenes(
    input,
    kept,
    `${cells.label}: left out ${left} that do not belong to the genome ${JSON.stringify(genome)}.`,
  );
}

async function openGroup(tree: Tree, group: string): Promise<Input> {
  const { genome, ...genes } = await readGroup(tree, group, 0);
  const cells = { label: tree.label, format: FORMAT, columns: [], ...(await joinedCells([genome])) };
  return { cells, ...genes, notices: [] };
}

async function openJoined(tree: Tree, groups: readonly string[]): Promise<Input> {
  const { label } = tree;
  const genomes: Genome[] = [];
  const tables: GeneTable[] = [];
  for (const group of groups) {
    const { genome, genes } = await readGroup(
      tree,
      group,
      genomes.reduce((sum, { geneCount }) => sum + geneCount, 0),
    );
    genomes.push(genome);
    tables.push(genes);
  }
  const all = (part: "ids" | "symbols" | "featureTypes") => tables.flatMap((table) => table[part]);
  const values = tables.flatMap(({ ids }, i) => ids.map(() => groups[i]));
  const column: Column = { name: "genome", type: "text", nullable: false, values };
  const joined = await joinedCells(genomes);
  const isPartial = genomes.some(({ barcodes }) => barcodes.shape[0] < joined.cellCount);
  const notice = [
    `${label}: its genomes ${listNames(groups)} are joined by barcode; pass \`genome\` to read one.`,
    ...(isPartial
      ? [`Of the ${formatCount(joined.cellCount)} cells, one that a genome does not list counts as zero there.`]
      : []),
  ];
  return {
    cells: { label, format: FORMAT, columns: [], ...joined },
    genes: geneTable(all("ids"), all("symbols"), all("featureTypes")),
    geneColumns: [column],
    notices: [notice.join(" ")],
  };
}

export async function openTenx(tree: Tree, groups: readonly string[], { genome }: ReadOptions): Promise<Input> {
  if (genome === undefined) return groups.length > 1 ? openJoined(tree, groups) : openGroup(tree, groups[0]);
  if (groups[0] === "matrix") return keepGenome(await openGroup(tree, "matrix"), genome);
  if (!groups.includes(genome)) throw unknownGenome(tree.label, genome, groups);
  return openGroup(tree, genome);
}
