// Sums of groups of cells, and the passes of deconvolution.
import { addF64 } from "./access";

/** Adds triplets (cell, gene, value) to a row-major matrix whose first row is `firstCell`. */
export function addTriplets(triplets: usize, count: u32, firstCell: u32, geneCount: u32, sums: usize): void {
  for (let at = triplets; at < triplets + (count << 4); at += 16)
    addF64(sums + (((load<u32>(at) - firstCell) * geneCount + load<u32>(at, 4)) << 3), load<f64>(at, 8));
}
