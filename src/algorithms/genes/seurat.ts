// Dispersion scores of scanpy's "seurat" flavour.
import type { GeneMoments } from "../numerics/gene-moments.ts";
import { sum } from "../numerics/vectors.ts";

const BIN_COUNT = 20;

export type Dispersions = Record<"means" | "dispersions" | "dispersions_norm", Float64Array>;

/** Equal widths, closed on the right, with the edges that pandas.cut computes. */
function binsOf(values: Float64Array): number[][] {
  const lowest = values.reduce((a, b) => Math.min(a, b));
  const step = (values.reduce((a, b) => Math.max(a, b)) - lowest) / BIN_COUNT;
  const bins = Array.from({ length: BIN_COUNT }, (): number[] => []);
  for (const [gene, value] of values.entries()) {
    let bin = 0;
    while (bin < BIN_COUNT - 1 && value > (bin + 1) * step + lowest) bin++;
    bins[bin].push(gene);
  }
  return bins;
}

/** Takes the moments of values that are not logged. A gene without variance gets NaN. */
export function seuratDispersions(moments: GeneMoments): Dispersions {
  const linearMeans = moments.means.map((mean) => (mean === 0 ? 1e-12 : mean));
  const dispersions = moments.variances.map((variance, gene) =>
    variance === 0 ? Number.NaN : Math.log(variance / linearMeans[gene]),
  );
  const means = linearMeans.map(Math.log1p);
  const scores = new Float64Array(means.length).fill(Number.NaN);
  for (const bin of binsOf(means)) {
    const genes = bin.filter((gene) => !Number.isNaN(dispersions[gene]));
    const centre = sum(genes.map((gene) => dispersions[gene])) / genes.length;
    const spread = Math.sqrt(sum(genes.map((gene) => (dispersions[gene] - centre) ** 2)) / (genes.length - 1));
    for (const gene of genes) scores[gene] = genes.length === 1 ? 1 : (dispersions[gene] - centre) / spread;
  }
  return { means, dispersions, dispersions_norm: scores };
}
