import { readFileSync } from "node:fs";
import type { CountModelKernels } from "./count-models.ts";
import type { DeconvolutionKernels } from "./deconvolution.ts";
import type { GenomicKernels } from "./genomic.ts";
import type { GlmPcaKernels } from "./glm-pca.ts";
import type { LabelKernels } from "./labels.ts";
import type { LayoutKernels } from "./layouts.ts";
import type { MarkerKernels } from "./markers.ts";
import { addressOf, memory } from "./memory.ts";
import type { NeighbourKernels } from "./neighbours.ts";
import type { SctransformKernels } from "./sctransform.ts";
import type { TweedieKernels } from "./tweedie.ts";

type Bytes = Uint8Array;
type U32 = Uint32Array;
type F64 = Float64Array;
type Flag = 0 | 1;

/** The kernels in ./assembly, which documents them. Every array must come from an Arena. */
interface Kernels
  extends LayoutKernels,
    LabelKernels,
    NeighbourKernels,
    SctransformKernels,
    DeconvolutionKernels,
    MarkerKernels,
    TweedieKernels,
    CountModelKernels,
    GenomicKernels,
    GlmPcaKernels {
  bloscDecodeBlock(block: Bytes, available: number, planeSize: number, planeCount: number, planes: Bytes): Flag;
  bloscEncodeBlock(planes: Bytes, planeSize: number, planeCount: number, givenPlanes: number, out: Bytes): number;
  inflate(source: Bytes, sourceLength: number, out: Bytes, length: number): Flag;
  lz4Decode(source: Bytes, length: number, out: Bytes, capacity: number, history: number): number;
  lzfDecode(source: Bytes, length: number, out: Bytes, capacity: number): number;
  /** Both return a signed number. */
  crc32c(bytes: Bytes, length: number, sofar: number): number;
  crc32(bytes: Bytes, length: number, sofar: number): number;
  shuffle(elements: Bytes, count: number, width: number, planes: Bytes): void;
  unshuffle(planes: Bytes, count: number, width: number, out: Bytes): void;
  isAllZero(bytes: Bytes, length: number): Flag;

  toFloat64(source: Bytes, type: number, count: number, out: F64): void;
  toIndex(source: Bytes, type: number, count: number, out: U32): void;
  float64ToInt32(values: F64, count: number, out: Bytes): void;
  float64ToUint16(values: F64, count: number, out: Bytes): void;
  indexToUint16(indices: U32, count: number, out: Bytes): void;
  packEntries(genes: U32, values: F64, count: number, out: Bytes): number;
  unpackEntries(packed: Bytes, count: number, genes: U32, values: F64): void;

  findGeneOutOfRange(genes: U32, count: number, limit: number): number;
  canonicalizeRows(
    offsets: U32,
    cells: number,
    genes: U32,
    values: F64,
    geneCount: number,
    sums: F64,
    seen: F64,
  ): number;
  hashRows(offsets: U32, cells: number, genes: U32, values: F64, out: F64): void;
  mapGenes(offsets: U32, cells: number, genes: U32, values: F64, map: U32): void;
  transposeRows(
    offsets: U32,
    cells: number,
    genes: U32,
    values: F64,
    geneCount: number,
    starts: U32,
    next: U32,
    cellsOut: U32,
    valuesOut: F64,
  ): void;
  moveToDense(offsets: U32, cells: number, genes: U32, values: F64, columns: U32, width: number, dense: F64): void;
  compressRows(
    dense: F64,
    cells: number,
    geneCount: number,
    cellStep: number,
    geneStep: number,
    offsets: U32,
    genes: U32,
    values: F64,
  ): void;
  keepRows(offsets: U32, genes: U32, values: F64, rows: U32, rowCount: number): void;

  largestCount(values: F64, count: number): number;
  findInvalidValue(values: F64, count: number, lowest: number): number;
  largestMagnitude(values: F64, count: number): number;
  areAllWhole(values: F64, count: number): Flag;
  areAllFloat32(values: F64, count: number): Flag;
  rowSums(offsets: U32, cells: number, values: F64, out: F64): void;
  rowSetSums(offsets: U32, cells: number, genes: U32, values: F64, sets: Bytes, out: F64): void;
  addGeneSums(genes: U32, values: F64, count: number, withSquares: boolean, sums: F64): void;
  addGeneMoments(genes: U32, values: F64, count: number, moments: F64): void;

  multiplyRows(offsets: U32, cells: number, values: F64, factors: F64): void;
  logValues(values: F64, count: number, inner: number, outer: number): void;
  scaleValues(genes: U32, values: F64, count: number, terms: F64, low: number, high: number): void;

  zeroResiduals(model: F64, geneCount: number, depth: number, leastVariance: number, clip: number, out: F64): void;
  residualEntries(
    genes: U32,
    values: F64,
    count: number,
    whole: U32,
    model: F64,
    depth: number,
    leastVariance: number,
    clip: number,
    genesOut: U32,
    valuesOut: F64,
  ): number;
  addWeightedRows(offsets: U32, cells: number, genes: U32, values: F64, factors: F64, stride: number, out: F64): void;
  addTermToEntries(
    offsets: U32,
    cells: number,
    genes: U32,
    values: F64,
    factors: F64,
    stride: number,
    vector: F64,
    sign: number,
  ): void;

  countDistinct(values: F64, count: number, table: F64, mask: number, distinct: F64): number;
  lookUpValues(values: F64, count: number, table: F64, mask: number, out: F64): void;
  assignValues(keys: F64, count: number, table: F64, mask: number, numbers: F64): void;

  seedSampler(seed: number, source: number, cell: number): void;
  thinCell(
    genes: U32,
    values: F64,
    count: number,
    total: number,
    keep: number,
    ranks: U32,
    seen: F64,
    words: number,
    entries: U32,
    weights: F64,
    reach: number,
  ): void;
  tossCoins(count: number): number;

  addProduct(offsets: U32, cells: number, genes: U32, values: F64, matrix: F64, width: number, out: F64): void;
  addTransposedProduct(
    offsets: U32,
    cells: number,
    genes: U32,
    values: F64,
    matrix: F64,
    width: number,
    out: F64,
  ): void;
  addGram(
    offsets: U32,
    cells: number,
    genes: U32,
    values: F64,
    geneCount: number,
    gram: F64,
    ends: U32,
    spans: U32,
  ): void;
  addSquaredProduct(offsets: U32, cells: number, genes: U32, values: F64, matrix: F64, out: F64): void;
  multiplyPacked(packed: F64, size: number, matrix: F64, out: F64): void;

  dot(a: F64, b: F64, length: number): number;
  addScaled(target: F64, source: F64, factor: number, length: number): void;
  dotAll(left: F64, leftCount: number, right: F64, rightCount: number, length: number, out: F64): void;
  addCombinations(
    targets: F64,
    targetCount: number,
    sources: F64,
    sourceCount: number,
    weights: F64,
    sign: number,
    length: number,
  ): void;
  symmetricEigen(matrix: F64, size: number, values: F64, vectors: F64, work: F64): Flag;

  parseCoordinates(
    text: Bytes,
    length: number,
    rows: number,
    columns: number,
    cellsInRows: boolean,
    out: Bytes,
    capacity: number,
    stoppedAt: U32,
  ): number;
  parseFields(text: Bytes, separator: number, point: number, count: number, out: F64, odd: U32): number;
  spellNumbers(values: F64, count: number, separator: number, cache: Bytes, mask: number, out: Bytes, state: U32): Flag;
  spellLabelledRows(
    values: F64,
    rows: number,
    columns: number,
    firstTexts: U32,
    bounds: U32,
    texts: Bytes,
    powers: F64,
    out: Bytes,
  ): number;
  formatCoordinates(offsets: U32, cells: number, genes: U32, values: F64, firstCell: number, out: Bytes): number;

  tripletsFromColumn(cells: U32, values: F64, count: number, gene: number, out: Bytes): void;
  tripletsFromRun(values: F64, count: number, cell: number, gene: number, isAlongCells: boolean, out: Bytes): number;
  groupTriplets(triplets: Bytes, count: number, cellsPerGroup: number, groups: number, ends: U32, out: Bytes): void;
  countTriplets(triplets: Bytes, count: number, firstCell: number, counts: U32): void;
  placeTriplets(
    triplets: Bytes,
    count: number,
    firstCell: number,
    cells: number,
    next: U32,
    genes: U32,
    values: F64,
  ): void;
}

type Argument = ArrayBufferView | number | boolean;

function instantiate(): Kernels {
  // The same path from src/ (in tests) and from dist/.
  const binary = readFileSync(new URL("../../dist/kernels/kernels.wasm", import.meta.url));
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(binary), { env: { memory } });
  const toWasm = (argument: Argument) => (typeof argument === "object" ? addressOf(argument) : argument);
  const wrapped = Object.entries(exports).map(([name, kernel]) => [
    name,
    (...args: Argument[]) => kernel(...args.map(toWasm)),
  ]);
  return Object.fromEntries(wrapped) as Kernels;
}

export const kernels = instantiate();

/** Dense operands of the sparse products have a multiple of 8 columns. */
export function paddedWidth(columns: number): number {
  return Math.ceil(columns / 8) * 8;
}
