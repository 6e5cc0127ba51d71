// Reads an embedding of a store as points, without its counts.

import { leadingScores, type Points } from "../algorithms/neighbours/points.ts";
import { Random } from "../algorithms/numerics/random.ts";
import { cellNames } from "../store/output/repeated-names.ts";
import { shared } from "../stream/buffers.ts";
import { asText, CELL_NAME, type ColumnSchema, embeddingKey } from "../stream/columns.ts";
import { dataError, listNames } from "../stream/errors.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import type { Basis } from "./components.ts";

export function requireBasis({ chain: { dataset } }: Pipeline, name: string, width?: number): Basis {
  const { embeddings, label } = dataset;
  const stored = embeddings.get(name);
  if (stored === undefined) {
    const remedy =
      embeddings.size > 0
        ? `choose one of ${listNames([...embeddings.keys()])} with \`basis\``
        : "make the components with `cellbrook run`";
    throw dataError(label, `it has no embedding ${JSON.stringify(name)}`, remedy);
  }
  if (stored < (width ?? stored))
    throw dataError(label, `its ${name} has ${stored} columns, not ${width}`, `give \`components\` at most ${stored}`);
  return { name, width: width ?? stored };
}

export interface ScoreRun {
  readonly count: number;
  readonly values: Float32Array;
  /** For each column, a value for each cell. */
  readonly labels: readonly (readonly (string | null)[])[];
}

/** Names take longer to read than scores, so they are read only for a message. */
async function nameAt(pipeline: Pipeline, title: string, place: number): Promise<string | undefined> {
  let left = place;
  for await (const block of pipeline.blocks(title, {
    columns: [CELL_NAME],
    valuesAt: 0,
    ignoresValues: true,
    isExplicit: false,
  })) {
    if (left < block.cellCount) return cellNames(block)[left];
    left -= block.cellCount;
  }
  return undefined;
}

/** Yields the cells' points in order, with the values of the columns as text. */
export async function* scoresIn(
  pipeline: Pipeline,
  title: string,
  { name, width }: Basis,
  columns: readonly ColumnSchema[] = [],
  mayBeMissing = false,
): AsyncGenerator<ScoreRun> {
  const wanted = [embeddingKey(name), ...columns.map((column) => column.name)];
  let passed = 0;
  for await (const block of pipeline.blocks(title, {
    columns: wanted,
    valuesAt: 0,
    ignoresValues: true,
    isExplicit: false,
  })) {
    const values = leadingScores(block.embeddings.get(name) as Float64Array, block.cellCount, width);
    const stray = mayBeMissing ? -1 : values.findIndex((value) => !(Math.abs(value) < 1e15));
    if (stray >= 0) {
      const cell = JSON.stringify(await nameAt(pipeline, title, passed + Math.floor(stray / width)));
      throw dataError(
        pipeline.label,
        `cell ${cell} has ${values[stray]} in ${name}`,
        "use an embedding that places every cell",
      );
    }
    const labels = columns.map((column) => asText(block.columns.get(column.name) ?? [], column.type));
    passed += block.cellCount;
    yield { count: block.cellCount, values, labels };
  }
}

export interface SampledScores {
  /** In the order of the cells, if all are there. */
  readonly points: Points;
  /** For each column, a value for each point. */
  readonly labels: readonly (string | null)[][];
  /** The cells that they were drawn from. */
  readonly among: number;
}

interface Sampling {
  readonly columns?: readonly ColumnSchema[];
  /** Whether only the cells count that have a value in the first column. */
  readonly needsLabel?: boolean;
  readonly mayBeMissing?: boolean;
  /** Sees all cells, drawn or not. */
  onRun?(run: ScoreRun): void;
}

/** At most `most` cells, drawn by the seed. */
export async function sampleScores(
  pipeline: Pipeline,
  basis: Basis,
  most: number,
  { columns = [], needsLabel, mayBeMissing, onRun }: Sampling = {},
): Promise<SampledScores> {
  const [{ width }, room] = [basis, Math.min(most, pipeline.chain.dataset.cellCount)];
  const [values, labels] = [shared(Float32Array, room * width), columns.map((): (string | null)[] => [])];
  const random = new Random(pipeline.session.seed, 1);
  let among = 0;
  for await (const run of scoresIn(pipeline, "Reading scores", basis, columns, mayBeMissing)) {
    onRun?.(run);
    for (let cell = 0; cell < run.count; cell++) {
      if (needsLabel && !run.labels[0][cell]) continue;
      const slot = among++ < room ? among - 1 : Math.floor(random.uniform() * among);
      if (slot >= room) continue;
      values.set(run.values.subarray(cell * width, (cell + 1) * width), slot * width);
      for (const [i, column] of labels.entries()) column[slot] = run.labels[i][cell] || null;
    }
  }
  const count = Math.min(room, among);
  return { points: { count, width, values: values.subarray(0, count * width) }, labels, among };
}
