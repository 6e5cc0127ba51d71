// The scaling and the components of one capture, in which its cells and simulated doublets become points.

import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import { momentsFromSums } from "../genes/power-sums.ts";
import { leadingEigenpairs } from "../numerics/krylov.ts";
import { TermAccumulator } from "../numerics/term-sums.ts";
import { setColumns } from "../numerics/vectors.ts";
import { DenseCorrection } from "../pca/dense-correction.ts";
import { gramMatrix } from "../pca/gram.ts";
import { corrected, operatorOfGram } from "../pca/operators.ts";
import { pairSums } from "../qc/gene-qc.ts";
import type { Panel } from "./panel.ts";

const COMPONENTS = 30;
/** The numbers in a row of scores, with padding. */
export const WIDTH = 32;
const CLIP = 10;
/** Only distances are wanted, and the last components are mostly noise, which converges slowest. */
const SOLVER = { tolerance: 1e-2, maxProducts: 200, seed: 0 };

/** In kernel memory. */
export interface Space {
  /** As `scaleValues` takes them. */
  readonly terms: Float64Array;
  /** Row-major, genes × WIDTH. */
  readonly loadings: Float64Array;
  /** The mean of the panel's scores. */
  readonly origin: Float64Array;
}

function scalingTerms(panel: Panel): Float64Array {
  const { means, variances } = withArena((arena) => {
    const powers = pairSums("doublets", true, arena, panel.geneCount);
    for (const block of panel.cells()) powers.add(block);
    return momentsFromSums(powers.finish());
  });
  const factors = variances.map((variance) => (variance > 0 ? 1 / Math.sqrt(variance) : 0));
  const zeros = means.map((mean, gene) => Math.max(-CLIP, -mean * factors[gene]));
  return new Float64Array(3 * means.length).map((_, i) => [means, factors, zeros][i % 3][Math.floor(i / 3)]);
}

/** What the zeros become is left out, since it moves all points alike. */
function scale({ genes, values }: WorkBlock, terms: Float64Array): void {
  kernels.scaleValues(genes, values, values.length, terms, -CLIP, CLIP);
}

/** Undefined if the cells do not differ. `onProgress` is called now and then. */
export async function fitSpace(panel: Panel, arena: Arena, onProgress: () => void): Promise<Space | undefined> {
  const { cellCount, geneCount } = panel;
  const terms = arena.copyFloat64(scalingTerms(panel));
  const [loadings, origin] = [arena.zeros(geneCount * WIDTH), arena.zeros(WIDTH)];
  const { gram, correction } = withArena((temporary) => {
    const [products, sums] = [
      gramMatrix.start(cellCount, temporary, geneCount),
      new TermAccumulator(temporary, geneCount),
    ];
    for (const block of panel.cells()) {
      scale(block, terms);
      products.add(block);
      sums.add(block);
    }
    return { gram: products.finish(), correction: new DenseCorrection(sums.finish(), true) };
  });
  const count = Math.min(COMPONENTS, geneCount);
  const { values, vectors } = await withArena((temporary) =>
    leadingEigenpairs(corrected(operatorOfGram(gram, geneCount, temporary, onProgress), correction), {
      ...SOLVER,
      count,
    }),
  );
  const rank = values.filter((value) => value > correction.noise).length;
  if (rank === 0) return undefined;
  setColumns(loadings, WIDTH, vectors.subarray(0, rank * geneCount));
  kernels.addCombinations(origin, 1, loadings, geneCount, arena.copyFloat64(correction.means), 1, WIDTH);
  return { terms, loadings, origin };
}

/** Adds the scores of a block of logged values to `out`. */
export function addScores(block: WorkBlock, { terms, loadings }: Space, out: Float64Array): Float64Array {
  scale(block, terms);
  kernels.addProduct(block.offsets, block.cellCount, block.genes, block.values, loadings, WIDTH, out);
  return out;
}
