// A sum of a smooth function over any number of points equals a weighted sum over a few nodes: Chebyshev's, in bands.

/** The kernels assume this number. */
export const BAND_NODES = 8;
const ANGLES = Array.from({ length: BAND_NODES }, (_, k) => (Math.PI * (k + 0.5)) / BAND_NODES);
/** From 0 to 1 across a band. */
export const NODES = ANGLES.map((angle) => (1 + Math.cos(angle)) / 2);
const SHARES = Float64Array.from(
  ANGLES.flatMap((angle) => ANGLES.map((_, degree) => ((degree ? 2 : 1) * Math.cos(degree * angle)) / BAND_NODES)),
);

/** The weight of a node, from the sums of Chebyshev's polynomials over the band's points, which begin at `at`. */
export function nodeWeight(node: number, moments: Float64Array, at = 0): number {
  let weight = 0;
  for (let degree = 0; degree < BAND_NODES; degree++)
    weight += SHARES[node * BAND_NODES + degree] * moments[at + degree];
  return weight;
}

/** Equal bands over the natural logarithms of the depths. */
export interface DepthGrid {
  readonly low: number;
  readonly width: number;
  readonly bands: number;
}

/** Four bands a decade follow the likelihood's terms to about 1e-10. */
export function depthGrid(least: number, most: number): DepthGrid {
  const bands = Math.min(40, Math.max(4, Math.ceil(4 * Math.log10(most / least))));
  return { low: Math.log(least), width: Math.max(1e-3, Math.log(most / least)) / bands, bands };
}

/** For sums over the depths alone, which take no room for each gene. */
export function finerGrid({ low, width, bands }: DepthGrid): DepthGrid {
  return { low, width: width / 4, bands: bands * 4 };
}

export function logDepthsAtNodes({ low, width, bands }: DepthGrid): Float64Array {
  return new Float64Array(bands * BAND_NODES).map(
    (_, i) => low + width * (Math.floor(i / BAND_NODES) + NODES[i % BAND_NODES]),
  );
}

/** Fills `out` with exp(offset + slope · log depth) at the nodes. */
export function powersAtNodes({ low, width }: DepthGrid, offset: number, slope: number, out: Float64Array): void {
  for (let k = 0; k < BAND_NODES; k++) out[k] = Math.exp(offset + slope * (low + width * NODES[k]));
  const factor = Math.exp(slope * width);
  for (let i = BAND_NODES; i < out.length; i++) out[i] = out[i - BAND_NODES] * factor;
}

const polynomials = new Float64Array(BAND_NODES);

/** Returns a cell's band, fills `weights` with its shares of the band's nodes, and adds them to `totals`. */
export function placeCell(grid: DepthGrid, depth: number, weights: Float64Array, totals: Float64Array): number {
  const position = (Math.log(depth) - grid.low) / grid.width;
  const band = Math.max(0, Math.min(grid.bands - 1, Math.floor(position)));
  polynomials[0] = 1;
  polynomials[1] = 2 * (position - band) - 1;
  for (let k = 2; k < BAND_NODES; k++) polynomials[k] = 2 * polynomials[1] * polynomials[k - 1] - polynomials[k - 2];
  for (let k = 0; k < BAND_NODES; k++) {
    weights[k] = nodeWeight(k, polynomials);
    totals[band * BAND_NODES + k] += weights[k];
  }
  return band;
}
