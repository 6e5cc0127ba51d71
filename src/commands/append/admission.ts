// Which of the given samples are new to a store.

import { HIDDEN } from "../../algorithms/subset/hidden-names.ts";
import { samplesOf } from "../../atlas/sample-ledger.ts";
import type { State } from "../../atlas/state.ts";
import type { FingerprintFor } from "../../store/fingerprint.ts";
import { areSameSample, isPartOf, type SampleSketch, shareCells } from "../../store/output/sample-sketches.ts";
import { dataError, listNames } from "../../stream/errors.ts";
import type { InputCells } from "../../stream/input.ts";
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

const NAME_ANEW = "name it with `samples` or by its path";

/** Refuses or skips each sample that the store has. Only content makes a repeat: a file's fingerprint, or else its cells. */
export class Admission {
  /** The samples whose cells turned out to be there once they were read. */
  readonly skipped = new Set<string>();
  /** Those of files that the store knows, which are not read. */
  readonly #unread = new Set<string>();
  /** Those that are like cells that the store left out or lost. */
  readonly #unwanted = new Set<string>();
  /** For each sample that is read, its input. */
  readonly #inputs = new Map<string, InputCells>();
  /** For each stored sample that came again from a file that the store did not know, the fingerprint of that. */
  readonly #learned = new Map<string, string | undefined>();
  /** Without the samples that were let back in. */
  stillRemoved: State["removed"];
  /** By the names of the stored inputs: the fingerprint, and the stored sample at the same place in the order. */
  readonly #known: ReadonlyMap<string, { readonly fingerprint?: string; readonly likelySample?: string }>;
  readonly #allowsRemoved: boolean;
  readonly #atlas: GrowingAtlas;
  readonly #maySkip: (sample: string) => boolean;
  readonly #notice: (message: string) => void;

  constructor(atlas: GrowingAtlas, maySkip: (sample: string) => boolean, allowRemoved = false) {
    this.#atlas = atlas;
    this.#maySkip = maySkip;
    this.#notice = atlas.session.notice;
    this.#allowsRemoved = allowRemoved;
    this.stillRemoved = atlas.state.removed;
    const samples = [...atlas.ledger.samples.keys()];
    this.#known = new Map(
      atlas.state.inputs.map(({ sample, fingerprint }, i) => [sample, { fingerprint, likelySample: samples[i] }]),
    );
  }

  /** All samples that were left out. */
  get repeats(): string[] {
    return [...new Set([...this.#unread, ...this.skipped])];
  }

  /** Those of them that are not in the store. */
  get keptOut(): string[] {
    return [...this.#unwanted].filter((sample) => !this.#atlas.ledger.samples.get(sample)?.cells);
  }

  /** The store's inputs, with the fingerprints that spare reading those samples once more. */
  get storedInputs(): State["inputs"] {
    return this.#atlas.state.inputs.map((input) => ({
      ...input,
      fingerprint: this.#learned.get(input.sample) ?? input.fingerprint,
    }));
  }

  #skip(sample: string, problem: string, remedy: string): void {
    if (!this.#maySkip(sample)) throw dataError(this.#atlas.path, problem, remedy);
    this.skipped.add(sample);
  }

  #refuseName(sample: string): never {
    const remedy = `if this is another sample, ${NAME_ANEW}, and if it is the same, pass \`skipExisting: true\``;
    throw dataError(this.#atlas.path, `it has a sample ${JSON.stringify(sample)} already`, remedy);
  }

  /** One of which no cell passed may come again with other filters. */
  #isThere(sample: string): boolean {
    const cells = this.#atlas.ledger.samples.get(sample)?.cells;
    return cells !== undefined && (cells > 0 || this.#maySkip(sample));
  }

  /** Whether the cells of a file were removed, or a condition kept them all out. */
  #wasLeftOut(fingerprint: string): boolean {
    const { inputs, removed = [] } = this.#atlas.state;
    const nameless = [...inputs.filter(({ sample }) => sample === HIDDEN), ...(this.#allowsRemoved ? [] : removed)];
    return nameless.some((each) => each.fingerprint === fingerprint);
  }

  /** Skips or refuses a sample from which cells were removed. One that has other cells too is never skipped. */
  #keepsOut(sample: string, sketch: SampleSketch): boolean {
    const isAlike = (trace: SampleSketch) => areSameSample(sketch, trace) || isPartOf(sketch, trace);
    const traces = this.stillRemoved?.filter((trace) => isAlike(trace) || shareCells(sketch, trace)) ?? [];
    if (this.#allowsRemoved) this.stillRemoved = this.stillRemoved?.filter((trace) => !isAlike(trace));
    if (traces.length === 0 || this.#allowsRemoved) return false;
    const problem = `${listNames([sample])} has cells of a sample that was removed from it, wholly or in part`;
    const remedy = "pass `allowRemoved: true` to take them back in";
    if (!traces.some(isAlike)) throw dataError(this.#atlas.path, problem, `leave those cells out, or ${remedy}`);
    this.#skip(sample, problem, `leave it out, as \`skipExisting: true\` does, or ${remedy}`);
    this.#unwanted.add(sample);
    return true;
  }

  /** What `admits` would say of a stored input with one sample, for which it need not be opened. */
  readonly skips = ({ name, isNameGiven }: Omit<NamedInput, "cells">, guess: () => FingerprintFor) => {
    const { fingerprint, likelySample = name } = this.#known.get(name) ?? {};
    if (!fingerprint || this.#wasLeftOut(fingerprint)) return undefined;
    const fingerprintFor = guess();
    const own = [[], [name], [likelySample]].find((samples) => fingerprintFor(samples) === fingerprint);
    const sample = isNameGiven ? name : (own?.[0] ?? name);
    if (!own || !this.#isThere(sample) || !this.#maySkip(sample)) return undefined;
    this.#unread.add(sample);
    return sample;
  };

  readonly admits = (input: NamedInput): boolean => {
    const [samples, { fingerprint }] = [samplesOf(input), input.cells];
    if (samples.length === 0) return true;
    if (samples.every((sample) => this.skipped.has(sample))) return false;
    if (fingerprint && this.#wasLeftOut(fingerprint) && samples.every(this.#maySkip)) {
      for (const sample of samples) for (const set of [this.#unread, this.#unwanted]) set.add(sample);
      return false;
    }
    if (samples.every((sample) => this.#isThere(sample))) {
      for (const sample of samples) if (!this.#maySkip(sample)) this.#refuseName(sample);
      if (fingerprint && this.#atlas.state.inputs.some((earlier) => earlier.fingerprint === fingerprint)) {
        for (const sample of samples) this.#unread.add(sample);
        return false;
      }
    }
    for (const sample of samples) this.#inputs.set(sample, input.cells);
    return true;
  };

  /** Under other filters a sample has fewer cells or more. More may also be new ones, unless its input has not grown. */
  #skipNamesake(sample: string, sketch: SampleSketch, stored: SampleSketch): void {
    if (!this.#maySkip(sample)) this.#refuseName(sample);
    const { path, state } = this.#atlas;
    const input = this.#inputs.get(sample);
    const isRepeat =
      (sketch.digest !== 0 && sketch.digest === stored.digest) ||
      isPartOf(sketch, stored) ||
      (isPartOf(stored, sketch) && state.inputs.some(({ cells }) => cells === input?.cellCount));
    if (!isRepeat) {
      const problem = `it has a sample ${JSON.stringify(sample)} already, and ${input?.label ?? "an input"} has other cells under that name`;
      throw dataError(path, problem, NAME_ANEW);
    }
    this.skipped.add(sample);
    this.#learned.set(sample, input?.fingerprint);
  }

  /** Takes the samples that passed the filters. */
  sift(arrived: ReadonlyMap<string, SampleSketch>): void {
    const known = [...this.#atlas.ledger.samples];
    const before = this.skipped.size;
    for (const [sample, sketch] of arrived) {
      if (this.#keepsOut(sample, sketch)) continue;
      const [twin] = known.find(([, other]) => areSameSample(sketch, other)) ?? [];
      const namesake = this.#atlas.ledger.samples.get(sample);
      if (namesake?.cells) this.#skipNamesake(sample, sketch, namesake);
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
