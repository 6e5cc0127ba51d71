// MuData holds an AnnData for each modality under `mod`, and at its top what they share. One modality is read.
import { dataError, listNames } from "../../stream/errors.ts";
import { meansGenes } from "../../stream/feature-types.ts";
import type { Input } from "../../stream/input.ts";
import { openAnnData } from "../anndata/open.ts";
import { readFrame, readWholeColumns } from "../anndata/read-frames.ts";
import { pathIn, type Tree, unlessUnreadable, type WithTree } from "../arrays/tree.ts";
import type { ReadOptions } from "../read-options.ts";
import { withGlobalColumns } from "./global-columns.ts";

export const MUDATA = "MuData";
const RNA_WORD = /(?<![a-z])((m|s[cn])?rna(seq)?|gex|transcriptome)(?![a-z])/i;

export async function isMuData(tree: Tree): Promise<boolean> {
  return (await tree.node("mod"))?.isGroup === true && (await tree.node("X")) === undefined;
}

function modalityTree(tree: Tree, name: string): Tree {
  const inner = (path: string) => (path ? pathIn(`mod/${name}`, path) : `mod/${name}`);
  return { ...tree, node: (path) => tree.node(inner(path)), children: (path) => tree.children(inner(path)) };
}

async function hasOnlyGenes(tree: Tree): Promise<boolean> {
  const { columns = [] } = (await unlessUnreadable(readFrame(tree, "var", "genes"))) ?? {};
  const [types] = await readWholeColumns(columns.filter(({ schema }) => schema.name === "feature_types"));
  return types !== undefined && [...types.values].every((type) => meansGenes(String(type)));
}

/** The only one, or the only one whose name or feature types say that it has the genes. */
async function defaultModality(tree: Tree, names: readonly string[]): Promise<string> {
  const named = [names, names.filter(meansGenes), names.filter((name) => RNA_WORD.test(name))];
  const [only] = named.find(({ length }) => length === 1) ?? [];
  if (only !== undefined) return only;
  const typed: string[] = [];
  for (const name of names) if (await hasOnlyGenes(modalityTree(tree, name))) typed.push(name);
  if (typed.length === 1) return typed[0];
  throw dataError(tree.label, `it is MuData, with the modalities ${listNames(names)}`, "choose one with `modality`");
}

/** Under each modality's name, `obsm` and `varm` only tell which cells and features it has. */
async function globalParts(tree: Tree, names: readonly string[]): Promise<string[]> {
  const paths: string[] = [];
  for (const group of ["obsm", "obsp", "varm", "varp", "uns"])
    for (const name of await tree.children(group)) if (!names.includes(name)) paths.push(`${group}/${name}`);
  return paths;
}

export async function openMuData(tree: Tree, withTree: WithTree, options: ReadOptions): Promise<Input> {
  const { label } = tree;
  const names = (await tree.children("mod")).sort();
  if (names.length === 0) throw dataError(label, "it is MuData without a modality", "give a file that holds counts");
  const name = options.modality ?? (await defaultModality(tree, names));
  if (!names.includes(name))
    throw dataError(
      label,
      `it has no modality ${JSON.stringify(name)}`,
      `give \`modality\` one of ${listNames(names)}`,
    );
  const withModality: WithTree = (work) => withTree((again) => work(modalityTree(again, name)));
  const own = await openAnnData(modalityTree(tree, name), withModality, options);
  const input = await withGlobalColumns(tree, name, own);

  const [others, parts] = [names.filter((other) => other !== name), await globalParts(tree, names)];
  const notices = [...input.notices];
  if (options.modality === undefined && others.length > 0)
    notices.push(
      `${label}: read the modality ${JSON.stringify(name)}; \`modality\` chooses ${listNames(others)} instead.`,
    );
  if (parts.length > 0)
    notices.push(`${label}: left out ${listNames(parts)}, of the whole object and not of one modality.`);
  const reading = {
    layout: `the modality ${JSON.stringify(name)} of MuData`,
    counts: `mod/${name}/${input.cells.chosenLayer ?? "X"}`,
    leftOut: [...others.map((other) => `mod/${other}`), ...parts],
  };
  const format = tree.format === "HDF5" ? MUDATA : `${MUDATA} ${tree.format}`;
  return { ...input, cells: { ...input.cells, format, reading }, notices };
}
