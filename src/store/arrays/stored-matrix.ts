// A matrix in a tree of arrays, whatever its form, and how it comes to be read by range.

import type { Session } from "../../stream/contracts.ts";
import { dataError } from "../../stream/errors.ts";
import type { InputCells, LoadedInput } from "../../stream/input.ts";
import { runImport } from "../imports.ts";
import { evenBounds } from "../triplets.ts";
import type { CsrLocator } from "./csr.ts";
import { checkColumnOffsets, csrBounds, locateCsr } from "./csr.ts";
import { cellsFirst, type DenseLocator, denseBounds, eachTile } from "./dense.ts";
import { readNumbers, withReader } from "./reader.ts";
import { type CscLocator, transposeMatrix } from "./transpose.ts";
import { type ArrayRef, checkDeclared, elementCount, isText, type Tree } from "./tree.ts";

type LoadedMatrix = Pick<LoadedInput, "bounds" | "matrix">;

export interface StoredMatrix extends Pick<InputCells, "entryCount" | "importBytes" | "isPlainArray"> {
  load(session: Session, advance: (bytes: number) => void): Promise<LoadedMatrix>;
}

/** An import is cut by its size alone, so that the blocks do not depend on the threads. */
const MOST_IMPORT_PARTS = 4;
const FEWEST_VALUES_IN_A_PART = 1 << 22;
/** Looking for a chunk costs about as much as reading this many values. */
const VALUES_FOR_A_CHUNK = 1 << 10;

function partCount(values: number): number {
  return Math.max(1, Math.min(MOST_IMPORT_PARTS, Math.floor(values / FEWEST_VALUES_IN_A_PART)));
}

/** Smaller ranges than usual, so that most are put in order in one sweep; but many ranges make the writes short. */
function importBounds(cellCount: number, entryCount: number): number[] {
  return evenBounds(cellCount, entryCount * (entryCount > 2 ** 29 ? 2 : 4));
}

interface ImportPlan {
  readonly matrix: CscLocator | DenseLocator;
  readonly bounds: readonly number[];
  /** Part p has the genes from cuts[p] up to cuts[p + 1]. */
  readonly cuts: readonly number[];
}

function imported(values: ArrayRef, bytesForAValue: number, plan: () => Promise<ImportPlan>): StoredMatrix {
  const importBytes = elementCount(values.shape) * bytesForAValue;
  return {
    importBytes,
    async load(session, advance) {
      const { matrix, bounds, cuts: repeated } = await plan();
      const cuts = [...new Set(repeated)];
      let reported = 0;
      const onAdvance = (count: number) => {
        reported += count * bytesForAValue;
        advance(count * bytesForAValue);
      };
      const plans = cuts
        .slice(1)
        .map((end, part) => ({ matrix, genes: [cuts[part], end] as const, cellCount: bounds[bounds.length - 1] }));
      const loaded = await runImport(transposeMatrix, plans, { bounds, columns: [] }, session, onAdvance);
      advance(importBytes - reported);
      return loaded;
    },
  };
}

/** The arrays `indptr`, `indices` and `data` of a group, in which `indptr` runs over the cells or else the genes. */
export async function sparseMatrix(
  tree: Tree,
  group: string,
  [cellCount, geneCount]: readonly number[],
  isByCell: boolean,
): Promise<StoredMatrix> {
  const arrays = await locateCsr(tree, group, isByCell ? cellCount : geneCount);
  const { values, indices } = arrays;
  const [entryCount] = values.shape;
  const matrix: CsrLocator = { kind: "csr", parts: [{ ...arrays, firstGene: 0, geneCount }] };
  if (isByCell) return { entryCount, load: async () => ({ bounds: await csrBounds(arrays), matrix: () => matrix }) };
  const plan = async (): Promise<ImportPlan> => {
    const offsets = await readNumbers(arrays.offsets);
    checkColumnOffsets(arrays, offsets);
    const parts = partCount(entryCount);
    const starts = Array.from({ length: parts }, (_, part) =>
      offsets.findIndex((at) => at >= (part * entryCount) / parts),
    );
    return {
      matrix: { ...arrays, kind: "csc" },
      bounds: importBounds(cellCount, entryCount),
      cuts: [...starts, geneCount],
    };
  };
  return { ...imported(values, values.element.size + indices.element.size, plan), entryCount };
}

/** Hands over the values of a few chunks along the diagonal of a dense array. */
export function sampleDense(array: ArrayRef, take: (values: Float64Array) => void): Promise<void> {
  const samples = 4;
  return withReader(array, async (reader) => {
    const seen = new Set<string>();
    for (let sample = 0; sample < samples; sample++) {
      const spans = array.shape.map((length, axis) => {
        const size = array.chunkShape[axis];
        const start = size * Math.floor((sample * length) / samples / size);
        return [start, Math.min(length, start + size)] as const;
      });
      if (seen.size === seen.add(spans.join()).size) continue;
      await eachTile(reader, spans, ({ height, width, step, values }) => {
        for (let row = 0; row < height; row++) take(values.subarray(row * step, row * step + width));
      });
    }
  });
}

/** The share of values that are not zero. It errs on the high side, since that only makes the ranges smaller. */
async function estimateDensity(array: ArrayRef): Promise<number> {
  let [seen, kept] = [1, 0];
  await sampleDense(array, (values) => {
    seen += values.length;
    for (let i = 0; i < values.length; i++) kept += Number(values[i] !== 0);
  });
  return Math.max(1 / 16, kept / seen);
}

export function denseMatrix(tree: Tree, array: ArrayRef, cellsInRows: boolean): StoredMatrix {
  const { label, path, shape, chunkShape, element } = array;
  if (shape.length !== 2 || isText(element))
    throw dataError(
      label,
      `${path} is not a matrix of numbers`,
      "choose another with `layer`, or export the file again",
    );
  const chunkCount = elementCount(shape.map((length, axis) => Math.ceil(length / Math.max(1, chunkShape[axis]))));
  checkDeclared(tree, path, "values", Math.max(elementCount(shape), chunkCount * VALUES_FOR_A_CHUNK));
  const matrix: DenseLocator = { kind: "dense", array, cellsInRows };
  if (elementCount(shape) === 0) return { load: async () => ({ bounds: [0], matrix: () => matrix }) };
  const bounds = denseBounds(matrix);
  if (bounds) return { isPlainArray: array.isPlain, load: async () => ({ bounds, matrix: () => matrix }) };
  return imported(array, element.size, async () => {
    const [cellCount, geneCount] = cellsFirst(matrix, shape);
    const [, chunkGenes] = cellsFirst(matrix, chunkShape);
    const parts = partCount(elementCount(shape));
    const starts = Array.from(
      { length: parts },
      (_, part) => chunkGenes * Math.floor((part * geneCount) / parts / chunkGenes),
    );
    const entryCount = (await estimateDensity(array)) * elementCount(shape);
    return { matrix, bounds: importBounds(cellCount, entryCount), cuts: [...starts, geneCount] };
  });
}
