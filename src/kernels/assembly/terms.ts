// Sparse rows S beside one column of a dense term: a factor for each cell, `stride` apart, and a vector over the genes.
import { addF64, Float64s, f64At, Uint32s, u32At } from "./access";

/** out += Sᵀ·factors */
export function addWeightedRows(
  offsets: Uint32s,
  cells: u32,
  genes: Uint32s,
  values: Float64s,
  factors: Float64s,
  stride: u32,
  out: Float64s,
): void {
  for (let cell: u32 = 0; cell < cells; cell++) {
    const factor = f64At(factors, cell * stride);
    const end: u32 = factor === 0 ? 0 : u32At(offsets, cell + 1);
    for (let i = u32At(offsets, cell); i < end; i++) addF64(out + (u32At(genes, i) << 3), factor * f64At(values, i));
  }
}

/** Adds sign·factor·vector to the stored entries alone. */
export function addTermToEntries(
  offsets: Uint32s,
  cells: u32,
  genes: Uint32s,
  values: Float64s,
  factors: Float64s,
  stride: u32,
  vector: Float64s,
  sign: f64,
): void {
  for (let cell: u32 = 0; cell < cells; cell++) {
    const factor = sign * f64At(factors, cell * stride);
    const end: u32 = factor === 0 ? 0 : u32At(offsets, cell + 1);
    for (let i = u32At(offsets, cell); i < end; i++) addF64(values + (i << 3), factor * f64At(vector, u32At(genes, i)));
  }
}
