// What a store keeps of its samples, so that an append can tell what is there without reading the cells.

import { addEndings } from "../store/output/repeated-names.ts";
import { mergeSketches, type SampleSketch, SKETCH_LENGTH } from "../store/output/sample-sketches.ts";
import type { MatrixPlan } from "../store/output/sizes.ts";
import type { Dataset } from "../stream/dataset.ts";
import { damagedError } from "../stream/errors.ts";
import { type SavedData, savedVector } from "../stream/extras.ts";
import type { NamedInput } from "../stream/merged-columns.ts";
import { ANALYSIS_GROUP } from "./record.ts";

export interface Ledger {
  /** One of which no cell passed the filters has 0 cells. */
  readonly samples: ReadonlyMap<string, SampleSketch>;
  /** Absent if there are too many to keep. */
  readonly nameEndings?: ReadonlySet<string>;
}

export const EMPTY_LEDGER: Ledger = { samples: new Map(), nameEndings: new Set() };

const GROUP = `${ANALYSIS_GROUP}/samples/`;

export function isLedger(path: string): boolean {
  return path.startsWith(GROUP);
}

/** The samples that an input's cells may belong to, unless an annotation table says otherwise. */
export function samplesOf({ cells, name, isNameGiven }: NamedInput): readonly string[] {
  return (isNameGiven ? undefined : cells.columns.find((column) => column.name === "sample")?.levels) ?? [name];
}

/** Only the `named` inputs are listed although they gave no cell. */
export function extendLedger(
  ledger: Ledger,
  dataset: Dataset,
  { samples, nameEndings }: MatrixPlan,
  named = dataset.inputs,
): Ledger {
  const all = mergeSketches(mergeSketches(new Map(), ledger.samples), samples);
  const levels = new Set(dataset.columns[0].levels);
  for (const { name } of named)
    if (levels.has(name) && !all.has(name)) all.set(name, { cells: 0, digest: 0, smallest: [] });
  return { samples: all, nameEndings: addEndings(ledger.nameEndings && new Set(ledger.nameEndings), nameEndings) };
}

export function withLedger(saved: SavedData, { samples, nameEndings }: Ledger): SavedData {
  const sketches = [...samples.values()];
  const hashes = new Float64Array(sketches.length * SKETCH_LENGTH).fill(-1);
  for (const [i, { smallest }] of sketches.entries()) hashes.set(smallest, i * SKETCH_LENGTH);
  const arrays = {
    names: [...samples.keys()],
    cells: Float64Array.from(sketches, ({ cells }) => cells),
    digests: Float64Array.from(sketches, ({ digest }) => digest),
    hashes,
    ...(nameEndings && { nameEndings: [...nameEndings].sort() }),
  };
  return new Map([
    ...[...saved].filter(([path]) => !isLedger(path)),
    ...Object.entries(arrays).map(([name, values]) => [GROUP + name, savedVector(values)] as const),
  ]);
}

export function readLedger(label: string, saved: SavedData): Ledger {
  const [names, endings] = ["names", "nameEndings"]
    .map((name) => saved.get(GROUP + name))
    .map((array) => (array?.type === "string" ? array.values : undefined));
  const numbers = (name: string, each: number) => {
    const values = saved.get(GROUP + name)?.values;
    if (values instanceof Float64Array && values.length === each * (names?.length ?? -1)) return values;
    throw damagedError(label, `uns/${GROUP}${name} is missing or has the wrong length`);
  };
  const [cells, digests, hashes] = [numbers("cells", 1), numbers("digests", 1), numbers("hashes", SKETCH_LENGTH)];
  const sketchAt = (i: number): SampleSketch => ({
    cells: cells[i],
    digest: digests[i],
    smallest: [...hashes.subarray(i * SKETCH_LENGTH, (i + 1) * SKETCH_LENGTH)].filter((hash) => hash >= 0),
  });
  return { samples: new Map(names?.map((name, i) => [name, sketchAt(i)])), nameEndings: endings && new Set(endings) };
}
