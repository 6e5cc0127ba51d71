// The few genes that best mark each group, for a first look. They are ranked from the groups' sums alone, so unlike the
// tests this holds nothing for each cell, and no table of groups × genes.

import { join } from "node:path";
import { kernels } from "../../../kernels/index.ts";
import type { Arena } from "../../../kernels/memory.ts";
import type { Scratch } from "../../../stream/contracts.ts";
import { OpenFile, withFile } from "../../../stream/files.ts";
import type { Pipeline } from "../../../stream/pipeline.ts";
import { defineJob } from "../../../stream/registry.ts";
import { runJobs, startStage } from "../../../stream/stage.ts";
import { sum } from "../../numerics/vectors.ts";
import { type Piece, readBand, splitIntoBands } from "../bands.ts";
import { bandWidth } from "./band-markers.ts";
import { negativeValues } from "./markers.ts";

/** Each cell's group and depth, on scratch disk in the order of the cells. */
export class CellGroupFiles {
  readonly codes: OpenFile;
  readonly depths: OpenFile;

  constructor(scratch: Scratch) {
    const folder = scratch.folder("groups");
    this.codes = new OpenFile(join(folder, "codes"), "w");
    this.depths = new OpenFile(join(folder, "depths"), "w");
  }

  /** A cell without a group has the number of groups as its code. */
  add(codes: Uint32Array, depths: Float64Array): void {
    this.codes.write(codes);
    this.depths.write(depths);
  }
}

export interface MarkerSearch {
  /** The cells of each group. */
  readonly sizes: readonly number[];
  /** The total that counts are scaled to before their logarithm. Absent for values that are taken as they are, with depths of 1. */
  readonly target?: number;
  /** The most markers of a group. */
  readonly each: number;
  /** Genes whose profiles are wanted anyway. */
  readonly wanted: readonly number[];
}

/** A gene's mean in each group, and the share of the group's cells in which it is not zero. */
export interface GeneProfile {
  readonly gene: number;
  readonly means: Float32Array;
  readonly shares: Float32Array;
}

export interface Marker {
  readonly profile: GeneProfile;
  readonly score: number;
  /** Of the other groups' cells, the share in which it is not zero. */
  readonly shareElsewhere: number;
}

interface Found {
  /** For each group, the best first. */
  readonly markers: Marker[][];
  readonly profiles: GeneProfile[];
}

interface BandTask extends MarkerSearch {
  readonly codes: string;
  readonly depths: string;
  readonly hasNegatives: boolean;
  readonly pieces: readonly Piece[];
  readonly first: number;
  /** For each gene of the band, 1 if it cannot be a marker. */
  readonly isBarred: Uint8Array;
}

export const MARKER_RULES = { leastShare: 0.1, leastFold: 1.5 };
/** In standard errors. Among thousands of genes, chance gives a small group less. */
const LEAST_EVIDENCE = 4;
/** These would lead in every cluster of resting cells, and name none. */
const RIBOSOMAL_PROTEIN = /^RP([LS]\d+[AXYL]?\d?|LP\d|SA)$/i;
/** Stands for the variance of the values that are not zero, and keeps faint genes from leading. */
const ADDED_VARIANCE = 0.5;

/** ln(e^mean − 1), whose differences are the fold changes of the tests. It cannot overflow. */
const logUnlogged = (mean: number) => mean + Math.log(-Math.expm1(-Math.max(0, mean)));

function sumByGroup({ pieces, sizes, target, isBarred: { length: width }, ...paths }: BandTask, arena: Arena) {
  const places = (sizes.length + 1) * width;
  const [pairs, detected] = [arena.zeros(2 * places), arena.uint32(places).fill(0)];
  const most = pieces.reduce((largest, { cells }) => Math.max(largest, cells), 0);
  const [codes, depths] = [arena.uint32(most), arena.float64(most)];
  let piece = 0;
  for (const [segments, cell] of readBand(pieces, arena)) {
    const { cells } = pieces[piece++];
    withFile(paths.codes, "r", (file) => file.read(codes.subarray(0, cells), 4 * cell));
    withFile(paths.depths, "r", (file) => file.read(depths.subarray(0, cells), 8 * cell));
    kernels.sumBand(segments, segments.length, 0, codes, depths, target ?? 1, width, pairs, detected);
  }
  return { pairs, detected };
}

function keepBest(best: Marker[], marker: Marker, each: number): void {
  best.splice(best.findLastIndex(({ score }) => score >= marker.score) + 1, 0, marker);
  if (best.length > each) best.pop();
}

const markersOfBand = defineJob<BandTask, Found>({
  name: "markersOfBand",
  async run(task, { arena }) {
    const { sizes, each, first, isBarred, hasNegatives } = task;
    const { pairs, detected } = sumByGroup(task, arena);
    const [width, cells, wanted] = [isBarred.length, sum(sizes), new Set(task.wanted)];
    const found: Found = { markers: sizes.map(() => []), profiles: [] };
    const [sums, entries] = [new Float64Array(sizes.length), new Float64Array(sizes.length)];
    for (let place = 0; place < width; place++) {
      for (let group = 0, at = place; group < sizes.length; group++, at += width) {
        sums[group] = pairs[2 * at + Number(task.target === undefined)];
        entries[group] = detected[at];
      }
      let made: GeneProfile | undefined;
      const profile = () => {
        const perCell = (totals: Float64Array) => new Float32Array(totals.map((total, group) => total / sizes[group]));
        made ??= { gene: first + place, means: perCell(sums), shares: perCell(entries) };
        return made;
      };
      if (wanted.has(first + place)) found.profiles.push(profile());
      if (isBarred[place]) continue;
      const [total, allEntries] = [sum(sums), sum(entries)];
      const spread = Math.sqrt((total / cells) ** 2 * (cells / allEntries - 1) + ADDED_VARIANCE);
      for (let group = 0; group < sizes.length; group++) {
        const [size, best] = [sizes[group], found.markers[group]];
        if (entries[group] < MARKER_RULES.leastShare * size) continue;
        const others = cells - size;
        const [own, other] = [sums[group] / size, (total - sums[group]) / others];
        const score = (own - other) / spread;
        if (!(score * Math.sqrt((size * others) / cells) >= LEAST_EVIDENCE) || score <= best[each - 1]?.score) continue;
        if (hasNegatives || logUnlogged(own) - logUnlogged(other) >= Math.log(MARKER_RULES.leastFold))
          keepBest(best, { profile: profile(), score, shareElsewhere: (allEntries - entries[group]) / others }, each);
      }
    }
    return found;
  },
});

/** Makes a pass, in which the observer that `fill` attaches must add every cell to the files. A gene that some input lacks is no marker. */
export async function findTopMarkers(
  pipeline: Pipeline,
  search: MarkerSearch,
  fill: (files: CellGroupFiles) => void,
): Promise<Found & { readonly hasNegatives: boolean }> {
  const { session, chain } = pipeline;
  const [geneCount, files] = [pipeline.genes.ids.length, new CellGroupFiles(session.scratch)];
  fill(files);
  const negatives = pipeline.defer(negativeValues, null);
  const { width, pieces } = await splitIntoBands(pipeline, bandWidth(geneCount, 0, search.sizes.length, 0)).finally(
    () => {
      files.codes.close();
      files.depths.close();
    },
  );
  const common = { ...search, codes: files.codes.path, depths: files.depths.path, hasNegatives: negatives() };
  const taskOf = (band: number): BandTask => {
    const [first, end] = [band * width, Math.min(geneCount, (band + 1) * width)];
    const isBarred = new Uint8Array(end - first).map(
      (_, i) =>
        chain.dataset.unlisted?.[first + i] || Number(RIBOSOMAL_PROTEIN.test(pipeline.genes.symbols[first + i])),
    );
    return { ...common, pieces: pieces[band], first, isBarred };
  };
  const pace = { bytes: 30 * width * search.sizes.length, lookahead: 2 };
  const advance = startStage(session, "Finding markers", geneCount, "genes");
  const all: Found = { markers: search.sizes.map(() => []), profiles: [] };
  for await (const [band, found] of runJobs(session, markersOfBand, [...pieces.keys()], taskOf, pace)) {
    all.profiles.push(...found.profiles);
    for (const [group, markers] of found.markers.entries())
      for (const marker of markers) keepBest(all.markers[group], marker, search.each);
    advance(Math.min(width, geneCount - band * width));
  }
  return { ...all, hasNegatives: common.hasNegatives };
}
