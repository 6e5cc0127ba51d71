import type { Session } from "../../stream/contracts.ts";
import { defineJob } from "../../stream/registry.ts";
import { runJobs, startStage } from "../../stream/stage.ts";
import { BAND_NODES } from "../numerics/depth-nodes.ts";
import type { Depths, Parameters } from "./contracts.ts";
import { v1Fitter } from "./fit-v1.ts";
import { fitV2 } from "./fit-v2.ts";
import { readHistogram } from "./histogram.ts";
import type { NodeSums } from "./sums.ts";

export type Flavor = "v1" | "v2";

export interface Gene {
  /** Its place among the kept genes. */
  readonly index: number;
  readonly mean: number;
  readonly variance: number;
  readonly geometricMean: number;
  readonly isOverdispersed: boolean;
}

/** The arrays hold one gene after another. */
interface Chunk extends Pick<NodeSums, "counts" | "squares" | "histograms"> {
  readonly flavor: Flavor;
  readonly depths: Depths;
  readonly genes: readonly Gene[];
  readonly starts: readonly number[];
}

/** R's number, on which the intercepts of v2 depend. */
const CHUNK_GENES = 500;

const fitChunk = defineJob<Chunk, Parameters[]>({
  name: "fitSctransform",
  async run({ flavor, depths, genes, starts, counts, squares, histograms }) {
    const { cells } = depths;
    const row = (sums: Float64Array, i: number) => sums.subarray(i * cells.length, (i + 1) * cells.length);
    const sums = genes.map(({ mean, variance }, i) => {
      const histogram = readHistogram(histograms.subarray(starts[i], starts[i + 1]));
      return { mean, variance, histogram, cells, counts: row(counts, i) };
    });
    if (flavor === "v2") return fitV2(sums, depths);
    const fit = v1Fitter(depths);
    return sums.map((gene, i) => fit(gene, row(squares, i)));
  },
});

/** Takes some genes from sums that lie by band, gene and node. */
function gatherGenes(sums: Float64Array, bands: number, genes: readonly Gene[]): Float64Array {
  if (sums.length === 0) return sums;
  const gathered = new Float64Array(genes.length * bands * BAND_NODES);
  let to = 0;
  for (const { index } of genes) {
    for (let from = index * BAND_NODES; from < sums.length; from += sums.length / bands) {
      for (let k = 0; k < BAND_NODES; k++) gathered[to++] = sums[from + k];
    }
  }
  return gathered;
}

/** Each gene's own parameters, fitted on the workers. */
export async function fitGenes(
  session: Session,
  flavor: Flavor,
  genes: readonly Gene[],
  depths: Depths,
  sums: NodeSums,
  histogramOf: (index: number) => Float64Array,
): Promise<Map<Gene, Parameters>> {
  const chunkOf = (some: readonly Gene[]): Chunk => {
    const slots = some.map(({ index }) => histogramOf(index));
    const starts = [0];
    for (const [i, { length }] of slots.entries()) starts.push(starts[i] + length);
    const histograms = new Float64Array(starts[some.length]);
    for (const [i, histogram] of slots.entries()) histograms.set(histogram, starts[i]);
    const [counts, squares] = [sums.counts, sums.squares].map((all) => gatherGenes(all, depths.grid.bands, some));
    return { flavor, depths, genes: some, starts, counts, squares, histograms };
  };
  const chunks = Array.from({ length: Math.ceil(genes.length / CHUNK_GENES) }, (_, i) =>
    genes.slice(i * CHUNK_GENES, (i + 1) * CHUNK_GENES),
  );
  const fits = new Map<Gene, Parameters>();
  const advance = startStage(session, "Fitting genes", genes.length, "genes");
  const kept = { title: "Fitting genes", details: [genes.length] };
  for await (const [some, fitted] of runJobs(session, fitChunk, chunks, chunkOf, { kept })) {
    for (const [i, gene] of some.entries()) fits.set(gene, fitted[i]);
    advance(some.length);
  }
  return fits;
}
