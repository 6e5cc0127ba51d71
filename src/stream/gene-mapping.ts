import { kernels } from "../kernels/index.ts";
import type { Arena } from "../kernels/memory.ts";
import { gatherRows, MOST_NARROW_GENES, type Rows, trimEntries, type WorkBlock, widen } from "./block.ts";
import type { AnyModel } from "./contracts.ts";
import { geneFactorMapper } from "./dense-terms.ts";
import { invertMap, isIdentity } from "./genes.ts";
import { once } from "./once.ts";
import { transformOf } from "./registry.ts";

/** Returns a function that sorts rows by gene, adds up repeats, drops zeros, and counts the repeats. */
export function canonicalizer(arena: Arena, geneCount: number): (rows: Rows) => number {
  const sums = once(() => arena.zeros(geneCount));
  const seen = once(() => arena.zeros(Math.ceil(geneCount / 64)));
  return (rows) => {
    const { offsets, genes, values } = rows;
    const repeats = kernels.canonicalizeRows(offsets, offsets.length - 1, genes, values, geneCount, sums(), seen());
    trimEntries(rows);
    return repeats;
  };
}

function keepsOrder(map: Int32Array): boolean {
  let last = -1;
  for (let gene = 0; gene < map.length; gene++) {
    const target = map[gene];
    if (target < 0) continue;
    if (target < last) return false;
    last = target;
  }
  return true;
}

function narrowed(map: Int32Array, arena: Arena): Uint16Array {
  const targets = arena.uint16(map.length);
  for (let gene = 0; gene < map.length; gene++) targets[gene] = map[gene];
  return targets;
}

/** Returns a function that moves gene g of each block to map[g] among `geneCount` genes, or drops it for -1. */
export function geneMapper(arena: Arena, map: Int32Array, geneCount: number): (block: WorkBlock) => void {
  const changesNothing = isIdentity(map);
  const targets = once(() => arena.copyUint32(map));
  const narrowTargets = once(() => narrowed(map, arena));
  const sources = once(() => invertMap(map, geneCount));
  const restoreOrder = keepsOrder(map) ? undefined : canonicalizer(arena, geneCount);
  const mapTerm = geneFactorMapper((vector) => gatherRows(vector, 1, sources()));
  let baseline: Float64Array | undefined;
  let absentGenes: Uint8Array | undefined;
  return (block) => {
    if (restoreOrder || geneCount > MOST_NARROW_GENES) widen(block);
    const { offsets, cellCount, narrow } = block;
    if (!changesNothing && narrow) {
      const bits = block.arena.bytes(Math.ceil(block.genes.length / 8));
      kernels.mapNarrowGenes(offsets, cellCount, narrow.genes, narrow.counts, narrowTargets(), bits);
    } else if (!changesNothing) kernels.mapGenes(offsets, cellCount, block.genes, block.values, targets());
    trimEntries(block);
    restoreOrder?.(block);
    block.geneCount = geneCount;
    if (block.baseline) baseline ??= gatherRows(block.baseline, 1, sources());
    block.baseline = baseline;
    block.lowRank = block.lowRank.map(mapTerm);
    const absent = block.absentGenes;
    if (absent) absentGenes ??= Uint8Array.from(sources(), (source) => (source < 0 ? 1 : absent[source]));
    block.absentGenes = absentGenes;
  };
}

/** For each gene that `models` leave, its place among the `geneCount` genes they start from. */
export function originsOfGenes(models: readonly AnyModel[], geneCount: number): Uint32Array {
  let origins: Uint32Array = new Uint32Array(geneCount).map((_, gene) => gene);
  for (const model of models) {
    const before = origins;
    origins =
      transformOf(model.kind)
        .keptGenes?.(model)
        .map((gene) => before[gene]) ?? before;
  }
  return origins;
}
