// Which matrices of the genes are held in memory.

import { type GeneMatrix, readGeneMatrix } from "../../stream/gene-matrices.ts";
import { limitOf } from "../limits.ts";

type Shape = Parameters<typeof readGeneMatrix>[0];

/** In a file of ours, such a matrix is tried whatever its size, since most of its rows are likely to be zero. */
export const mayBeLoadings = ({ width, isBoolean }: Shape) =>
  !isBoolean && width <= limitOf("columns in one embedding");

/** Undefined for a matrix past the limit whose rows are not mostly zero. */
export function readHeldMatrix(
  shape: Shape,
  read: Parameters<typeof readGeneMatrix>[1],
): Promise<GeneMatrix | undefined> {
  const limit = limitOf("values in one side array");
  return readGeneMatrix(shape, read, shape.geneCount * shape.width > limit ? limit / 8 : limit);
}
