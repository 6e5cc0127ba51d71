// Which of the given samples are new to a store.
import { MANIFEST } from "../../store/arrow/format.ts";
import { candidatesIn } from "../../store/formats/candidates.ts";
import { samplesIn } from "../../store/matrix-market/files.ts";
import { areSameSample, type SampleSketch } from "../../store/output/sample-sketches.ts";
import { dataError, formatCount, listNames } from "../../stream/errors.ts";
import { describePath, listFolder } from "../../stream/folders.ts";
import type { NamedInput } from "../../stream/merged-columns.ts";
import { absolutePath, joinPath } from "../../stream/paths.ts";
import { type Inputs, listOf } from "../open.ts";
import { samplesOf } from "../sample-ledger.ts";
import { namingParts } from "../sample-names.ts";
import type { Atlas } from "./atlas.ts";

const STORE_FILES = ["zarr.json", ".zgroup", MANIFEST];

/** What a folder of inputs holds, but for the store. Undefined for a folder that is one input, or holds one sample in several forms. */
function inputsIn(folder: string, store: string): string[] | undefined {
  const entries = describePath(folder)?.kind === "folder" ? listFolder(folder) : undefined;
  if (!entries || entries.some(({ name }) => STORE_FILES.includes(name)) || samplesIn(folder).length > 0)
    return undefined;
  const paths = candidatesIn(folder)
    .map((name) => joinPath(folder, name))
    .filter((path) => absolutePath(path) !== absolutePath(store));
  return new Set(paths.map((path) => namingParts(path).join("/"))).size < paths.length ? undefined : paths;
}

/** A folder into which samples arrive stands for them. Under `skipExisting` it does so with one or none as well, so that names do not change as it fills. */
export function arrivalsAmong(inputs: Inputs, store: string, skipExisting: boolean): Inputs {
  return listOf(inputs).flatMap((item): Exclude<Inputs, readonly unknown[]>[] => {
    const found = typeof item === "string" ? inputsIn(item, store) : undefined;
    return found && (skipExisting || found.length > 1) ? found : [item];
  });
}

/** Thrown once samples turn out to be skipped that are being read with the others. */
export class Resifted extends Error {
  readonly leavesSamples: boolean;

  constructor(leavesSamples: boolean) {
    super("Some samples are to be skipped.");
    this.leavesSamples = leavesSamples;
  }
}

/** Refuses or skips each sample that the store has, by name as inputs are opened and by content once they are read. */
export class Admission {
  readonly skipped = new Set<string>();
  readonly #atlas: Atlas;
  readonly #maySkip: (sample: string) => boolean;
  readonly #notice: (message: string) => void;

  constructor(atlas: Atlas, maySkip: (sample: string) => boolean, notice: (message: string) => void) {
    this.#atlas = atlas;
    this.#maySkip = maySkip;
    this.#notice = notice;
  }

  #skip(sample: string, problem: string, remedy: string): void {
    if (!this.#maySkip(sample)) throw dataError(this.#atlas.path, problem, remedy);
    this.skipped.add(sample);
  }

  #skipByName(sample: string): void {
    const remedy = "pass --skip-existing to leave it out, or if it is another sample, name it with --samples";
    this.#skip(sample, `it has a sample ${JSON.stringify(sample)} already`, remedy);
  }

  /** One of which no cell passed may come again with other filters. */
  #isThere(sample: string): boolean {
    const cells = this.#atlas.ledger.samples.get(sample)?.cells;
    return cells !== undefined && (cells > 0 || this.#maySkip(sample));
  }

  readonly admits = (input: NamedInput): boolean => {
    const samples = samplesOf(input);
    if (samples.length === 0 || !samples.every((name) => this.skipped.has(name) || this.#isThere(name))) return true;
    for (const sample of samples) if (!this.skipped.has(sample)) this.#skipByName(sample);
    const { label, cellCount } = input.cells;
    const earlier = this.#atlas.lineage.flatMap(({ inputs }) => inputs).findLast(({ sample }) => sample === input.name);
    if (earlier && earlier.cells !== cellCount)
      this.#notice(
        `Warning: ${label} is skipped by its name, though it has ${formatCount(cellCount)} cells and the stored ${JSON.stringify(input.name)} came with ${formatCount(earlier.cells)}; if it is another sample, name it with --samples.`,
      );
    return false;
  };

  /** Takes the samples that passed the filters. */
  sift(arrived: ReadonlyMap<string, SampleSketch>): void {
    const known = [...this.#atlas.ledger.samples];
    const before = this.skipped.size;
    for (const [sample, sketch] of arrived) {
      const [twin] = known.find(([, other]) => areSameSample(sketch, other)) ?? [];
      if (this.#isThere(sample)) this.#skipByName(sample);
      else if (twin === undefined) known.push([sample, sketch]);
      else {
        const problem = `the cells of ${listNames([sample])} are those of the sample ${listNames([twin])}`;
        this.#skip(sample, problem, "leave it out, or pass --skip-existing");
        this.#notice(`${this.#atlas.path}: ${problem}, so they are skipped.`);
      }
    }
    if (this.skipped.size > before) throw new Resifted(this.skipped.size - before < arrived.size);
  }
}
