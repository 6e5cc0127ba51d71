import { kernels } from "../../kernels/index.ts";
import { withArena } from "../../kernels/memory.ts";
import { dot, sum } from "../numerics/vectors.ts";
import { gainsEnough, Side, shorter } from "./form.ts";
import { type GeneSums, sumMeans } from "./sweeps.ts";
import type { Training } from "./training.ts";

/** Few genes need a second pass, so each tries several lengths in it. */
const LENGTHS_AT_ONCE = 3;

interface Search {
  readonly vector: Float64Array;
  readonly observed: Float64Array;
  readonly direction: Float64Array;
  readonly slope: number;
  objective: number;
  /** 0 once the search has ended. */
  length: number;
}

function aim({ form, genes }: Training, vectors: Float64Array, sums: GeneSums, stride: number): Search[] {
  const side = new Side(form, "genes");
  const { free, triangle, narrowWidth } = side;
  return withArena((arena) => {
    const [curvature, factor, solved] = [arena.float32(triangle), arena.float64(triangle), arena.float64(free.length)];
    const gradient = new Float64Array(free.length);
    return genes.map((gene) => {
      const [vector, observed] = [side.row(vectors, gene), side.row(sums.observed, gene)];
      const expected = sums.expected.subarray(gene * narrowWidth);
      side.gradient(vector, observed, expected, gradient);
      solved.set(gradient);
      curvature.set(sums.curvatures.subarray(gene * triangle, (gene + 1) * triangle));
      kernels.factorCurvature(curvature, free.length, form.penalty, form.components, factor);
      kernels.solveCurvature(factor, free.length, solved);
      const objective = side.objective(vector, observed, expected[side.own]);
      return { vector, observed, direction: solved.slice(), slope: dot(gradient, solved), objective, length: stride };
    });
  });
}

/** Takes one Newton step for each gene, in place. The objective has the genes' penalty, and not the cells'. */
export async function stepGenes(
  training: Training,
  vectors: Float64Array,
  sums: GeneSums,
  { iteration, stride }: { iteration: number; stride: number },
): Promise<{ objective: number; slopes: number }> {
  const side = new Side(training.form, "genes");
  const all = aim(training, vectors, sums, stride);
  for (let open = all; open.length > 0; open = open.filter(({ length }) => length > 0)) {
    const tries = open === all ? 1 : LENGTHS_AT_ONCE;
    const trials = new Float64Array(open.length * tries * side.width);
    for (const [i, { vector, direction, length: first }] of open.entries())
      for (let turn = 0, length = first; turn < tries; turn++, length = shorter(length))
        side.step(vector, direction, length, side.row(trials, i * tries + turn));
    const means = await training.sum(sumMeans, { iteration, trials });
    for (const [i, search] of open.entries()) {
      for (let slot = i * tries; slot < (i + 1) * tries && search.length > 0; slot++) {
        const objective = side.objective(side.row(trials, slot), search.observed, means[slot]);
        if (gainsEnough(search.objective, objective, search.length * search.slope, means[slot])) {
          search.vector.set(side.row(trials, slot));
          [search.objective, search.length] = [objective, 0];
        } else search.length = shorter(search.length);
      }
    }
  }
  return { objective: sum(all.map(({ objective }) => objective)), slopes: sum(all.map(({ slope }) => slope)) };
}
