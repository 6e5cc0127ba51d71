// Turns blocks of cells into rows of genes, through scratch disk.

import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { withArena } from "../../kernels/memory.ts";
import type { Session } from "../../stream/contracts.ts";
import type { Transposed } from "../../stream/disk/transpose.ts";
import { readColumns, Transposer } from "../../stream/disk/transpose.ts";
import type { Contents } from "../output/contracts.ts";
import { cellNames } from "../output/repeated-names.ts";

const VALUES_AT_ONCE = 1 << 20;

/** Yields each gene's values in all cells, which live until the next. First `takeNames` gets the cells' names in runs. */
export async function* geneRows(
  contents: Contents,
  { scratch, progress, signal }: Session,
  takeNames: (names: string[]) => Promise<void>,
): AsyncGenerator<Float64Array> {
  const [geneCount, cellCount] = [contents.genes.ids.length, contents.plan.total.cells];
  const height = Math.min(geneCount, Math.ceil(VALUES_AT_ONCE / cellCount));
  const transposer = new Transposer(join(scratch.folder("genes"), "run"), geneCount, VALUES_AT_ONCE);
  let matrix: Transposed;
  try {
    let firstCell = 0;
    for await (const block of contents.blocks()) {
      await takeNames(cellNames(block));
      transposer.add(block, firstCell);
      firstCell += block.cellCount;
    }
    matrix = transposer.finish();
  } finally {
    transposer.close();
  }
  const strip = new Float64Array(height * cellCount);
  for (let firstGene = 0; firstGene < geneCount; firstGene += height) {
    progress({ stage: "Writing by gene", done: firstGene, total: geneCount, unit: "genes" });
    const count = Math.min(height, geneCount - firstGene);
    strip.fill(0);
    withArena((arena) => {
      const { offsets, rows, values } = readColumns(matrix, firstGene, firstGene + count, arena);
      for (let gene = 0; gene < count; gene++)
        for (let i = offsets[gene]; i < offsets[gene + 1]; i++) strip[gene * cellCount + rows[i]] = values[i];
    });
    for (let gene = 0; gene < count; gene++) yield strip.subarray(gene * cellCount, (gene + 1) * cellCount);
    await setImmediate(); // Lets an interruption through.
    signal?.throwIfAborted();
  }
}
