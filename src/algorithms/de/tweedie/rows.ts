// Cells with the same predictors share a row of the regression. Where they differ only in their offsets, a few nodes stand
// for all offsets in a band. So a fit of categories takes the same time for any number of cells.

import type { Arena } from "../../../kernels/memory.ts";
import { BAND_NODES, NODES } from "../../numerics/depth-nodes.ts";
import { type Design, designMatrix, designWidth } from "../design.ts";
import { type Factor, isFactor, type Variable } from "../variables.ts";

/** Plain data. A segment is the rows that share all random intercepts, made up to an even number. */
export interface Rows {
  readonly design: Design;
  /** The columns of the design matrix. */
  readonly width: number;
  /** The range of each. */
  readonly spans: readonly number[];
  /** The mean of exp(offset). */
  readonly meanScale: number;
  /** A cell of each row. */
  readonly examples: Uint32Array;
  readonly offsets: Float64Array;
  /** In pairs of rows. */
  readonly segmentEnds: Uint32Array;
  /** For each random intercept, the level of each segment. */
  readonly segmentLevels: readonly Uint32Array[];
  /** Each cell's row, or the first node of its band. */
  readonly rowOf: Uint32Array;
  /** Each cell's place in its band, from −1 to 1. NaN if it is not in a band. */
  readonly places: Float64Array;
  /** The first row of each band. */
  readonly bands: Uint32Array;
}

/** Eight nodes follow the likelihood's terms over this range of log depth to about 1e-10. */
const BAND_WIDTH = 0.5;

/** Splits cells into runs, each as long as `belongs` accepts a cell beside the run's first. */
function* runsOf(cells: Uint32Array, belongs: (first: number, cell: number) => boolean): Generator<Uint32Array> {
  for (let start = 0, end = 1; start < cells.length; start = end++) {
    while (end < cells.length && belongs(cells[start], cells[end])) end++;
    yield cells.subarray(start, end);
  }
}

function orderBy(keys: readonly ArrayLike<number>[]): (a: number, b: number) => number {
  return (a, b) => {
    for (const key of keys) if (key[a] !== key[b]) return key[a] - key[b];
    return 0;
  };
}

function spansOf(variable: Variable): number[] {
  if (isFactor(variable)) return variable.levels.slice(1).map(() => 1);
  return [variable.values.reduce((a, b) => Math.max(a, b)) - variable.values.reduce((a, b) => Math.min(a, b))];
}

/** `random` starts with the factor that has the most levels. */
export function arrangeRows(design: Design, random: readonly Factor[], offsets: Float64Array): Rows {
  const { cellCount, variables } = design;
  const factors = random.map(({ codes }) => codes);
  const columns = variables.map((variable) => (isFactor(variable) ? variable.codes : variable.values));
  const order = new Uint32Array(cellCount).map((_, cell) => cell).sort(orderBy([...factors, ...columns, offsets]));
  const [byLevels, byColumns] = [orderBy(factors), orderBy(columns)];
  const [rowOf, places] = [new Uint32Array(cellCount), new Float64Array(cellCount).fill(Number.NaN)];
  const [rowCells, rowOffsets, bands, ends, segmentCells]: number[][] = [[], [], [], [], []];
  const addRow = (cell: number, offset: number) => {
    rowCells.push(cell);
    rowOffsets.push(offset);
  };
  const isNear = (first: number, cell: number) =>
    byColumns(first, cell) === 0 && offsets[cell] - offsets[first] <= BAND_WIDTH;
  for (const segment of runsOf(order, (first, cell) => byLevels(first, cell) === 0)) {
    for (const band of runsOf(segment, isNear)) {
      const isNew = (i: number) => i === 0 || offsets[band[i]] !== offsets[band[i - 1]];
      if (band.reduce((distinct, _, i) => distinct + Number(isNew(i)), 0) <= 2 * BAND_NODES) {
        for (let i = 0; i < band.length; i++) {
          if (isNew(i)) addRow(band[i], offsets[band[i]]);
          rowOf[band[i]] = rowCells.length - 1;
        }
        continue;
      }
      const [low, span] = [offsets[band[0]], offsets[band[band.length - 1]] - offsets[band[0]]];
      for (const cell of band) [rowOf[cell], places[cell]] = [rowCells.length, (2 * (offsets[cell] - low)) / span - 1];
      bands.push(rowCells.length);
      for (const node of NODES) addRow(band[0], low + span * node);
    }
    if (rowCells.length % 2) addRow(segment[0], offsets[segment[0]]);
    ends.push(rowCells.length / 2);
    segmentCells.push(segment[0]);
  }

  return {
    design,
    width: designWidth(design),
    spans: [1, ...variables.flatMap(spansOf)],
    meanScale: offsets.reduce((total, offset) => total + Math.exp(offset), 0) / cellCount,
    examples: new Uint32Array(rowCells),
    offsets: new Float64Array(rowOffsets),
    segmentEnds: new Uint32Array(ends),
    segmentLevels: factors.map((levels) => Uint32Array.from(segmentCells, (cell) => levels[cell])),
    rowOf,
    places,
    bands: new Uint32Array(bands),
  };
}

const ROWS_AT_ONCE = 4096;

/** As the kernels take it: for each pair of rows, their columns of the design matrix and then their offsets. */
export function pairedDesign({ design, width, examples, offsets }: Rows, arena: Arena): Float64Array {
  const pairs = arena.float64(examples.length * (width + 1));
  for (let first = 0; first < examples.length; first += ROWS_AT_ONCE) {
    const matrix = designMatrix(design, examples.subarray(first, first + ROWS_AT_ONCE));
    for (let row = first, from = 0; from < matrix.length; row++) {
      const at = (row >> 1) * 2 * (width + 1) + (row & 1);
      for (let j = 0; j < width; j++) pairs[at + 2 * j] = matrix[from++];
      pairs[at + 2 * width] = offsets[row];
    }
  }
  return pairs;
}
