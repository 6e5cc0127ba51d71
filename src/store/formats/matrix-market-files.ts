// Finds the three files of a Matrix Market sample.
import { readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { dataError, listNames, onFile } from "../../stream/errors.ts";

export interface MatrixMarketFiles {
  readonly matrix: string;
  readonly genes: string;
  readonly cells: string;
  /** What the names start with, in a folder that may hold several samples. */
  readonly prefix: string;
}

const MATRIX = /(matrix)?\.mtx(\.gz)?$/i;
const GENES = /(features|genes)\.(tsv|txt)(\.gz)?$/i;
const CELLS = /barcodes\.(tsv|txt)(\.gz)?$/i;

function filesIn(folder: string): string[] {
  return onFile(folder, () => readdirSync(folder))
    .filter((name) => !name.startsWith("._"))
    .sort();
}

const prefixOf = (name: string, ending: RegExp) => name.replace(ending, "").replace(/[._-]+$/, "");

/** The matrices in a folder. A file beside its own gzipped copy counts once. */
export function matricesIn(folder: string): string[] {
  const names = filesIn(folder).filter((name) => MATRIX.test(name));
  return names
    .filter((name) => !(name.endsWith(".gz") && names.includes(name.slice(0, -3))))
    .map((name) => join(folder, name));
}

export function companionsOf(matrix: string): MatrixMarketFiles {
  const folder = dirname(matrix);
  const names = filesIn(folder);
  const prefix = prefixOf(basename(matrix), MATRIX);
  const find = (ending: RegExp, example: string) => {
    const candidates = names.filter((name) => ending.test(name));
    const found =
      candidates.find((name) => prefixOf(name, ending) === prefix) ??
      candidates.find((name) => prefixOf(name, ending) === "");
    if (found) return join(folder, found);
    const others = candidates.length > 0 ? ` (only ${listNames(candidates)})` : "";
    throw dataError(
      folder,
      `${basename(matrix)} has no ${example} beside it${others}`,
      "put the three files of the sample in one folder, with names that start alike",
    );
  };
  return { matrix, genes: find(GENES, "features.tsv or genes.tsv"), cells: find(CELLS, "barcodes.tsv"), prefix };
}
