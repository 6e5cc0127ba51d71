// Chooses among the matrices of a sample, and finds the lists that belong to one.
import { dataError, listNames } from "../../stream/errors.ts";
import { describeFile } from "../../stream/folders.ts";
import { baseName, joinPath, parentPath } from "../../stream/paths.ts";
import type { ReadOptions } from "../read-options.ts";
import { peekText } from "../text/lines.ts";
import { type FolderIndex, indexFolder, type MatrixFile, stemOf } from "./folder.ts";
import { startsMatrixMarket } from "./parser.ts";

export interface MatrixMarketFiles {
  readonly matrix: string;
  readonly genes: string;
  readonly symbols?: string;
  readonly cells: string;
  /** The sample's other matrices, as `layer` can name them. */
  readonly layers: readonly string[];
}

const MAY_BE_MATRIX = /(matrix|mtx)(\.(txt|tsv))?(\.gz)?$/i;

function hasBanner(path: string): boolean {
  return MAY_BE_MATRIX.test(path) && describeFile(path) !== undefined && startsMatrixMarket(peekText(path) ?? "");
}

export function samplesIn(folder: string): FolderIndex["samples"] {
  return indexFolder(folder, hasBanner).samples;
}

const layerName = (matrix: MatrixFile, sample: readonly MatrixFile[]) =>
  matrix.layer !== "" && sample.every((other) => other === matrix || other.layer !== matrix.layer)
    ? matrix.layer
    : stemOf(matrix.name);

/** The matrix that `layer` names, or else the only one, or else the only one that is not named as a variant. */
export function chooseMatrix(label: string, sample: readonly MatrixFile[], layer: string | undefined): MatrixFile {
  const isNamed = layer !== undefined && layer !== "X";
  const fits = (matrix: MatrixFile) =>
    isNamed
      ? [matrix.layer, matrix.name, stemOf(matrix.name)].includes(layer)
      : sample.length === 1 || matrix.layer === "";
  const chosen = sample.filter(fits);
  if (chosen.length === 1) return chosen[0];
  if (sample.length === 1) throw dataError(label, "it has no layers", "leave out `layer`");
  const choices = listNames(sample.map((matrix) => layerName(matrix, sample)));
  const problem = isNamed
    ? `it has no one matrix called ${JSON.stringify(layer)}, but ${choices}`
    : `it holds several matrices of one sample (${choices})`;
  throw dataError(label, problem, "choose one with `layer`, or give the .mtx files that you want as inputs");
}

/** A matrix and its lists as GEO names them, such as GSM1_matrix.mtx.gz and GSM1_barcodes.tsv.gz. */
function likelyNames(matrix: string): string[] {
  const prefix = stemOf(matrix).replace(/matrix$/i, "");
  return [
    matrix,
    ...["features", "genes", "barcodes"].flatMap((list) => [`${prefix}${list}.tsv`, `${prefix}${list}.tsv.gz`]),
  ];
}

export function filesOf(path: string, { layer, features, barcodes }: ReadOptions): MatrixMarketFiles {
  const folder = parentPath(path);
  const name = baseName(path);
  const { samples, lists } = indexFolder(
    folder,
    (other) => baseName(other) === name || hasBanner(other),
    likelyNames(name),
  );
  const isGiven = (matrix: MatrixFile) => matrix.name === name || `${matrix.name}.gz` === name;
  const sample = samples.find((matrices) => matrices.some(isGiven)) ?? [{ name, layer: "" }];
  const given = sample.find(isGiven) as MatrixFile;
  const matrix = layer === undefined || layer === "X" ? given : chooseMatrix(path, sample, layer);
  const find = (role: "genes" | "cells", example: string, setting: string) => {
    const found = matrix[role];
    if (found) return joinPath(folder, found);
    const others = lists[role].length > 0 ? ` (only ${listNames(lists[role])})` : "";
    throw dataError(
      folder,
      `${matrix.name} has no ${example} beside it${others}`,
      `give the files of a sample names that start alike, or name the list with ${setting}`,
    );
  };
  return {
    matrix: matrix === given ? path : joinPath(folder, matrix.name),
    genes: features ?? find("genes", "features.tsv or genes.tsv", "`features`"),
    symbols: features === undefined && matrix.symbols ? joinPath(folder, matrix.symbols) : undefined,
    cells: barcodes ?? find("cells", "barcodes.tsv", "`barcodes`"),
    layers: sample.filter((other) => other !== matrix).map((other) => layerName(other, sample)),
  };
}
