// The function write: a source, or a program's own blocks, to any output.

import { type HistoryEntry, historyEntry } from "../atlas/history.ts";
import { isAnyNormalized } from "../atlas/load-analysis.ts";
import { listingsInReference } from "../atlas/matching.ts";
import { CARRY_OPTIONS, MIXING_OPTIONS, OPEN_OPTIONS, OUTPUT_OPTIONS } from "../atlas/options.ts";
import { carriedGeneData } from "../atlas/output/carried-data.ts";
import { normalizedGeneData } from "../atlas/output/gene-data.ts";
import { recountedColumns, recountGenes } from "../atlas/output/gene-totals.ts";
import { lastingEmbeddings } from "../atlas/output/own-embeddings.ts";
import { type OutputJob, type StoreResult, writeOutput } from "../atlas/output/write-output.ts";
import { type Projection, projections } from "../atlas/project.ts";
import { sampleNames } from "../atlas/sample-names.ts";
import { ChainSource, type Source } from "../atlas/source.ts";
import { inputsOf, stateOfAnalysis } from "../atlas/state.ts";
import { GENERAL_OPTIONS } from "../runtime/options.ts";
import { RemoteAccess, withRemoteAccess } from "../runtime/remote-access.ts";
import { type BlockStream, importBlocks } from "../store/formats/block-stream.ts";
import { Chain } from "../stream/chain.ts";
import { gatherValues } from "../stream/columns.ts";
import { Dataset } from "../stream/dataset.ts";
import { usageError } from "../stream/errors.ts";
import { invertMap } from "../stream/genes.ts";
import { mappedGroupsOf } from "../stream/model-hooks.ts";
import { type OptionsOf, optionTable, readOptions } from "../stream/option-table.ts";
import type { Pipeline } from "../stream/pipeline.ts";

const WRITE_OPTIONS = optionTable({ ...OUTPUT_OPTIONS, ...MIXING_OPTIONS, ...CARRY_OPTIONS, ...GENERAL_OPTIONS });

export interface WriteOptions extends OptionsOf<typeof WRITE_OPTIONS> {}

export interface WriteResult extends StoreResult {}

/** Like an output of `normalize`, it holds the models that gave its values, unless others came before those. */
async function describeProjection(pipeline: Pipeline, projection: Projection, entry: HistoryEntry) {
  const { dataset, models } = pipeline.chain;
  const { analysis, alignments, isFirst } = projection;
  const maps = alignments.map(({ map }) => map);
  const places = dataset.genes.ids.map((_, gene) =>
    maps.length === 0 ? gene : (maps.find((map) => map[gene] >= 0)?.[gene] ?? -1),
  );
  const sources = invertMap(places, analysis.genes.ids.length);
  const own = (await recountedColumns(pipeline)).map((column) => ({
    ...column,
    nullable: column.nullable || sources.includes(-1),
    values: gatherValues(column.values, sources),
  }));
  const listed =
    maps.length > 0
      ? listingsInReference(dataset, projection, analysis.genes.ids.length)
      : isFirst
        ? dataset.listings
        : [];
  const state = stateOfAnalysis({ options: entry.options, models, isModelOutput: true, isProjection: true });
  const holds = (await isAnyNormalized(dataset)) ? "normalized" : state.matrix.holds;
  const hasModels = isFirst && analysis.models.length > 0;
  return {
    data: normalizedGeneData(analysis, isFirst ? own : [], listed),
    record: {
      state: {
        ...state,
        matrix: { ...state.matrix, holds, isModelOutput: hasModels || undefined },
        inputs: inputsOf(dataset),
        ...(!hasModels && { training: undefined, derived: {} }),
      },
      history: [{ ...entry, mapped: mappedGroupsOf(models) }],
      analysis: hasModels ? analysis : undefined,
    },
  };
}

/** A source gives only the embeddings that all its inputs have alike, but an output keeps the others too. */
const hasOtherEmbeddings = ({ inputs, embeddings }: Dataset) =>
  inputs.some(({ cells }) => (cells.embeddings?.size ?? 0) > embeddings.size);

function writeOpened(
  given: Source | BlockStream,
  options: WriteOptions,
  open: NonNullable<OutputJob<object>["open"]>,
): Promise<WriteResult> {
  const [projection, imports] = [projections.get(given), given instanceof ChainSource ? given.imports : undefined];
  const fill: OutputJob<object>["fill"] = async ({ source, output, session }) => {
    const { dataset } = source.chain;
    const pipeline = await source.pipeline(session);
    const embeddings = hasOtherEmbeddings(dataset)
      ? () => lastingEmbeddings(pipeline, { widths: new Map() })
      : dataset.embeddings;
    const recounting = projection ? [] : [recountGenes()];
    await pipeline.fit([...recounting, output.counts(), output.cells(embeddings, ["Reading", "Writing"])]);
    await imports?.access?.checkUnchanged();
    const all = { ...imports?.opening?.options, ...options };
    const entry = historyEntry("write", dataset, all, { ...OPEN_OPTIONS, ...WRITE_OPTIONS });
    if (projection) return { ...(await describeProjection(pipeline, projection, entry)), extra: {} };
    return { ...(await carriedGeneData(pipeline, entry)), extra: {} };
  };
  const alsoRead = [given, ...(imports?.opening?.paths ?? [])];
  const { join } = imports?.opening?.options ?? {};
  return writeOutput(
    [],
    { ...options, join },
    {
      command: "write",
      alsoRead,
      defaultFormat: "zarr",
      isAnalysis: projection !== undefined,
      open,
      fill,
    },
  );
}

function writeSource(given: ChainSource, options: WriteOptions): Promise<WriteResult> {
  const { access, opening } = given.imports;
  const { endpoint = opening?.options.endpoint, anonymous = opening?.options.anonymous } = options;
  const reaching = { ...options, endpoint, anonymous, encoding: opening?.options.encoding };
  const work = (_: unknown, plain: WriteOptions) => {
    const urls = access?.share()?.urls;
    if (access) RemoteAccess.current()?.pins.adopt(access.pins);
    if (urls) RemoteAccess.current()?.join({ urls });
    return writeOpened(given, plain, async () => {
      await given.during(options.signal, () => access?.unpacker.restore());
      for (const [path, place] of access?.places ?? []) RemoteAccess.current()?.unpacker.places.set(path, place);
      const { chain, imports, notices } = await given.settled(options);
      // The job closes what it reads, and what it imports ends with its scratch space. The source must outlast both.
      if (!hasOtherEmbeddings(chain.dataset)) return new ChainSource(chain, imports.lend(), notices);
      const copy = chain.models.reduce((earlier, model) => earlier.with(model), new Chain(chain.dataset.copy()));
      return new ChainSource(copy, undefined, notices);
    });
  };
  return withRemoteAccess([], reaching, work, WRITE_OPTIONS);
}

function writeStream(stream: BlockStream, options: WriteOptions): Promise<WriteResult> {
  return writeOpened(stream, options, async (session) => {
    const [name] = sampleNames([undefined]);
    const input = { ...(await importBlocks(stream, session)), name, isNameGiven: false };
    return new ChainSource(new Chain(await Dataset.merge([input], { geneJoin: "union" })));
  });
}

/**
 * Writes a source as its blocks give it, with all its columns and embeddings, or blocks of your own. After a failure
 * the output is as it was.
 */
export async function write(cells: Source | BlockStream, options: WriteOptions): Promise<WriteResult> {
  readOptions("write", WRITE_OPTIONS, options);
  if (cells instanceof ChainSource) return writeSource(cells, options);
  const { blocks, geneIds } = Object(cells);
  if (
    geneIds !== undefined &&
    blocks instanceof Object &&
    (Symbol.asyncIterator in blocks || Symbol.iterator in blocks)
  )
    return withRemoteAccess([], options, (_, plain) => writeStream(cells as BlockStream, plain), WRITE_OPTIONS);
  throw usageError(
    "This cannot be written; give what project() returns or open() resolves to, or { geneIds, blocks } with an iterable of blocks, such as a generator that was called. convert() takes paths and matrices.",
  );
}
