// A zero count's residual within one band of depth. It is smooth, but for corners where it meets the least variance or the clip.
import { kernels } from "../../kernels/index.ts";
import { type Arena, copyInto, withArena } from "../../kernels/memory.ts";
import type { DenseTerm } from "../../stream/block.ts";

/** A gene's count in a cell has the mean μ = rate · depth^slope and the variance μ + dispersion · μ². */
export interface CountModel {
  readonly rates: Float64Array;
  readonly slopes: Float64Array;
  /** 1/θ */
  readonly dispersions: Float64Array;
  readonly leastVariance: number;
}

type Curves = CountModel & { readonly clip: number };

export const BANDS_PER_DECADE = 8;
/** Chebyshev's, from 0 to 1 across a band. */
export const NODES = [0, 1, 2, 3, 4].map((k) => (1 - Math.cos((Math.PI * (k + 0.5)) / 5)) / 2);
const END_OF_LIST = 2 ** 32 - 1;

export function nodeWeight(k: number, position: number): number {
  return NODES.reduce((weight, node, j) => (j === k ? weight : (weight * (position - node)) / (NODES[k] - node)), 1);
}

/** The genes with a corner in a band, ascending, and the position of each one's nearest below and above the middle. */
export class Corners {
  readonly genes: number[] = [];
  readonly lows: number[] = [];
  readonly highs: number[] = [];

  add(gene: number, position: number): void {
    const { genes, lows, highs } = this;
    if (genes[genes.length - 1] !== gene) {
      genes.push(gene);
      lows.push(-Infinity);
      highs.push(Infinity);
    }
    const last = genes.length - 1;
    // One at the very middle counts on both sides, since rounding decides which piece holds there.
    if (position < 0.5001) lows[last] = Math.max(lows[last], position);
    if (position > 0.4999) highs[last] = Math.min(highs[last], position);
  }
}

/** By band. */
export function findCorners({ rates, slopes, dispersions, leastVariance, clip }: Curves): Map<number, Corners> {
  const bands = new Map<number, Corners>();
  const add = (gene: number, mean: number) => {
    const position = (BANDS_PER_DECADE * Math.log10(mean / rates[gene])) / slopes[gene];
    const band = Math.floor(position);
    if (!Number.isFinite(band)) return;
    if (!bands.has(band)) bands.set(band, new Corners());
    bands.get(band)?.add(gene, position - band);
  };
  for (let gene = 0; gene < rates.length; gene++) {
    const dispersion = dispersions[gene];
    const atLeastVariance = (2 * leastVariance) / (1 + Math.sqrt(1 + 4 * dispersion * leastVariance));
    const clippedEarly = clip * Math.sqrt(leastVariance);
    if (leastVariance > 0) add(gene, atLeastVariance);
    if (clippedEarly < atLeastVariance) add(gene, clippedEarly);
    else if (clip ** 2 * dispersion < 1) add(gene, clip ** 2 / (1 - clip ** 2 * dispersion));
  }
  return bands;
}

/** For each of the genes and `depths`, the smooth piece of its curve that holds at `middle`, carried on past its corners. */
function piecesAt(curves: Curves, genes: readonly number[], middle: number, depths: readonly number[]): Float64Array {
  const { rates, slopes, dispersions, leastVariance, clip } = curves;
  const meanAt = (gene: number, depth: number) => rates[gene] * (slopes[gene] === 1 ? depth : depth ** slopes[gene]);
  const varianceOf = (gene: number, mean: number) => mean + dispersions[gene] * mean * mean;
  const residualOf = (gene: number, mean: number, isRaised: boolean) =>
    -mean / Math.sqrt(isRaised ? leastVariance : varianceOf(gene, mean));
  const values = new Float64Array(genes.length * depths.length);
  for (let i = 0; i < genes.length; i++) {
    const gene = genes[i];
    const isRaised = varianceOf(gene, meanAt(gene, middle)) < leastVariance;
    const isClipped = residualOf(gene, meanAt(gene, middle), isRaised) < -clip;
    for (let k = 0; k < depths.length; k++)
      values[i * depths.length + k] = isClipped ? -clip : residualOf(gene, meanAt(gene, depths[k]), isRaised);
  }
  return values;
}

/**
 * No polynomial follows a corner, so the genes with one in the band get an entry in every cell. If the band is sparing,
 * its term follows them from the middle, and only the cells beyond a corner need an entry: about a quarter of them.
 */
export class Band {
  /** The genes that get an entry, counted or not, as the kernel residualEntries takes them. */
  readonly whole: Uint32Array;
  /** What the term gives for each of those. */
  readonly given: Float64Array;
  readonly geneFactors: DenseTerm["geneFactors"];
  readonly #corners: Corners;
  /** At the nodes, if it is sparing. */
  readonly #pieces?: Float64Array;

  /** `parameters` are the curves as the kernels take them. */
  constructor(
    curves: Curves,
    parameters: Float64Array,
    index: number,
    corners: Corners,
    isSparing: boolean,
    arena: Arena,
  ) {
    const { rates, leastVariance, clip } = curves;
    const depthAt = (position: number) => 10 ** ((index + position) / BANDS_PER_DECADE);
    const [{ genes }, depths] = [corners, NODES.map(depthAt)];
    this.#corners = corners;
    this.whole = arena.copyUint32([...genes, END_OF_LIST]);
    this.given = arena.zeros(genes.length + 1);
    if (isSparing) this.#pieces = piecesAt(curves, genes, depthAt(0.5), depths);
    const atNode = (depth: number, k: number) =>
      withArena((temporary) => {
        const vector = temporary.float64(rates.length);
        kernels.zeroResiduals(parameters, rates.length, depth, leastVariance, clip, vector);
        for (let i = 0; i < genes.length; i++) vector[genes[i]] = this.#pieces?.[i * NODES.length + k] ?? 0;
        return copyInto(new Float64Array(vector.length), vector);
      });
    let kept: Float64Array[] | undefined;
    this.geneFactors = (areKept = true) => {
      const vectors = kept ?? depths.map(atNode);
      if (areKept) kept = vectors;
      return vectors;
    };
  }

  /** Sets `whole` and `given` for a cell, which has these weights of the nodes. */
  choose(position: number, weights: Float64Array): void {
    const [{ genes, lows, highs }, atNodes] = [this.#corners, this.#pieces];
    if (!atNodes) return;
    const { whole, given } = this;
    let count = 0;
    // Their places come first, without a branch, since none could be foreseen.
    for (let i = 0; i < genes.length; i++) {
      whole[count] = i;
      count += Number(position < lows[i]) | Number(position > highs[i]);
    }
    for (let j = 0; j < count; j++) {
      const i = whole[j];
      let value = 0;
      for (let k = 0; k < NODES.length; k++) value += weights[k] * atNodes[i * NODES.length + k];
      whole[j] = genes[i];
      given[j] = value;
    }
    whole[count] = END_OF_LIST;
  }
}
