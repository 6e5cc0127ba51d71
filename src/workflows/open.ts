import { resolve } from "node:path";
import { openPath } from "../store/detect.ts";
import { type MemoryMatrix, openMemory } from "../store/formats/memory.ts";
import { checkLimit } from "../store/limits.ts";
import type { ReadOptions } from "../store/read-options.ts";
import { Chain } from "../stream/chain.ts";
import { Dataset } from "../stream/dataset.ts";
import { dataError, plural, usageError } from "../stream/errors.ts";
import { checkChoice } from "../stream/options.ts";
import { registry } from "./registry.ts";
import { sampleNames } from "./sample-names.ts";
import { ChainSource, type Source } from "./source.ts";

/** A path or a matrix in memory, or several to merge. */
export type Inputs = string | MemoryMatrix | readonly (string | MemoryMatrix)[];

export interface OpenOptions extends ReadOptions {
  /** A name for each input. Default: the input's own `sample` column, or else a name from its path. */
  samples?: readonly string[];
  /** Which genes a merge keeps. Default "union", where a gene that an input does not list counts as zero. */
  join?: "union" | "intersection";
  signal?: AbortSignal;
}

function listOf(inputs: Inputs): readonly (string | MemoryMatrix)[] {
  return Array.isArray(inputs) ? inputs : [inputs as string | MemoryMatrix];
}

/** Every file or folder that opening the inputs reads. */
export function filesRead(inputs: Inputs, { features, barcodes }: OpenOptions): string[] {
  return [...pathsOf(inputs), features, barcodes].filter((path) => path !== undefined);
}

function pathsOf(inputs: Inputs): string[] {
  return listOf(inputs).filter((input) => typeof input === "string");
}

export async function openChain(inputs: Inputs, options: OpenOptions): Promise<ChainSource> {
  checkChoice("join", options.join, ["union", "intersection"]);
  const list = listOf(inputs);
  if (list.length === 0) throw usageError("There is no input; give at least one file or folder.");
  const seen = new Set<string>();
  const repeated = pathsOf(list).find((path) => seen.size === seen.add(resolve(path)).size);
  if (repeated !== undefined && !options.samples)
    throw usageError(`${repeated} is given twice; give it once, or name the copies with --samples.`);
  const names = sampleNames(
    list.map((input) => (typeof input === "string" ? input : undefined)),
    options.samples,
  );

  async function* opened() {
    for (const [i, item] of list.entries()) {
      options.signal?.throwIfAborted();
      const input = typeof item === "string" ? await openPath(item, options) : openMemory(`Matrix "${names[i]}"`, item);
      const { label, cellCount } = input.cells;
      checkLimit(label, "cells", cellCount);
      if (cellCount === 0 || input.genes.ids.length === 0) {
        throw dataError(
          label,
          `it has ${plural(cellCount, "cell")} and ${plural(input.genes.ids.length, "gene")}`,
          "give a matrix that is not empty",
        );
      }
      yield { ...input, name: names[i], isNameGiven: options.samples !== undefined };
    }
  }
  return new ChainSource(new Chain(await Dataset.merge(opened(), { geneJoin: options.join ?? "union" }), registry));
}

/** Opens inputs as one source, reading only their names and shapes. Genes are aligned by id. */
export function open(inputs: Inputs, options: OpenOptions = {}): Promise<Source> {
  return openChain(inputs, options);
}
