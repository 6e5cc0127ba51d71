// Inputs that are text: Matrix Market files and their folders.

import { basename } from "node:path";
import { dataError, listNames } from "../../stream/errors.ts";
import type { Input } from "../../stream/input.ts";
import type { RangeReaders } from "../range-readers.ts";
import { KNOWN_FORMATS, type ReadOptions, refuseLayer } from "../read-options.ts";
import { importMatrixMarket, openMatrixMarket } from "./matrix-market.ts";
import { companionsOf, matricesIn } from "./matrix-market-files.ts";

export const textReaders: RangeReaders = { jobs: [importMatrixMarket] };

function soleMatrixIn(folder: string): string {
  const matrices = matricesIn(folder);
  if (matrices.length === 0)
    throw dataError(folder, "this folder holds neither a matrix.mtx nor a finished Zarr store", KNOWN_FORMATS);
  if (matrices.length > 1)
    throw dataError(
      folder,
      `it holds several matrices (${listNames(matrices.map((path) => basename(path)))})`,
      "give the .mtx files that you want as inputs",
    );
  return matrices[0];
}

export async function openTextInput(path: string, isFolder: boolean, options: ReadOptions): Promise<Input> {
  if (!isFolder && !/\.mtx(\.gz)?$/i.test(path))
    throw dataError(path, "it is no kind of count matrix that cellbrook reads", KNOWN_FORMATS);
  refuseLayer(path, options);
  return openMatrixMarket(path, companionsOf(isFolder ? soleMatrixIn(path) : path));
}
