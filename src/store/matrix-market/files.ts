// Chooses among the matrices of a sample, and finds the lists that belong to one.
import { withoutPacking } from "../../stream/endings.ts";
import { type CellbrookError, dataError, listNames } from "../../stream/errors.ts";
import { describeFile } from "../../stream/folders.ts";
import { baseName, joinPath, parentPath } from "../../stream/paths.ts";
import type { ReadOptions } from "../read-options.ts";
import { peekText } from "../text/lines.ts";
import { cellsEdge, type Edge } from "./edges.ts";
import { type FolderIndex, indexFolder, type MatrixFile, stemOf } from "./folder.ts";
import { startsMatrixMarket } from "./header.ts";

export interface MatrixMarketFiles {
  readonly matrix: string;
  readonly genes: string;
  readonly symbols?: string;
  readonly cells: string;
  /** Set if the lists are named for the rows and columns. */
  readonly cellsEdge?: Edge;
  /** The `layer` that was asked for, if it names no file. */
  readonly innerLayer?: string;
  /** The sample's other matrices, as `layer` can name them. */
  readonly layers: readonly string[];
}

const CHOOSE = "choose one with `layer`, or give the .mtx files that you want as inputs";
const MAY_BE_MATRIX = /(matrix|mtx)(\.(txt|tsv))?$/i;

function hasBanner(path: string): boolean {
  return (
    MAY_BE_MATRIX.test(withoutPacking(path)) &&
    describeFile(path) !== undefined &&
    startsMatrixMarket(peekText(path) ?? "")
  );
}

export function samplesIn(folder: string): FolderIndex["samples"] {
  return indexFolder(folder, hasBanner).samples;
}

const layerName = (matrix: MatrixFile, sample: readonly MatrixFile[]) =>
  matrix.layer !== "" && sample.every((other) => other === matrix || other.layer !== matrix.layer)
    ? matrix.layer
    : stemOf(matrix.name);

const isCalled = (matrix: MatrixFile, layer: string | undefined) =>
  layer !== undefined && layer !== "" && [matrix.layer, matrix.name, stemOf(matrix.name)].includes(layer);

export function noLayerError(label: string, layer: string, choices: readonly string[]): CellbrookError {
  if (choices.length === 0) return dataError(label, "it has no layers", "leave out `layer`");
  return dataError(label, `it has no one matrix called ${JSON.stringify(layer)}, but ${listNames(choices)}`, CHOOSE);
}

/**
 * The matrix that `layer` names, or else the only one, or else the only one that is not named as a variant. A layer
 * that names no file may be a part of that one.
 */
export function chooseMatrix(label: string, sample: readonly MatrixFile[], layer: string | undefined): MatrixFile {
  const called = sample.filter((matrix) => isCalled(matrix, layer));
  const chosen = called.length > 0 ? called : sample.filter((matrix) => sample.length === 1 || matrix.layer === "");
  if (chosen.length === 1) return chosen[0];
  const choices = sample.map((matrix) => layerName(matrix, sample));
  if (layer !== undefined && layer !== "X") throw noLayerError(label, layer, choices);
  throw dataError(label, `it holds several matrices of one sample (${listNames(choices)})`, CHOOSE);
}

/** A matrix and its lists as GEO names them, such as GSM1_matrix.mtx.gz and GSM1_barcodes.tsv.gz, or as alevin and Expression Atlas do. */
function likelyNames(matrix: string): string[] {
  const stem = stemOf(matrix);
  const prefix = stem.replace(/matrix$/i, "");
  const lists = ["features.tsv", "genes.tsv", "barcodes.tsv", "peaks.bed"].map((list) => prefix + list);
  const edges =
    stem === prefix ? ["rows", "cols"].flatMap((edge) => [`${stem}_${edge}.txt`, `${stem}.mtx_${edge}`]) : [];
  return [matrix, ...[...lists, ...edges].flatMap((list) => [list, `${list}.gz`])];
}

export async function filesOf(path: string, options: ReadOptions): Promise<MatrixMarketFiles> {
  const { layer, features, barcodes } = options;
  const folder = parentPath(path);
  const name = baseName(path);
  const { samples, lists } = indexFolder(
    folder,
    (other) => baseName(other) === name || hasBanner(other),
    likelyNames(name),
  );
  const isGiven = (matrix: MatrixFile) => withoutPacking(matrix.name) === withoutPacking(name);
  const sample = samples.find((matrices) => matrices.some(isGiven)) ?? [{ name, layer: "" }];
  const given = sample.find(isGiven) as MatrixFile;
  const isOfFile = sample.some((other) => isCalled(other, layer));
  const matrix = isOfFile ? chooseMatrix(path, sample, layer) : given;
  const { genes = "", cells = "", isByEdge } = matrix;
  const edge =
    isByEdge && !(features && barcodes)
      ? await cellsEdge(path, { rows: joinPath(folder, genes), columns: joinPath(folder, cells) }, options)
      : undefined;
  const listed = edge === "rows" ? { genes: cells, cells: genes } : matrix;
  const find = (role: "genes" | "cells", example: string, setting: string) => {
    const found = listed[role];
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
    cellsEdge: edge,
    innerLayer: isOfFile || layer === "X" ? undefined : layer,
    layers: sample.filter((other) => other !== matrix).map((other) => layerName(other, sample)),
  };
}
