import { Random } from "../../src/algorithms/numerics/random.ts";

/** For each gene's scores, twice the share of drawn permutations whose sum over side 1 lies as far out on its own side. */
export function permutedTails(genes, sides, draws, strata = sides.map(() => 0)) {
  const random = new Random(1);
  const byCell = sides.map((_, cell) => Float64Array.from(genes, (scores) => scores[cell]));
  const pools = [...new Set(strata)].map((stratum) => {
    const cells = [...sides.keys()].filter((cell) => strata[cell] === stratum);
    return { cells, size: cells.filter((cell) => sides[cell]).length };
  });
  const [observed, sums, above, below] = [0, 1, 2, 3].map(() => new Float64Array(genes.length));
  const add = (target, row) => {
    for (let gene = 0; gene < row.length; gene++) target[gene] += row[gene];
  };
  for (const [cell, side] of sides.entries()) if (side) add(observed, byCell[cell]);
  for (let draw = 0; draw < draws; draw++) {
    sums.fill(0);
    for (const { cells, size } of pools) {
      for (let i = 0; i < size; i++) {
        const other = i + Math.floor(random.uniform() * (cells.length - i));
        [cells[i], cells[other]] = [cells[other], cells[i]];
        add(sums, byCell[cells[i]]);
      }
    }
    for (let gene = 0; gene < sums.length; gene++) {
      if (sums[gene] >= observed[gene] - 1e-9) above[gene]++;
      if (sums[gene] <= observed[gene] + 1e-9) below[gene]++;
    }
  }
  return Array.from(above, (count, gene) => Math.min(1, (2 * Math.min(count, below[gene])) / draws));
}
