// A few genes' values as figures show them: ln(1 + counts per 10,000) of counts, and other values as they are stored.
import type { Arena } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import type { Chain } from "../../stream/chain.ts";
import { composed } from "../../stream/columns.ts";
import { geneMapper } from "../../stream/gene-mapping.ts";
import { invertMap, positionsWhere } from "../../stream/genes.ts";
import { listingsFor } from "../../stream/listings.ts";
import { once } from "../../stream/once.ts";
import { cellTotals } from "../qc/cell-qc.ts";
import { COUNTS } from "../qc/metric-rows.ts";
import { placesInDataset } from "./measured.ts";

/** Plain data, for the settings of a collector. */
export interface Expression {
  /** Among the pipeline's genes. They may repeat. */
  readonly genes: readonly number[];
  readonly isCounts: boolean;
  /** For each input and sample, the places in `genes` of those that its cells may lack. Null stands for any other sample. */
  readonly unlisted?: readonly ReadonlyMap<string | null, Uint32Array>[];
}

/** Both arrays are overwritten for the next cell. `unlisted` names the genes that the cell's input may not have measured. */
export type TakeCell = (cell: number, values: Float64Array, unlisted: Uint32Array) => void;

export const TARGET_SUM = 10_000;
const NONE = new Uint32Array(0);

export const describeExpression = (isCounts: boolean) => (isCounts ? "ln(1 + counts per 10,000)" : "stored values");

/** Counts need the column `total_counts`. */
export function expressionOf(chain: Chain, genes: readonly number[], isCounts: boolean): Expression {
  const { inputs, listings, unlisted } = chain.dataset;
  const places = unlisted && placesInDataset(chain);
  const own = genes.map((gene) => places?.[gene] ?? -1);
  if (!own.some((gene) => unlisted?.[gene])) return { genes, isCounts };
  const bySample = (input: number) => {
    const samples = new Set(listings.flatMap((listing) => (listing.input === input && listing.merged?.samples) || []));
    return new Map(
      [null, ...samples].map((sample) => {
        const lacks = [...new Set(listingsFor(listings, input, sample).map(({ unmeasured }) => unmeasured))];
        return [composed(sample), positionsWhere(own.length, (k) => lacks.some((runs) => runs.includes(own[k])))];
      }),
    );
  };
  return { genes, isCounts, unlisted: inputs.map((_, input) => bySample(input)) };
}

/** The columns that a collector of it needs. */
export function expressionColumns({ genes, isCounts, unlisted }: Expression): string[] {
  return [...(isCounts && genes.length > 0 ? [COUNTS] : []), ...(unlisted ? ["sample"] : [])];
}

/** A block whose entries can be changed while the original's stay. */
function withOwnEntries(block: WorkBlock): WorkBlock {
  const { arena, narrow, values } = block;
  const offsets = arena.copyUint32(block.offsets);
  if (!narrow) return { ...block, offsets, genes: arena.copyUint32(block.genes), values: arena.copyFloat64(values) };
  const [genes, counts] = [arena.uint16(values.length), arena.uint16(values.length)];
  genes.set(narrow.genes.subarray(0, values.length));
  counts.set(narrow.counts.subarray(0, values.length));
  return { ...block, offsets, narrow: { genes, counts } };
}

/**
 * Returns a function that hands over each cell of a block, or the given ones, with a value for each gene. A zero is NaN
 * if the gene may not have been measured. It takes narrow counts.
 */
export function expressionReader({ genes: wanted, isCounts, unlisted }: Expression, arena: Arena, geneCount: number) {
  const kept = Uint32Array.from(new Set(wanted)).sort();
  const places = invertMap(kept, geneCount);
  const keepGenes = geneMapper(arena, places, kept.length);
  const sources = Uint32Array.from(wanted, (gene) => places[gene]);
  const [found, row] = [new Float64Array(kept.length), new Float64Array(wanted.length)];
  return (whole: WorkBlock, take: TakeCell, cells?: Uint32Array): void => {
    const block = withOwnEntries(whole);
    keepGenes(block);
    const [{ offsets, narrow }, totals] = [block, once(() => cellTotals(whole))];
    const [genes, values] = narrow ? [narrow.genes, narrow.counts] : [block.genes, block.values];
    const [depths, samples] = [block.columns.get(COUNTS), block.columns.get("sample")];
    const lacks = unlisted?.[block.range.input];
    for (let place = 0; place < (cells?.length ?? block.cellCount); place++) {
      const cell = cells ? cells[place] : place;
      const [first, end] = [offsets[cell], offsets[cell + 1]];
      const factor = isCounts && end > first ? TARGET_SUM / (Number(depths?.[cell]) || totals()[cell]) : 1;
      for (let at = first; at < end; at++) found[genes[at]] = isCounts ? Math.log1p(factor * values[at]) : values[at];
      for (let k = 0; k < row.length; k++) row[k] = found[sources[k]];
      for (let at = first; at < end; at++) found[genes[at]] = 0;
      const absent = lacks?.get(composed(samples?.[cell] as string | null)) ?? lacks?.get(null) ?? NONE;
      for (let i = 0; i < absent.length; i++) row[absent[i]] ||= Number.NaN;
      take(cell, row, absent);
    }
  };
}
