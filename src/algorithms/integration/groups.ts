// A group is the cells that share their levels of some columns. Sorted by group, cells can be corrected many at a time.

import { paddedWidth } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import { asText, type ColumnSchema, composed } from "../../stream/columns.ts";

export interface Grouping {
  readonly columns: readonly Pick<ColumnSchema, "name" | "type">[];
  /** The embedding of the components, and its width. */
  readonly basis: string;
  readonly width: number;
}

export interface SortedCells {
  /** For each group, its levels as JSON. */
  readonly keys: readonly string[];
  /** Group g has the places from starts[g] up to starts[g + 1]. */
  readonly starts: Uint32Array;
  /** Each cell's place, in the order in which they came. */
  readonly places: Uint32Array;
  /** Padded rows, and three spare ones. */
  readonly points: Float32Array;
}

/** A missing level is null. */
export const levelsOf = (key: string): (string | null)[] => JSON.parse(key);

class CellSorter {
  readonly #grouping: Grouping;
  readonly #ids = new Map<string, number>();
  readonly #groups: number[] = [];
  readonly #runs: Float32Array[] = [];

  constructor(grouping: Grouping) {
    this.#grouping = grouping;
  }

  add({ columns, embeddings, cellCount }: WorkBlock): this {
    const levels = this.#grouping.columns.map(({ name, type }) => asText(columns.get(name) ?? [], type));
    for (let cell = 0, group = 0; cell < cellCount; cell++) {
      if (cell === 0 || levels.some((own) => own[cell] !== own[cell - 1])) {
        const key = JSON.stringify(levels.map((own) => composed(own[cell]) || null));
        group = this.#ids.get(key) ?? this.#ids.size;
        this.#ids.set(key, group);
      }
      this.#groups.push(group);
    }
    this.#runs.push(new Float32Array(embeddings.get(this.#grouping.basis) as Float64Array));
    return this;
  }

  sorted(arena: Arena): SortedCells {
    const { width } = this.#grouping;
    const [stride, starts] = [paddedWidth(width), new Uint32Array(this.#ids.size + 1)];
    for (const group of this.#groups) starts[group + 1]++;
    for (let group = 1; group < starts.length; group++) starts[group] += starts[group - 1];
    const next = starts.slice();
    const places = new Uint32Array(this.#groups).map((group) => next[group]++);
    const points = arena.float32((places.length + 3) * stride).fill(0);
    let cell = 0;
    for (const run of this.#runs) {
      for (let from = 0; from < run.length; from += width) {
        const to = places[cell++] * stride;
        for (let j = 0; j < width; j++) points[to + j] = run[from + j];
      }
    }
    return { keys: [...this.#ids.keys()], starts, places, points };
  }
}

export const sortBlock = (block: WorkBlock, grouping: Grouping) =>
  new CellSorter(grouping).add(block).sorted(block.arena);

/** Hands over the cells a range at a time, so that no sum over them depends on the blocks. They last for that call. */
export function sortRanges(grouping: Grouping, take: (cells: SortedCells, range: number) => void) {
  let open: { readonly range: number; readonly sorter: CellSorter } | undefined;
  const finish = () => {
    withArena((arena) => open && take(open.sorter.sorted(arena), open.range));
    open = undefined;
  };
  const add = (block: WorkBlock) => {
    if (block.cellCount === 0) return;
    if (open?.range !== block.range.index) finish();
    open ??= { range: block.range.index, sorter: new CellSorter(grouping) };
    open.sorter.add(block);
  };
  return { add, finish };
}

/** The points at some places, as an embedding. */
export function embeddingAt(points: Float32Array, places: Uint32Array, width: number): Float64Array {
  const [stride, scores] = [paddedWidth(width), new Float64Array(places.length * width)];
  for (let cell = 0; cell < places.length; cell++)
    for (let j = 0, from = places[cell] * stride; j < width; j++) scores[cell * width + j] = points[from + j];
  return scores;
}
