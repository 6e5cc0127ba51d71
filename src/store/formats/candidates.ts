// What could be read in a folder that is no input itself, such as Cell Ranger's outs/.

import { posix } from "node:path";
import {
  isArchiveName,
  isPackedTableName,
  withoutContainer,
  withoutPackedCopies,
  withoutPacking,
} from "../../stream/endings.ts";
import { isFolder, namesIn } from "../../stream/folders.ts";
import { absolutePath, isRemote, joinPath, parentPath } from "../../stream/paths.ts";
import { MANIFEST } from "../arrow/format.ts";
import { isArrowStore } from "../arrow/inputs.ts";
import { isListName, isMatrixName } from "../matrix-market/folder.ts";
import { accessionOf, namingParts } from "./naming-parts.ts";
import { isTableName, strayTest } from "./strays.ts";
import { toolFile } from "./tool-files.ts";

const MOST_DEPTH = 4;
const MOST_FOLDERS = 5000;
const MATRIX_FILE = /\.(h5|h5ad|h5mu|hdf5|loom|feather|arrow|zarr\.zip)$/i;
/** Cell Ranger's HDF5 files that hold no matrix. */
const NO_MATRIX = /molecule_info\.h5$|^analysis\.h5$/;

function visibleNames(folder: string): string[] {
  return (
    orNothing(folder, () => withoutPackedCopies(namesIn(folder)).filter((name) => !/^(\.|__MACOSX$)/.test(name))) ?? []
  );
}

/** On a disk, what cannot be looked at offers nothing. A server's failure may pass, and must not hide an input. */
function orNothing<T>(path: string, look: () => T): T | undefined {
  try {
    return look();
  } catch (error) {
    if (isRemote(path)) throw error;
    return undefined;
  }
}

function isInputFolder(path: string): boolean {
  const isTelling = (name: string) =>
    ["zarr.json", ".zgroup"].includes(name) ||
    (name === MANIFEST && orNothing(path, () => isArrowStore(path))) ||
    (isMatrixName(name) && !name.startsWith("."));
  return /\.(zarr|arrow)$/i.test(path) || (orNothing(path, () => namesIn(path)) ?? []).some(isTelling);
}

/**
 * Paths from a folder, with forward slashes even on Windows, as an address needs. Each kind counts only where the earlier
 * are lacking, since it may well hold annotations or a copy. All but matrices count only in the folder itself.
 */
export interface Candidates {
  /** Where there is no other matrix, the tables that a known tool has named. */
  readonly matrices: string[];
  readonly tables: string[];
  readonly archives: string[];
  /** Workbooks and Parquet files. */
  readonly books: string[];
}

export function candidatesByKind(folder: string): Candidates {
  const found: string[] = [];
  const files: string[] = [];
  const ofTools: string[] = [];
  const queue = [{ inner: "", depth: 0 }];
  for (const { inner, depth } of queue) {
    for (const name of visibleNames(joinPath(folder, inner))) {
      const key = posix.join(inner, name);
      const path = joinPath(folder, key);
      if (!orNothing(path, () => isFolder(path))) {
        if (toolFile(path)) ofTools.push(key);
        if (MATRIX_FILE.test(withoutPacking(name)) && !NO_MATRIX.test(withoutPacking(name))) found.push(key);
        else if (depth === 0) files.push(name);
      } else if (isInputFolder(path)) found.push(key);
      else if (depth < MOST_DEPTH && queue.length < MOST_FOLDERS) queue.push({ inner: key, depth: depth + 1 });
    }
  }
  // kallisto writes abundance.h5 beside abundance.tsv.
  const twins = new Set(ofTools.map((key) => withoutPacking(key).replace(/\.tsv$/, ".h5")));
  // The only file of a GEO sample is its data, even if it is called genes.txt.
  const fileCounts = new Map<string | undefined, number>();
  for (const accession of [...files, ...found].map(accessionOf))
    fileCounts.set(accession, (fileCounts.get(accession) ?? 0) + 1);
  const isSole = (accession?: string) => accession !== undefined && fileCounts.get(accession) === 1;
  const tables = files.filter((name) => isTableName(name) && (!isListName(name) || isSole(accessionOf(name))));
  // One such file further down does not outweigh the folder's own tables.
  const isOutweighed = ofTools.length === 1 && ofTools[0].includes("/") && tables.length > 1;
  const matrices = found.every((key) => twins.has(key)) && !isOutweighed ? ofTools : found;
  const isStray = strayTest(
    [...matrices, ...matrices.map((key) => key.split("/")[0]), ...tables].map((key) => joinPath(folder, key)),
  );
  const taken = new Set(matrices);
  const sifted = (names: string[]) =>
    names.filter((name) => !taken.has(name) && !isStray(joinPath(folder, name))).sort();
  return {
    matrices: matrices.sort(),
    tables: sifted(tables),
    archives: sifted(files.filter(isArchiveName)),
    books: sifted(files.filter(isPackedTableName)),
  };
}

const RAW = /(?<![a-z])(raw|unfiltered)(?![a-z])/gi;

const COUNTED = /(^|[._-])(raw|((raw|read|umi|gene)[._-]?)?counts?)$/i;
/** "norm" alone may be normal tissue. */
const NORMALIZED =
  /(^|[._-])(gene[._-])?(log2?[._-]?)?((tpm|[fr]pkm|cpm)s?|lognorm|norm[._-]?counts?|normali[sz]ed([._-]?(counts?|data|expression))?)$/i;

/** Without `P1_tpm.txt` and the like where `P1_counts.txt` or `P1.txt` is there too. */
function withoutNormalizedCopies(paths: readonly string[]): string[] {
  const forms = paths.map((path) => {
    const [name = "", ...folders] = namingParts(path);
    const sample = [name.replace(NORMALIZED, "").replace(COUNTED, ""), ...folders].join("/");
    return { sample, isNormalized: NORMALIZED.test(name) };
  });
  const counted = new Set(forms.flatMap(({ sample, isNormalized }) => (isNormalized ? [] : sample)));
  return paths.filter((_, i) => !forms[i].isNormalized || !counted.has(forms[i].sample));
}

/** Of the forms in which Cell Ranger and the like write a sample, only the filtered cells, and in HDF5 if that is there; genes rather than transcripts; counts rather than TPM. */
export function bestForms(all: readonly string[]): string[] {
  const paths = withoutNormalizedCopies(all);
  const forms = paths.map((path) => {
    const [whole, tool] = [absolutePath(path), toolFile(path)];
    const isArchive = isArchiveName(path);
    const bare = isArchive ? withoutContainer(whole) : withoutPacking(whole);
    const form = tool ? joinPath(parentPath(whole), `${tool.stem}*`) : bare.replace(/\.h5$/i, "");
    const rank = 4 * (whole.match(RAW)?.length ?? 0) + (tool?.rank ?? Number(!/\.h5$/i.test(bare)) + Number(isArchive));
    return { key: [form.replace(RAW, "filtered"), ...namingParts(path)].join("/"), rank };
  });
  const best = new Map<string, number>();
  for (const { key, rank } of forms) best.set(key, Math.min(rank, best.get(key) ?? Infinity));
  return paths.filter((_, i) => forms[i].rank === best.get(forms[i].key));
}

/** False if two have one name, or if one lies in the folder that is named for another, as its analysed copy would. */
export function areOfDistinctSamples(paths: readonly string[]): boolean {
  const parts = paths.map(namingParts);
  const names = new Set(parts.map((own) => own.join("/")));
  const liesInAnother = (own: string[]) => own.some((_, depth) => depth > 0 && names.has(own.slice(depth).join("/")));
  return names.size === paths.length && !parts.some(liesInAnother);
}

export function candidatesIn(folder: string): string[] {
  return Object.values(candidatesByKind(folder)).find(({ length }) => length > 0) ?? [];
}
