// Matrices with a row for each gene. Loadings are zero but for the chosen genes, so a large matrix leaves such rows out.

import { bytesOf, discard } from "./buffers.ts";
import { runsOfGenes, takeTurn } from "./long-lists.ts";

/** Row-major. */
export interface GeneMatrix {
  readonly width: number;
  /** Bytes stand for false and true. */
  readonly values: Float64Array | Uint8Array;
  /** Only a large matrix of numbers has it: each gene's row of `values`, or -1 for zeros. */
  readonly rows?: Int32Array;
}

const MOST_PLAIN_VALUES = 1 << 21;

const geneCountOf = ({ width, values, rows }: GeneMatrix) => rows?.length ?? values.length / width;

function gather({ width, values }: GeneMatrix, rows: ArrayLike<number>): GeneMatrix["values"] {
  const picked = new (values instanceof Uint8Array ? Uint8Array : Float64Array)(rows.length * width);
  for (let i = 0; i < rows.length; i++)
    if (rows[i] >= 0) picked.set(values.subarray(rows[i] * width, (rows[i] + 1) * width), i * width);
  return picked;
}

/** Row -1 gives zeros. */
export function pickRows(matrix: GeneMatrix, genes: ArrayLike<number>): GeneMatrix {
  const { width, values } = matrix;
  const rows = new Int32Array(genes).map((gene) => (matrix.rows && gene >= 0 ? matrix.rows[gene] : gene));
  if (rows.length * width <= MOST_PLAIN_VALUES) return { width, values: gather(matrix, rows) };
  if (rows.length * width === values.length && rows.every((row, gene) => row === gene)) return { width, values };
  return values instanceof Uint8Array ? { width, values: gather(matrix, rows) } : { width, values, rows };
}

export function rowsBetween(matrix: GeneMatrix, first: number, end: number): GeneMatrix["values"] {
  const { width, values, rows } = matrix;
  return rows ? gather(matrix, rows.subarray(first, end)) : values.subarray(first * width, end * width);
}

/** Each run lasts until the next. */
export function* rowRuns(matrix: GeneMatrix): Generator<GeneMatrix["values"]> {
  for (const [first, end] of runsOfGenes(geneCountOf(matrix), matrix.width)) {
    const run = rowsBetween(matrix, first, end);
    yield run;
    if (matrix.rows) discard([run.buffer]);
  }
}

export function matrixColumn(matrix: GeneMatrix, column: number): Float64Array {
  const { width, values, rows } = matrix;
  return new Float64Array(geneCountOf(matrix)).map((_, gene) => values[(rows?.[gene] ?? gene) * width + column] ?? 0);
}

export function areSameRows(a: GeneMatrix, b: GeneMatrix): boolean {
  if (a.width !== b.width || a.values.constructor !== b.values.constructor) return false;
  for (const run of runsOfGenes(geneCountOf(a), a.width))
    if (Buffer.compare(bytesOf(rowsBetween(a, ...run)), bytesOf(rowsBetween(b, ...run))) !== 0) return false;
  return geneCountOf(a) === geneCountOf(b);
}

/** Reads a few rows at a time. Undefined if the rows that are not zero hold over `mostValues`. */
export async function readGeneMatrix(
  { geneCount, width, isBoolean }: { geneCount: number; width: number; isBoolean: boolean },
  read: (first: number, count: number) => Float64Array | Promise<Float64Array>,
  mostValues = Infinity,
): Promise<GeneMatrix | undefined> {
  const length = geneCount * width;
  if (!isBoolean && length <= MOST_PLAIN_VALUES) return { width, values: await read(0, geneCount) };
  // Its pages take memory only once they are written.
  const values = isBoolean ? new Uint8Array(length) : new Float64Array(Math.min(length, mostValues));
  const rows = new Int32Array(isBoolean ? 0 : geneCount).fill(-1);
  const zeros = Buffer.alloc(8 * width);
  let held = 0;
  for (const [first, end] of runsOfGenes(geneCount, width)) {
    const run = await read(first, end - first);
    if (isBoolean) values.set(run, first * width);
    const bytes = bytesOf(run);
    for (let gene = first, at = 0; !isBoolean && gene < end; gene++, at += width) {
      if (zeros.compare(bytes, 8 * at, 8 * (at + width)) === 0) continue;
      if ((held + 1) * width > values.length) return undefined;
      values.set(run.subarray(at, at + width), held * width);
      rows[gene] = held++;
    }
    discard([run.buffer]);
    await takeTurn(geneCount);
  }
  if (isBoolean || held === geneCount) return { width, values };
  const used = values.subarray(0, held * width);
  return { width, values: used.length <= MOST_PLAIN_VALUES ? used.slice() : used, rows };
}
