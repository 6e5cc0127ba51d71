// What a folder of samples stands for, whether it is given as `samples` or as `samples/*`.

import { looksLikeArrowStore } from "../store/arrow/inputs.ts";
import { isZarrFolder } from "../store/formats/array-inputs.ts";
import {
  areOfDistinctSamples,
  bestForms,
  type Candidates,
  candidatesByKind,
  candidatesIn,
} from "../store/formats/candidates.ts";
import type { MemoryMatrix } from "../store/formats/memory.ts";
import { accessionOf } from "../store/formats/naming-parts.ts";
import { isTableName, listsOfMatrices, strayTest } from "../store/formats/strays.ts";
import { samplesIn } from "../store/matrix-market/files.ts";
import { isPackedTableName, withoutContainer, withoutPacking } from "../stream/endings.ts";
import { listNames, plural } from "../stream/errors.ts";
import { describePath, isFolder, listFolder } from "../stream/folders.ts";
import { absolutePath, baseName, joinPath, parentPath } from "../stream/paths.ts";
import { expandWildcards } from "../stream/wildcards.ts";
import type { OpenOptions } from "./options.ts";

export type Item = string | MemoryMatrix;

export interface FoundInputs {
  readonly items: readonly Item[];
  /** Those of them that were not given, but found in a folder. */
  readonly found: ReadonlySet<Item>;
  readonly notices: readonly string[];
}

export interface FolderRules {
  /** The store that the inputs are to join, which may lie among them. */
  readonly store?: string;
  /** Whether a folder stands for its inputs even if it has one or none, so that their names do not change as it fills. */
  readonly isFilling?: boolean;
}

const NO_MATRIX = "in which there is no matrix";

const isPath = (item: unknown) => typeof item === "string";
const namesOf = (paths: readonly string[]) => listNames([...new Set(paths.map(baseName))]);

/** The files and stores that the command's other options name, such as its output and its annotations. */
function namedByOptions(options: OpenOptions): string[] {
  return Object.entries(options)
    .flatMap(([name, value]) =>
      name === "samples"
        ? []
        : [value]
            .flat()
            .filter(isPath)
            .map((path) => ({ name, path })),
    )
    .filter(({ name, path }) => name === "output" || name === "onto" || /\.[a-z]\w+\/?$/i.test(path))
    .map(({ path }) => absolutePath(path));
}

function mayHoldSamples(path: string): boolean {
  if (/\.(zarr|arrow)[\\/]?$/i.test(path) || !isFolder(path)) return false;
  return !isZarrFolder(path) && listFolder(path) !== undefined && !looksLikeArrowStore(path);
}

const holdsNothing = (path: string) =>
  mayHoldSamples(path) && samplesIn(path).length === 0 && candidatesIn(path).length === 0;
const nonEmpty = (paths: string[]) => (paths.length > 0 ? paths : undefined);

/** Whether it has at most archives, workbooks and Parquet files. */
const holdsNothingPlain = (path: string) =>
  mayHoldSamples(path) && samplesIn(path).length === 0 && lacksCounts(candidatesByKind(path));

const lacksCounts = ({ matrices, tables }: Candidates) => matrices.length + tables.length === 0;

const under = (folder: string, names: readonly string[]) => names.map((name) => joinPath(folder, name));

/** What `FOLDER/*` gives. */
function entriesOf(folder: string): string[] {
  return (listFolder(folder) ?? []).flatMap(({ name }) => (name.startsWith(".") ? [] : joinPath(folder, name)));
}

function areWholeFolder(paths: readonly string[]): boolean {
  const [given, folder] = [new Set(paths.map(absolutePath)), parentPath(absolutePath(paths[0]))];
  if ([...given].some((path) => parentPath(path) !== folder)) return false;
  const entries = entriesOf(folder);
  return entries.length > 0 && entries.every((entry) => given.has(entry));
}

class Search {
  readonly notices: string[] = [];
  readonly #taken: ReadonlySet<string>;
  readonly #isFilling: boolean;

  constructor(taken: readonly string[], isFilling: boolean) {
    this.#taken = new Set(taken);
    this.#isFilling = isFilling;
  }

  #passOver(paths: readonly string[], why: string, lead = ""): void {
    if (paths.length === 0) return;
    const folders = new Set(paths.map(parentPath));
    const place = `${parentPath(paths[0])}${folders.size > 1 ? ` and ${plural(folders.size - 1, "other folder")}` : ""}`;
    this.notices.push(`${lead}${place}: passed over ${namesOf(paths)}, ${why}.`);
  }

  #withoutLesserForms(paths: readonly string[]): string[] {
    const best = new Set(bestForms(paths));
    this.#passOver(
      paths.filter((path) => !best.has(path)),
      "in favour of another form of the same sample",
    );
    return [...best];
  }

  /** Of several paths, without what a `*` brings beside the samples. `own` are the command's own files. */
  sift(paths: readonly string[], own: readonly string[]): readonly string[] {
    const lists = listsOfMatrices(paths);
    const others = paths.filter(
      (path) => !lists.has(withoutPacking(absolutePath(path))) && !own.includes(absolutePath(path)),
    );
    const isStray = strayTest(paths);
    // A workbook that a `*` has brought is more likely to hold notes.
    const isWorkbook = (path: string) => /\.xlsx?$/i.test(path);
    const mayBeNotes = others.some(isWorkbook) && !others.every((path) => isWorkbook(path) || isStray(path));
    const hasNotes = mayBeNotes && areWholeFolder(paths);
    const strays = others.filter((path) => isStray(path) || (hasNotes && isWorkbook(path)));
    const kept = others.filter((path) => !strays.includes(path));
    const bare = kept.filter(holdsNothingPlain);
    const empty = bare.length < kept.length ? bare : bare.filter(holdsNothing);
    if (empty.length === kept.length) return paths;
    this.#passOver(strays, "as no count matrix");
    const isInDoubt = empty.length > 0 || bestForms(kept).length < kept.length;
    if (!isInDoubt || !areWholeFolder(paths)) return kept;
    this.#passOver(empty, NO_MATRIX, "Warning: ");
    return this.#withoutLesserForms(kept.filter((path) => !empty.includes(path)));
  }

  #warnOfUnread(folder: string, unread: readonly string[]): void {
    if (unread.length > 0)
      this.notices.push(
        `Warning: in ${folder}, ${namesOf(unread)} are not read beside its other inputs; give those that hold counts as inputs of their own.`,
      );
  }

  /** The folder itself if it is one input, or if its matrices may be of the same cells, which opening it will say. */
  inputsIn(folder: string): string[] {
    if (!mayHoldSamples(folder)) return [folder];
    const isFree = (path: string) => !this.#taken.has(absolutePath(path));
    const found = candidatesByKind(folder);
    const [matrices, tables, archives, books] = [found.matrices, found.tables, found.archives, found.books].map(
      (names) => under(folder, names).filter(isFree),
    );
    // Opening the folder gives these.
    const own = samplesIn(folder).map(([{ name }]) => joinPath(folder, name));
    // One that lies beside its own content has been unpacked by the user.
    const unopened = archives.filter((archive) => !describePath(withoutContainer(archive)));
    if (own.length > 0) this.#warnOfUnread(folder, unopened);
    if (own.length > 1 && areOfDistinctSamples([...own, ...bestForms(matrices)]))
      return [folder, ...this.#withoutLesserForms(matrices)];
    if (own.length > 0) {
      this.#warnOfUnread(folder, matrices);
      return [folder];
    }

    const isStray = strayTest();
    const entries = entriesOf(folder).filter((entry) => isFree(entry) && !isStray(entry));
    const orInFolders = (kind: keyof Candidates, own: string[]) =>
      nonEmpty(own) ??
      nonEmpty(
        entries
          .filter(mayHoldSamples)
          .flatMap((entry) => under(entry, candidatesByKind(entry)[kind]))
          .filter(isFree),
      );
    const all =
      nonEmpty(matrices) ??
      orInFolders("tables", tables) ??
      orInFolders("archives", archives) ??
      orInFolders("books", books) ??
      [];
    if (all !== archives) this.#warnOfUnread(folder, unopened);
    const best = bestForms(all);
    const soleOf = (paths: readonly string[]) => (paths.length === 1 ? paths[0] : undefined);
    const isOne =
      all !== archives && best.length === 1 && best[0] === soleOf(bestForms(under(folder, candidatesIn(folder))));
    if (!areOfDistinctSamples(best) || ((isOne || best.length === 0) && !this.#isFilling)) return [folder];

    const byEntry = new Map(entries.map((entry) => [entry, [] as string[]]));
    for (const path of best)
      for (const { index } of path.matchAll(/[\\/]|$/g)) byEntry.get(path.slice(0, index))?.push(path);
    const inside = (entry: string) => byEntry.get(entry) ?? [];
    const unused = best.length > 1 ? entries.filter((entry) => inside(entry).length === 0 && !all.includes(entry)) : [];
    const others = unused.filter(mayHoldSamples);
    const empty = others.filter(holdsNothing);
    this.#passOver(empty, NO_MATRIX, "Warning: ");
    const known = new Set([...all, ...tables, ...archives, ...others].map((path) => accessionOf(baseName(path))));
    known.add(undefined);
    this.#warnOfUnread(folder, [
      ...unused.filter((entry) => !known.has(accessionOf(baseName(entry))) && !books.includes(entry)),
      ...(all === matrices ? tables : all === tables ? books : []),
      ...others.filter((entry) => !empty.includes(entry)),
    ]);
    const chosen = this.#withoutLesserForms(all);
    if (this.#isFilling || best.length === 1) return chosen;
    // A folder with one matrix gives its own name to the sample, as it does when it is given.
    return entries.flatMap((entry) => (inside(entry).length === 1 ? entry : inside(entry)));
  }
}

export function findInputs(given: readonly Item[], options: OpenOptions, rules: FolderRules = {}): FoundInputs {
  const items = given.flatMap((item): Item[] => (isPath(item) ? expandWildcards(item) : [item]));
  const [paths, named] = [items.filter(isPath), namedByOptions(options)];
  const store = rules.store === undefined ? [] : [absolutePath(rules.store)];
  const search = new Search([...named, ...store, ...paths.map(absolutePath)], rules.isFilling ?? false);
  // Whoever names every input means every one.
  const isExact = paths.length < 2 || options.samples?.length === items.length;
  const kept = new Set(
    isExact
      ? paths
      : search.sift(paths, [...store, ...named.filter((path) => isTableName(path) || isPackedTableName(path))]),
  );
  const all = items.flatMap((item): Item[] => (isPath(item) ? (kept.has(item) ? search.inputsIn(item) : []) : [item]));
  const asGiven = new Set(items);
  return { items: all, found: new Set(all.filter((item) => !asGiven.has(item))), notices: search.notices };
}
