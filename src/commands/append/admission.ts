// Which of the given samples are new to a store.

import { samplesOf } from "../../atlas/sample-ledger.ts";
import { sizeOf } from "../../atlas/state.ts";
import { areSameSample, type SampleSketch, shareCells } from "../../store/output/sample-sketches.ts";
import { dataError, formatCount, listNames } from "../../stream/errors.ts";
import type { NamedInput } from "../../stream/merged-columns.ts";
import type { GrowingAtlas } from "./growing.ts";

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
  readonly #atlas: GrowingAtlas;
  readonly #maySkip: (sample: string) => boolean;
  readonly #notice: (message: string) => void;

  constructor(atlas: GrowingAtlas, maySkip: (sample: string) => boolean, notice: (message: string) => void) {
    this.#atlas = atlas;
    this.#maySkip = maySkip;
    this.#notice = notice;
  }

  #skip(sample: string, problem: string, remedy: string): void {
    if (!this.#maySkip(sample)) throw dataError(this.#atlas.path, problem, remedy);
    this.skipped.add(sample);
  }

  #skipByName(sample: string): void {
    const remedy = "pass `skipExisting: true` to leave it out, or if it is another sample, name it with `samples`";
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
    const { label, cellCount, format } = input.cells;
    const earlier = this.#atlas.state.inputs.findLast(({ sample }) => sample === input.name);
    const isResized = earlier?.format === format && earlier.size !== sizeOf(input.cells);
    if (earlier && (earlier.cells !== cellCount || isResized))
      this.#notice(
        `Warning: ${label} is skipped by its name, though its ${formatCount(cellCount)} cells differ from those of the stored ${JSON.stringify(input.name)}, which came with ${formatCount(earlier.cells)}; if it is another sample, name it with \`samples\`.`,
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
      else if (twin === undefined) {
        const [kin] = known.find(([, other]) => shareCells(sketch, other)) ?? [];
        if (kin !== undefined)
          this.#notice(
            `Warning: some cells of ${listNames([sample])} have just the counts of cells of ${listNames([kin])}, and may now be in ${this.#atlas.path} twice.`,
          );
        known.push([sample, sketch]);
      } else {
        const problem = `the cells of ${listNames([sample])} are those of the sample ${listNames([twin])}`;
        this.#skip(sample, problem, "leave it out, or pass `skipExisting: true`");
        this.#notice(`${this.#atlas.path}: ${problem}, so they are skipped.`);
      }
    }
    if (this.skipped.size > before) throw new Resifted(this.skipped.size - before < arrived.size);
  }
}
