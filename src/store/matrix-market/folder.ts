import { namesIn } from "../../stream/folders.ts";
import { once } from "../../stream/once.ts";
import { joinPath } from "../../stream/paths.ts";

export interface MatrixFile {
  readonly name: string;
  /** What sets it apart from the other matrices of its sample, such as "spliced"; "" for the main one. */
  readonly layer: string;
  readonly genes?: string;
  /** kallisto-bustools lists the symbols apart from the ids. */
  readonly symbols?: string;
  readonly cells?: string;
}

export interface FolderIndex {
  /** For each sample, its alternative matrices. */
  readonly samples: readonly (readonly MatrixFile[])[];
  readonly lists: Readonly<Record<Role, readonly string[]>>;
}

type Role = "genes" | "symbols" | "cells";

const MATRIX_ENDING = /\.(mtx|mm)(\.txt)?(\.gz)?$/i;
const LIST_ENDING = /\.(tsv|txt|csv)(\.gz)?$/i;
const MATRIX_WORD = /^(matrix|mtx|counts?|dge|sparse)$/;
const LAYER_WORDS =
  /(?<![a-z])(UniqueAndMult-[a-z]+|(un)?spliced|ambiguous|mature|nascent|(un)?filtered|raw|normali[sz]ed)(?![a-z])/gi;
/** Of two lists with the same prefix, the one whose word comes first here is taken. */
const LIST_WORDS: readonly (readonly [Role, RegExp])[] = (
  [
    ["symbols", "genes\\.names"],
    ["genes", "features"],
    ["genes", "(?:all_)?genes|gene(?:[._-]?(?:names?|ids?|list))?|peaks"],
    ["cells", "(?:cell[._-]?)?barcodes?"],
    ["cells", "cell[._-]?(?:metadata|names?|ids?)|cells"],
  ] as const
).map(([role, words]) => [role, new RegExp(`(?<![a-z])(?:${words})(?![a-z])`, "gi")]);

/** What the files of one sample have in common. */
function keyOf(stem: string): string {
  const words = stem.toLowerCase().split(/[\s._-]+/);
  return words.filter((word) => word !== "" && !MATRIX_WORD.test(word)).join("_");
}

export function stemOf(name: string): string {
  return name.replace(MATRIX_ENDING, "").replace(LIST_ENDING, "");
}

/** The last telling word of a name decides, as in cells_x_genes.barcodes.txt. */
function describeList(name: string): { name: string; role: Role; key: string; rank: number; end: number }[] {
  if (!LIST_ENDING.test(name) || MATRIX_ENDING.test(name)) return [];
  const stem = stemOf(name);
  const found = LIST_WORDS.flatMap(([role, words], rank) =>
    [...stem.matchAll(words)].map((match) => ({ role, rank, start: match.index, end: match.index + match[0].length })),
  );
  const [last] = found.sort((a, b) => b.end - a.end);
  return last ? [{ name, ...last, key: keyOf(`${stem.slice(0, last.start)}_${stem.slice(last.end)}`) }] : [];
}

/** A key, and what is left as its last words are dropped one by one. */
function shortenings(key: string): string[] {
  const words = key.split("_");
  return [...words.map((_, dropped) => words.slice(0, words.length - dropped).join("_")), ""];
}

function groupSamples(matrices: readonly MatrixFile[]): MatrixFile[][] {
  const samples: MatrixFile[][] = [];
  const known = new Map<string, MatrixFile[]>();
  for (const matrix of matrices) {
    // Matrices are of one sample if they differ only by a layer's word, or if they have the same list of cells.
    const marks = [
      `key ${keyOf(stemOf(matrix.name).replace(LAYER_WORDS, ""))}`,
      `cells ${matrix.cells ?? matrix.name}`,
    ];
    const sample = known.get(marks[0]) ?? known.get(marks[1]) ?? samples[samples.push([]) - 1];
    sample.push(matrix);
    for (const mark of marks) known.set(mark, sample);
  }
  return samples;
}

function indexNames(names: readonly string[], matrixNames: readonly string[]): FolderIndex {
  const lists = names
    .filter((name) => !matrixNames.includes(name))
    .flatMap(describeList)
    .sort((a, b) => a.rank - b.rank || stemOf(a.name).length - stemOf(b.name).length);
  const byKey = new Map(lists.toReversed().map(({ role, key, name }) => [`${role} ${key}`, name]));
  const keys = new Set(matrixNames.map((name) => keyOf(stemOf(name))));
  const spare = (role: Role) => lists.filter((list) => list.role === role && !keys.has(list.key));
  const shared = { genes: spare("genes"), symbols: [], cells: matrixNames.length === 1 ? spare("cells") : [] };
  const matrices = matrixNames.map((name) => {
    const stem = stemOf(name);
    const key = keyOf(stem);
    const bare = keyOf(stem.replace(LAYER_WORDS, ""));
    // A shorter key that another sample's matrix has is that sample's, as GSM1 is beside GSM1_b.
    const tried = [key, bare, ...shortenings(key).filter((shorter) => shorter === "" || !keys.has(shorter))];
    const find = (role: Role) =>
      tried.map((each) => byKey.get(`${role} ${each}`)).find(Boolean) ??
      (shared[role].length === 1 ? shared[role][0].name : undefined);
    const layer = stem.match(LAYER_WORDS)?.join("_") ?? "";
    return { name, layer, genes: find("genes"), symbols: find("symbols"), cells: find("cells") };
  });
  const named = (role: Role) => lists.filter((list) => list.role === role).map(({ name }) => name);
  return {
    samples: groupSamples(matrices),
    lists: { genes: named("genes"), symbols: named("symbols"), cells: named("cells") },
  };
}

const collator = once(() => new Intl.Collator("en", { numeric: true }));
const naturalOrder = (a: string, b: string) => collator().compare(a, b);

/** The samples of one folder are opened one after another, and all need the same index. */
let last: { readonly listing: string; readonly index: FolderIndex } | undefined;

/**
 * A file beside its own gzipped copy counts once. `alsoMatrix` tells the matrices whose names do not end as such.
 * `guesses` are the names to try where folders cannot be listed.
 */
export function indexFolder(
  folder: string,
  alsoMatrix: (path: string) => boolean,
  guesses: readonly string[] = [],
): FolderIndex {
  const all = new Set(namesIn(folder, guesses).filter((name) => !name.startsWith(".")));
  const isMatrix = (name: string) => MATRIX_ENDING.test(name) || alsoMatrix(joinPath(folder, name));
  const matrices = [...all].filter(isMatrix);
  const listing = [...all, "", ...matrices].join("/");
  if (last?.listing !== listing) {
    const distinct = (names: Iterable<string>) =>
      [...names].filter((name) => !(name.endsWith(".gz") && all.has(name.slice(0, -3)))).sort(naturalOrder);
    last = { listing, index: indexNames(distinct(all), distinct(matrices)) };
  }
  return last.index;
}

export function isMatrixName(name: string): boolean {
  return MATRIX_ENDING.test(name);
}

/** gene_counts.csv is a matrix. */
export function isListName(name: string): boolean {
  const wordsFrom = (start: number) =>
    stemOf(name)
      .slice(start)
      .toLowerCase()
      .split(/[\s._-]+/);
  return describeList(name).some(
    ({ end }) => !wordsFrom(end).some((word) => MATRIX_WORD.test(word) || word.startsWith("expr")),
  );
}
