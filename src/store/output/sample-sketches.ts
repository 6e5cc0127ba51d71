// Small summaries of samples' values, by which a sample is known again under another name.
import { kernels } from "../../kernels/index.ts";
import type { WorkBlock } from "../../stream/block.ts";

export const SKETCH_LENGTH = 32;
/** Cells with fewer entries are alike by chance. */
const FEWEST_TELLING_ENTRIES = 8;
const HASH_RANGE = 2 ** 48;

export interface SampleSketch {
  cells: number;
  /** The sum of the hashes of all its cells; 0 if it has no values. */
  digest: number;
  /** The smallest distinct hashes of its cells, ascending. */
  smallest: number[];
}

export type SampleSketches = Map<string, SampleSketch>;

function smallestOf(a: readonly number[], b: readonly number[]): number[] {
  return [...new Set([...a, ...b])].sort((x, y) => x - y).slice(0, SKETCH_LENGTH);
}

function keepIfSmall(smallest: number[], hash: number): void {
  let place = smallest.length;
  while (place > 0 && smallest[place - 1] > hash) place--;
  if (place === SKETCH_LENGTH || (place > 0 && smallest[place - 1] === hash)) return;
  smallest.splice(place, 0, hash);
  if (smallest.length > SKETCH_LENGTH) smallest.pop();
}

function sketchOf(sketches: SampleSketches, sample: string): SampleSketch {
  const sketch = sketches.get(sample) ?? { cells: 0, digest: 0, smallest: [] };
  sketches.set(sample, sketch);
  return sketch;
}

/** A cell's hash is of its genes and values, and not of its name. */
export function addToSketches(sketches: SampleSketches, block: WorkBlock): void {
  const { offsets, cellCount, genes, values, narrow } = block;
  const hashes = block.arena.float64(cellCount);
  if (narrow) kernels.hashNarrowRows(offsets, cellCount, narrow.genes, narrow.counts, hashes);
  else kernels.hashRows(offsets, cellCount, genes, values, hashes);
  const samples = block.columns.get("sample") ?? [];
  let sketch: SampleSketch | undefined;
  for (let cell = 0; cell < samples.length; cell++) {
    if (!sketch || samples[cell] !== samples[cell - 1]) sketch = sketchOf(sketches, String(samples[cell] ?? ""));
    sketch.cells++;
    sketch.digest = (sketch.digest + hashes[cell]) % HASH_RANGE;
    if (offsets[cell + 1] - offsets[cell] >= FEWEST_TELLING_ENTRIES) keepIfSmall(sketch.smallest, hashes[cell]);
  }
}

export function mergeSketches(into: SampleSketches, later: ReadonlyMap<string, SampleSketch>): SampleSketches {
  for (const [sample, { cells, digest, smallest }] of later) {
    const sketch = sketchOf(into, sample);
    sketch.cells += cells;
    sketch.digest = (sketch.digest + digest) % HASH_RANGE;
    sketch.smallest = smallestOf(sketch.smallest, smallest);
  }
  return into;
}

/** Whether they have the same cells, or share well over half of the cells that either has. */
export function areSameSample(a: SampleSketch, b: SampleSketch): boolean {
  if (a.digest !== 0 && a.digest === b.digest) return true;
  const drawn = smallestOf(a.smallest, b.smallest);
  return drawn.filter((hash) => a.smallest.includes(hash) && b.smallest.includes(hash)).length > 0.6 * drawn.length;
}

/** Whether the cells of `part` are among those of `whole`, as far as the hashes show. */
export function isPartOf(part: SampleSketch, whole: SampleSketch): boolean {
  const reach = whole.smallest[SKETCH_LENGTH - 1] ?? HASH_RANGE;
  const drawn = part.smallest.filter((hash) => hash <= reach);
  return part.cells <= whole.cells && drawn.length > 0 && drawn.every((hash) => whole.smallest.includes(hash));
}

export function shareCells(a: SampleSketch, b: SampleSketch): boolean {
  return a.smallest.some((hash) => b.smallest.includes(hash));
}
