// Puts names to the cells of a fault.
import { slicesOf } from "../../store/arrays/reader.ts";
import { type CellSpan, type Fault, type StoreParts, unlessDamaged } from "../../store/verify/contracts.ts";

/** Consecutive cells. Names and samples are absent where they cannot be read. */
export interface DamagedCells extends CellSpan {
  readonly firstName?: string;
  readonly lastName?: string;
  readonly samples?: readonly string[];
}

export interface Damage extends Fault {
  /** Absent for a part that belongs to no cells in particular, such as the genes or a model. */
  readonly cells?: DamagedCells;
}

async function samplesOf(parts: StoreParts, { first, count }: CellSpan): Promise<string[]> {
  const samples = new Set<string>();
  for (const [start, length] of slicesOf(count)) {
    for (const sample of await parts.readLabels("sample", { first: first + start, count: length }))
      if (sample !== null) samples.add(sample);
  }
  return [...samples];
}

export async function nameCells(store: string, parts: StoreParts, fault: Fault): Promise<Damage> {
  const { cells } = fault;
  if (!cells) return fault;
  const nameOf = async (first: number) =>
    (await unlessDamaged(store, () => parts.readLabels("_index", { first, count: 1 })))?.[0] ?? undefined;
  const [firstName, lastName] = [await nameOf(cells.first), await nameOf(cells.first + cells.count - 1)];
  const samples = await unlessDamaged(store, () => samplesOf(parts, cells));
  return { ...fault, cells: { ...cells, firstName, lastName, samples } };
}
