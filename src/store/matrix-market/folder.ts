import { withoutPackedCopies, withoutPacking } from "../../stream/endings.ts";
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
  /** Set if `genes` and `cells` are only named for the rows and the columns, and may be the other way round. */
  readonly isByEdge?: boolean;
}

export interface FolderIndex {
  /** For each sample, its alternative matrices. */
  readonly samples: readonly (readonly MatrixFile[])[];
  readonly lists: Readonly<Record<"genes" | "cells", readonly string[]>>;
}

type Role = "genes" | "symbols" | "cells" | "peaks" | "rows" | "columns";

const MATRIX_ENDING = /\.(mtx|mm)(\.txt)?$/i;
const LIST_ENDING = /\.(tsv|txt|csv)$/i;
const BED_ENDING = /\.(bed|narrowPeak|broadPeak)(\.(tsv|txt))?$/i;
/** What alevin writes unless it is asked for Matrix Market. */
export const ALEVIN_BINARY = /quants_mat\.gz$/;
/** Beside its counts, alevin-fry may write these. */
const NO_COUNTS = /^(geqc_counts|bootstraps\w*)\.mtx/;
const MATRIX_WORD = /^(matrix|mtx|counts?|dge|sparse)$/;
const LAYER_WORDS =
  /(?<![a-z])(UniqueAndMult-[a-z]+|(un)?spliced|ambiguous|mature|nascent|(un)?filtered|raw|normali[sz]ed|expression_tpm|probe(?=_quants))(?![a-z])/gi;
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
/** Words that make a list only at the end of a name, and only beside a matrix. Such a name needs no ending. */
const LAST_WORDS: readonly (readonly [Role, RegExp])[] = (
  [
    ["genes", "var(?:[._-]?names)?"],
    ["cells", "obs(?:[._-]?names)?"],
    ["rows", "rows|row[._-]?(?:names?|ids?|data)"],
    ["columns", "cols|columns|col(?:umn)?[._-]?(?:names?|ids?|data)"],
  ] as const
).map(([role, words]) => [role, new RegExp(`(?<![a-z])(?:${words})$`, "i")]);

/** What the files of one sample have in common. */
function keyOf(stem: string): string {
  const words = withoutAtlasWords(stem)
    .toLowerCase()
    .split(/[\s._-]+/);
  return words.filter((word) => word !== "" && !MATRIX_WORD.test(word)).join("_");
}

/** Expression Atlas has these in the name of its main matrix. */
const withoutAtlasWords = (stem: string) => stem.replace("aggregated_filtered_", "");

export function stemOf(name: string): string {
  return withoutPacking(name).replace(MATRIX_ENDING, "").replace(BED_ENDING, "").replace(LIST_ENDING, "");
}

interface List {
  readonly name: string;
  readonly role: Role;
  readonly key: string;
  readonly rank: number;
}

/** The last telling word of a name decides, as in cells_x_genes.barcodes.txt. */
function describeList(name: string): (List & { end: number })[] {
  if (!LIST_ENDING.test(withoutPacking(name)) || isMatrixName(name)) return [];
  const stem = stemOf(name);
  const found = LIST_WORDS.flatMap(([role, words], rank) =>
    [...stem.matchAll(words)].map((match) => ({ role, rank, start: match.index, end: match.index + match[0].length })),
  );
  const [last] = found.sort((a, b) => b.end - a.end);
  return last ? [{ name, ...last, key: keyOf(`${stem.slice(0, last.start)}_${stem.slice(last.end)}`) }] : [];
}

/** All that a file beside a matrix may list. gene_counts_rows.txt may have the genes of `counts`, or the rows of `gene_counts`. */
function possibleLists(name: string): List[] {
  const stem = stemOf(name);
  if (isBedName(name))
    return [{ name, role: "peaks", rank: 0, key: keyOf(stem.replace(/(peaks?|features|regions|bins)$/i, "")) }];
  const last = LAST_WORDS.filter(([, words]) => words.test(stem) && !isMatrixName(name));
  return [
    ...describeList(name),
    ...last.map(([role, words]) => ({ name, role, rank: LIST_WORDS.length, key: keyOf(stem.replace(words, "")) })),
  ];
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
      `key ${keyOf(withoutAtlasWords(stemOf(matrix.name)).replace(LAYER_WORDS, ""))}`,
      `cells ${matrix.cells ?? matrix.name} ${matrix.isByEdge ? matrix.genes : ""}`,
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
    .flatMap(possibleLists)
    .sort((a, b) => a.rank - b.rank || stemOf(a.name).length - stemOf(b.name).length);
  const byKey = new Map(lists.toReversed().map(({ role, key, name }) => [`${role} ${key}`, name]));
  const keys = new Set(matrixNames.map((name) => keyOf(stemOf(name))));
  const spare = (role: Role) => lists.filter((list) => list.role === role && !keys.has(list.key));
  const onlyOf = (found: readonly List[]) => (found.length === 1 ? found[0].name : undefined);
  const onlySpare = (role: Role) => {
    const found = spare(role);
    return onlyOf(found) ?? onlyOf(found.filter(({ rank }) => rank < LIST_WORDS.length));
  };
  const isAlone = matrixNames.length === 1;
  const shared = {
    genes: onlySpare("genes") ?? onlySpare("peaks"),
    cells: isAlone ? onlySpare("cells") : undefined,
    rows: onlySpare("rows"),
    columns: onlySpare("columns"),
  };
  const matrices = matrixNames.map((name): MatrixFile => {
    const stem = withoutAtlasWords(stemOf(name));
    const key = keyOf(stem);
    const bare = keyOf(stem.replace(LAYER_WORDS, ""));
    // A shorter key that another sample's matrix has is that sample's, as GSM1 is beside GSM1_b.
    const tried = [key, bare, ...shortenings(key).filter((shorter) => shorter === "" || !keys.has(shorter))];
    const find = (role: Role, among = tried) => among.map((each) => byKey.get(`${role} ${each}`)).find(Boolean);
    const layer = stem.match(LAYER_WORDS)?.join("_") ?? "";
    const [genes, cells] = [find("genes") ?? find("peaks") ?? shared.genes, find("cells") ?? shared.cells];
    const [rows, columns] = [find("rows") ?? shared.rows, find("columns") ?? shared.columns];
    const hasOwn = (...roles: Role[]) => roles.every((role) => find(role, [key]));
    if (rows && columns && (!genes || !cells || (hasOwn("rows", "columns") && !hasOwn("genes", "cells"))))
      return { name, layer, genes: rows, cells: columns, isByEdge: true };
    // One list may be named for what it holds, and the other for its place.
    const edge = [find("rows"), find("columns")].find((list) => list && list !== genes && list !== cells);
    return { name, layer, genes: genes ?? (cells && edge), symbols: find("symbols"), cells: cells ?? (genes && edge) };
  });
  const named = (role: Role) => lists.filter((list) => list.role === role).map(({ name }) => name);
  return {
    samples: groupSamples(matrices),
    lists: { genes: [...named("genes"), ...named("peaks")], cells: named("cells") },
  };
}

const collator = once(() => new Intl.Collator("en", { numeric: true }));
const naturalOrder = (a: string, b: string) => collator().compare(a, b);

/** The samples of one folder are opened one after another, and all need the same index. */
let last: { readonly listing: string; readonly index: FolderIndex } | undefined;

/**
 * A file beside its own compressed copy counts once. `alsoMatrix` tells the matrices whose names do not end as such.
 * `guesses` are the names to try where folders cannot be listed.
 */
export function indexFolder(
  folder: string,
  alsoMatrix: (path: string) => boolean,
  guesses: readonly string[] = [],
): FolderIndex {
  const all = new Set(namesIn(folder, guesses).filter((name) => !name.startsWith(".")));
  const isPassedOver = (name: string) =>
    NO_COUNTS.test(name) ||
    (ALEVIN_BINARY.test(name) && [".mtx", ".mtx.gz"].some((end) => all.has(stemOf(name) + end)));
  const isMatrix = (name: string) => !isPassedOver(name) && (isMatrixName(name) || alsoMatrix(joinPath(folder, name)));
  const matrices = [...all].filter(isMatrix);
  const listing = [...all, "", ...matrices].join("/");
  if (last?.listing !== listing) {
    // A collator takes 5 ms to make, which a folder of one matrix is spared.
    const sorted = withoutPackedCopies(matrices).sort(naturalOrder);
    last = { listing, index: indexNames(withoutPackedCopies([...all]).sort(), sorted) };
  }
  return last.index;
}

export function isMatrixName(name: string): boolean {
  return MATRIX_ENDING.test(withoutPacking(name)) || ALEVIN_BINARY.test(name);
}

export function isBedName(name: string): boolean {
  return BED_ENDING.test(withoutPacking(name));
}

/** Whether a matrix beside it might take it for one of its lists. */
export function mayBeList(name: string): boolean {
  return possibleLists(name).length > 0;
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
