import { listedCells } from "../algorithms/subset/select-cells.ts";
import { RemoteAccess } from "../runtime/remote-access.ts";
import type { LoggedSession } from "../runtime/session.ts";
import { isModelsOnly, refuseModelsOnly } from "../store/absent-matrix.ts";
import { openAnnotations, openCellList } from "../store/annotations/joins.ts";
import type { KnownSamples } from "../store/annotations/matcher.ts";
import { openPath } from "../store/detect.ts";
import { type FingerprintFor, fingerprintOf, guessFingerprint } from "../store/fingerprint.ts";
import { type MemoryMatrix, openMemory } from "../store/formats/memory.ts";
import { checkLimit } from "../store/limits.ts";
import { describeDates } from "../store/text/name-looks.ts";
import { Chain } from "../stream/chain.ts";
import { Dataset, type MergeOptions } from "../stream/dataset.ts";
import { dataError, listNames, plural } from "../stream/errors.ts";
import type { GeneTable } from "../stream/genes.ts";
import type { InputCells } from "../stream/input.ts";
import type { Join } from "../stream/join.ts";
import type { NamedInput } from "../stream/merged-columns.ts";
import type { OptionTable } from "../stream/option-table.ts";
import { filesRead, readOptions } from "../stream/option-table.ts";
import { interruptibly } from "../stream/remote/context.ts";
import { expectFiles } from "../stream/remote/reading.ts";
import { geneCounter } from "./gene-counter.ts";
import type { FolderRules } from "./input-folders.ts";
import { givenInputs, listInputs } from "./input-list.ts";
import { withMergedInputs } from "./listings.ts";
import { readState, readStored } from "./load-analysis.ts";
import type { OpenOptions } from "./options.ts";
import { OPEN_OPTIONS } from "./options.ts";
import { samplesOf } from "./sample-ledger.ts";
import { ChainSource, type Source } from "./source.ts";
import { layerState } from "./state.ts";

/** A path or a matrix in memory, or several to merge. */
export type Inputs = string | MemoryMatrix | readonly (string | MemoryMatrix)[];

export function listOf(inputs: Inputs): readonly (string | MemoryMatrix)[] {
  return Array.isArray(inputs) ? inputs : [inputs as string | MemoryMatrix];
}

/** Every file, folder and matrix that is read of the inputs and by the options in `table`. */
export async function thingsRead(
  inputs: Inputs,
  options: OpenOptions,
  table: OptionTable = OPEN_OPTIONS,
  rules?: FolderRules,
): Promise<(string | MemoryMatrix)[]> {
  const { items } = await interruptibly(() => givenInputs(listOf(inputs), options, rules));
  return [...items, ...filesRead(table, options)];
}

async function openJoins(options: OpenOptions, known: KnownSamples, taken: Set<string>): Promise<Join[]> {
  const { annotations = [], cells, decimal, signal } = options;
  const joins: Join[] = [];
  for (const path of [annotations].flat())
    joins.push(await openAnnotations(path, taken, { ...known, decimal, signal }));
  if (cells !== undefined) joins.push(await openCellList(cells, { ...known, decimal, signal }));
  return joins;
}

/** How the inputs are merged, mostly for those that join a store. */
export interface Joining extends Pick<MergeOptions, "earlier" | "hasSuffixes">, FolderRules {
  /** For the pass that matching genes may need. Default: one of its own. */
  readonly session?: LoggedSession;
  /** @internal */
  readonly storedSamples?: KnownSamples["storedSamples"];
  /** The genes of the reference that the inputs are to match. */
  readonly storedGenes?: GeneTable;
  /** Whether a store is to know the inputs again. */
  readonly takesFingerprints?: boolean;
  /** Whether a store that holds only models will do. */
  readonly takesModelsOnly?: boolean;
  /** Whether to take an input. If it takes none, opening throws NoInputLeft. */
  admits?(input: NamedInput): boolean;
  /** Asked before an input is opened: its sample, if it is known by its fingerprint and is to be left out. */
  skips?(input: Omit<NamedInput, "cells">, guess: () => FingerprintFor): string | undefined;
}

const INPUTS_AHEAD = 4;

async function samplesLackingLayer(cells: InputCells): Promise<readonly string[] | undefined> {
  const { chosenLayer } = cells;
  return chosenLayer === undefined ? undefined : layerState(await readState(cells), chosenLayer)?.missingIn;
}

/** An earlier atlas may lie in the folder of its own samples. */
function refuseEarlierMerge(input: NamedInput, names: ReadonlySet<string>): void {
  const again = samplesOf(input).filter((sample) => sample !== input.name && names.has(sample));
  if (again.length === 0) return;
  const problem = `it holds the samples ${listNames(again)}, which lie beside it too`;
  throw dataError(input.cells.label, problem, "give the inputs that you want, and not their folder");
}

/** A function of its own: one made where the input is opened would keep that input's gene table alive. */
const layerOpener = (path: string, options: OpenOptions) => (layer: string) => openPath(path, { ...options, layer });

export class NoInputLeft extends Error {}

export async function openChain(inputs: Inputs, options: OpenOptions, joining: Joining = {}): Promise<ChainSource> {
  const { listed, notices } = await interruptibly(() => listInputs(listOf(inputs), options, joining));
  const addresses = listed.map(({ item }) =>
    typeof item === "string" && /\.(h5|h5ad|h5mu|loom|feather)$/i.test(item) ? item : "",
  );
  const [samples, names] = [new Set<string>(), new Set(listed.map(({ name }) => name))];

  const opening = { ...options, storedGenes: joining.storedGenes };
  async function* opened() {
    let lastGenes: GeneTable | undefined;
    for (const [i, { item, wasFound, ...named }] of listed.entries()) {
      expectFiles(addresses.slice(i + 1, i + 1 + INPUTS_AHEAD), "ends");
      options.signal?.throwIfAborted();
      const known =
        typeof item === "string" && joining.skips
          ? await interruptibly(() => joining.skips?.(named, () => guessFingerprint(item, options)))
          : undefined;
      if (known !== undefined) {
        samples.add(known);
        continue;
      }
      const input =
        typeof item === "string" ? await openPath(item, opening) : openMemory(`Matrix "${named.name}"`, item);
      const { label, cellCount } = input.cells;
      checkLimit(label, "cells", cellCount);
      if (!joining.takesModelsOnly) refuseModelsOnly(input.cells);
      if ((cellCount === 0 && !isModelsOnly(input.cells)) || input.genes.ids.length === 0) {
        throw dataError(
          label,
          `it has ${plural(cellCount, "cell")} and ${plural(input.genes.ids.length, "gene")}`,
          "give a matrix that is not empty",
        );
      }
      const isKnowable = joining.takesFingerprints && typeof item === "string";
      const fingerprint = isKnowable ? await interruptibly(() => fingerprintOf(input.cells, options)) : undefined;
      const cells = input.cells.isMerged ? withMergedInputs(input.cells, await readStored(input.cells)) : input.cells;
      const omitsZeros = cells.omitsZeros || options.unlisted === "zero";
      const missingIn = await samplesLackingLayer(cells);
      const withLayer = typeof item === "string" ? layerOpener(item, opening) : undefined;
      const candidate = { ...named, cells: { ...cells, fingerprint, omitsZeros, missingIn, withLayer } };
      if (wasFound && !joining.admits) refuseEarlierMerge(candidate, names);
      for (const sample of samplesOf(candidate)) samples.add(sample);
      if (joining.admits?.(candidate) === false) continue;
      const dates = input.genes === lastGenes ? [] : describeDates(label, input.genes.symbols);
      lastGenes = input.genes;
      const own = [...input.notices, ...dates];
      if (missingIn) own.push(`${label}: ${cells.chosenLayer} has no values for cells of ${listNames(missingIn)}.`);
      yield { ...input, ...candidate, notices: [...notices.splice(0), ...own] };
    }
    if (!lastGenes) throw new NoInputLeft();
  }
  const dataset = await Dataset.merge(opened(), {
    ...joining,
    geneJoin: options.join ?? OPEN_OPTIONS.join.default,
    inputCount: listed.length,
    countGenes: geneCounter(options, joining.session),
    openJoins: () =>
      interruptibly(() =>
        openJoins(
          options,
          { samples, storedSamples: joining.storedSamples },
          new Set(listed[0].constants?.map(({ schema }) => schema.name)),
        ),
      ),
  });
  const chain = new Chain(dataset);
  return new ChainSource(options.cells === undefined ? chain : chain.with(listedCells()));
}

/** Opens inputs as one source, reading only their names and shapes. Genes are aligned by id. */
export async function open(inputs: Inputs, options: OpenOptions = {}): Promise<Source> {
  readOptions("open", OPEN_OPTIONS, options);
  const access = new RemoteAccess(options);
  try {
    return await access.pins.during(options.signal, () =>
      access.enter(inputs, options, OPEN_OPTIONS, async (given, plain) => {
        const source = await openChain(given, plain);
        const paths = (await thingsRead(given, plain)).filter((thing) => typeof thing === "string");
        source.imports.access = access;
        source.imports.opening = { paths, options: plain };
        return source;
      }),
    );
  } catch (error) {
    await access.unpacker.end();
    access.close();
    throw error;
  }
}
