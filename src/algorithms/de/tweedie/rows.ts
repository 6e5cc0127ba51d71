// Cells with the same predictors share a row of the regression. Where they differ only in their offsets, a few nodes stand
// for all offsets in a band. So a fit of categories takes the same time for any number of cells.

import { BAND_NODES, NODES } from "../../sctransform/nodes.ts";

export interface Predictors {
  readonly cellCount: number;
  /** The fixed effects, without the intercept. */
  readonly columns: readonly Float64Array[];
  readonly offsets?: Float64Array;
  /** For each random intercept, the cells' levels, numbered from 0. */
  readonly factors: readonly ArrayLike<number>[];
}

/** Plain data. A segment is the rows that share all random intercepts, made up to an even number. */
export interface Rows {
  readonly width: number;
  /** For each pair of rows: the intercept, the columns and the offset. */
  readonly design: Float64Array;
  /** The range of each column, and 1 for the intercept. */
  readonly spans: readonly number[];
  /** The mean of exp(offset). */
  readonly meanScale: number;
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

export function arrangeRows(predictors: Predictors): Rows {
  const { cellCount, columns, factors, offsets = new Float64Array(cellCount) } = predictors;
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

  const width = columns.length + 1;
  const design = new Float64Array(rowCells.length * (width + 1));
  for (const [row, cell] of rowCells.entries()) {
    const first = (row >> 1) * 2 * (width + 1) + (row & 1);
    design[first] = 1;
    for (let j = 1; j < width; j++) design[first + 2 * j] = columns[j - 1][cell];
    design[first + 2 * width] = rowOffsets[row];
  }
  const segmentLevels = factors.map((levels) => Uint32Array.from(segmentCells, (cell) => levels[cell]));
  const spanOf = (column: Float64Array) =>
    column.reduce((a, b) => Math.max(a, b)) - column.reduce((a, b) => Math.min(a, b));
  const meanScale = offsets.reduce((total, offset) => total + Math.exp(offset), 0) / cellCount;
  return {
    width,
    design,
    spans: [1, ...columns.map(spanOf)],
    meanScale,
    segmentEnds: Uint32Array.from(ends),
    segmentLevels,
    rowOf,
    places,
    bands: Uint32Array.from(bands),
  };
}
