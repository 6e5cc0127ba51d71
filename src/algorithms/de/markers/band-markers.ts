// The marker tests that need no transpose. A job takes one band of the counts, and gives its means and effects, its
// rank tests at matched depths, and its sums for the tests of samples.

import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { kernels } from "../../../kernels/index.ts";
import { type Arena, withArena } from "../../../kernels/memory.ts";
import { discard, largeBuffers } from "../../../stream/buffers.ts";
import type { Session } from "../../../stream/contracts.ts";
import { readFrames } from "../../../stream/disk/frames.ts";
import { readWhole, writeWhole } from "../../../stream/files.ts";
import { invertMap, positionsWhere } from "../../../stream/genes.ts";
import { defineJob } from "../../../stream/registry.ts";
import { runJobs, startStage } from "../../../stream/stage.ts";
import { mix } from "../../numerics/cell-hash.ts";
import { loadSpecial } from "../../numerics/special.ts";
import { sum } from "../../numerics/vectors.ts";
import { type Bands, type Piece, readBand, WIDEST_BAND } from "../bands.ts";
import { MEMBERSHIP_BYTES } from "../cells/thinner.ts";
import {
  comparisonCount,
  describer,
  type Grouping,
  MARKER_FIELDS,
  type Normalization,
  pValuesAt,
  UNTESTED,
} from "./effects.ts";
import { bandRanker, type RankContrast, type RankSettings, TALLY_BYTES } from "./matched-ranks.ts";

export interface BandSettings extends Grouping {
  readonly normalization: Normalization;
  readonly ranks?: RankSettings;
  /** Each cell's pool. */
  readonly pools?: { readonly codes: Int32Array; readonly count: number };
  readonly seed: number;
}

interface BandTask {
  /** The file with the settings. */
  readonly path: string;
  readonly pieces: readonly Piece[];
  /** For each gene of the band, its number among those that are tested, or -1. */
  readonly genes: Int32Array;
}

interface BandResult {
  /** Of the genes that are tested, as `MARKER_FIELDS` has it. */
  readonly results: Float64Array;
  /** Of all its genes: genes × pools. */
  readonly poolSums: Float64Array;
}

/** So that threads finish together. A job holds its band of the tested cells, so many of those get more bands. */
const [LEAST_BANDS, MOST_BANDS, TESTED_CELLS_PER_BAND] = [32, 128, 8192];
const NARROWEST_BAND = 16;
/** Very many groups or pools make bands narrower, but only so far: each cell takes 4 bytes in each. */
const [BAND_BYTES, NARROWEST_FOR_MEMORY] = [1 << 24, 64];
const CHUNK_BYTES = 1 << 21;

/** What a job takes for each gene's sums and results. */
const bytesPerGene = (groups: number, pools: number) => groups * (20 + 8 * MARKER_FIELDS.length) + 16 * pools;

export function bandWidth(genes: number, testedCells: number, groups: number, pools: number): number {
  const bands = Math.max(LEAST_BANDS, Math.min(MOST_BANDS, testedCells / TESTED_CELLS_PER_BAND));
  const even = Math.max(NARROWEST_BAND, genes / bands);
  const fitting = Math.max(NARROWEST_FOR_MEMORY, BAND_BYTES / bytesPerGene(groups, pools));
  return Math.ceil(Math.min(WIDEST_BAND, even, fitting));
}

/** Goes through the band once. `addresses` then has the segments of the tested cells. */
function sumAndKeep(pieces: readonly Piece[], width: number, settings: BandSettings, arena: Arena) {
  const { sizes, normalization, ranks, pools } = settings;
  const [codes, divisors] = [arena.copyUint32(settings.codes), arena.copyFloat64(normalization.divisors)];
  const [pairs, detected] = [arena.zeros(2 * sizes.length * width), arena.uint32(sizes.length * width).fill(0)];
  const [poolCodes, poolSums] = [pools && arena.copyUint32(pools.codes), arena.zeros((pools?.count ?? 0) * width)];
  const addresses = ranks && arena.copyUint32(ranks.isTested);
  let free = arena.bytes(0);
  for (const [segments, cell] of readBand(pieces, arena)) {
    const { length } = segments;
    kernels.sumBand(segments, length, cell, codes, divisors, normalization.target, width, pairs, detected);
    if (poolCodes) kernels.poolBand(segments, length, cell, poolCodes, width, poolSums);
    if (!addresses) continue;
    if (free.length < length) free = arena.bytes(Math.max(CHUNK_BYTES, length));
    free = free.subarray(kernels.keepSegments(segments, length, cell, addresses, free));
  }
  return { pairs, detected, poolSums, addresses };
}

const untested = () => UNTESTED;

function describeBand(places: Uint32Array, pairs: Float64Array, detected: Uint32Array, grouping: Grouping) {
  const [{ sizes }, describe] = [grouping, describer(grouping, places.length)];
  const results = new Float64Array(comparisonCount(grouping) * MARKER_FIELDS.length * places.length);
  const own = { detected: sizes.slice(), sums: sizes.slice(), shares: sizes.slice() };
  for (let gene = 0, width = detected.length / sizes.length; gene < places.length; gene++) {
    for (let group = 0, at = places[gene]; group < sizes.length; group++, at += width) {
      own.detected[group] = detected[at];
      own.sums[group] = pairs[2 * at];
      own.shares[group] = pairs[2 * at + 1];
    }
    describe(results, gene, own, untested);
  }
  return results;
}

function byGene(byPool: Float64Array, width: number): Float64Array {
  const [sums, pools] = [new Float64Array(byPool.length), byPool.length / width];
  for (let pool = 0; pool < pools; pool++)
    for (let gene = 0; gene < width; gene++) sums[gene * pools + pool] = byPool[pool * width + gene];
  return sums;
}

/** A thread takes many bands, and reading their settings for each would cost it a full collection of garbage. */
let lastRead: { path: string; settings: WeakRef<BandSettings> } | undefined;

function settingsAt(path: string): BandSettings {
  const settings: BandSettings = (lastRead?.path === path && lastRead.settings.deref()) || deserialize(readWhole(path));
  lastRead = { path, settings: new WeakRef(settings) };
  return settings;
}

const bandMarkers = defineJob<BandTask, BandResult>({
  name: "bandMarkers",
  async run({ path, pieces, genes }, { arena, advance }) {
    const settings = settingsAt(path);
    const { ranks, seed } = settings;
    const { pairs, detected, poolSums, addresses } = sumAndKeep(pieces, genes.length, settings, arena);
    const places = positionsWhere(genes.length, (place) => genes[place] >= 0);
    const results = describeBand(places, pairs, detected, settings);
    if (ranks && addresses) {
      const geneKeys = genes.map((gene) => mix(seed, gene));
      const test = bandRanker(ranks, addresses, geneKeys, await loadSpecial(), arena);
      withArena((own) => {
        for (const contrast of readFrames<RankContrast>(ranks.contrasts, own)) {
          const [{ pValues, scores }, at] = [test(contrast), pValuesAt(contrast.term, places.length)];
          for (let gene = 0; gene < places.length; gene++) {
            results[at + gene] = pValues[places[gene]];
            results[at + places.length + gene] = scores[places[gene]];
          }
          own.release();
        }
      });
    }
    advance(0);
    return { results, poolSums: byGene(poolSums, genes.length) };
  },
});

/** A sample may hold more than its share of a band. */
const SAMPLE_MARGIN = 1.5;

function jobBytes({ width, pieces }: Bands, { codes, sizes, ranks, pools }: BandSettings): number {
  const sums = width * bytesPerGene(sizes.length, pools?.count ?? 0);
  if (!ranks) return sums;
  const share = sum(ranks.isTested) / codes.length;
  const largest = pieces.reduce((most, own) => Math.max(most, sum(own.map(({ bytes }) => bytes))), 0);
  return (
    sums + MEMBERSHIP_BYTES * ranks.mostMembers + width * TALLY_BYTES + largest * Math.min(1, SAMPLE_MARGIN * share)
  );
}

/** Yields each band's result in order, which lasts until the next. `places` are the genes to test. */
export async function* testBands(session: Session, bands: Bands, places: Uint32Array, settings: BandSettings) {
  const { width, pieces, detections } = bands;
  const [path, shared] = [join(session.scratch.folder("shared"), "shared"), serialize(settings)];
  writeWhole(path, shared);
  const numbers = invertMap(places, detections.length);
  const tasks = pieces.map((own, band) => ({
    path,
    pieces: own,
    genes: numbers.slice(band * width, (band + 1) * width),
  }));
  const pace = { bytes: 3 * shared.length + jobBytes(bands, settings), lookahead: 2 };
  const advance = startStage(session, "Testing", detections.length, "genes");
  for await (const [{ genes }, result] of runJobs(session, bandMarkers, tasks, (task) => task, pace)) {
    advance(genes.length);
    yield result;
    discard(largeBuffers(result));
  }
}
