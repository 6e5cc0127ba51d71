import { positionsWhere } from "../../../stream/genes.ts";
import { sortedValues } from "../../numerics/fast-sort.ts";
import { median, orderOf, quantileOfSorted } from "../../numerics/quantiles.ts";
import { sum } from "../../numerics/vectors.ts";
import { factorFinder } from "../../tmm/factors.ts";

/** TMM factors with a geometric mean of 1, from the counts of some genes by unit, and the units' totals over all genes. */
export function tmmFactorsOfUnits(rows: readonly Float64Array[], totals: Float64Array): Float64Array {
  const columnOf = (unit: number) => {
    const column = new Float64Array(rows.length);
    for (let gene = 0; gene < rows.length; gene++) column[gene] = rows[gene][unit];
    return column;
  };
  const quartiles = totals.map((total, unit) => quantileOfSorted(sortedValues(columnOf(unit)), 0.75) / total || 0);
  const [usual, isSparse] = [sum(quartiles) / totals.length, median(quartiles) === 0];
  const misfits = quartiles.map((own, unit) =>
    isSparse ? -sum(columnOf(unit).map(Math.sqrt)) : Math.abs(own - usual),
  );
  const [reference] = orderOf(misfits);
  const factorOf = factorFinder(columnOf(reference), totals[reference]);
  const factors = totals.map((total, unit) => {
    const counts = columnOf(unit);
    const genes = positionsWhere(counts.length, (gene) => counts[gene] > 0);
    return factorOf({ genes, values: counts.filter((count) => count > 0), total });
  });
  const centre = Math.exp(sum(factors.map(Math.log)) / factors.length);
  return factors.map((factor) => factor / centre);
}
