// Turns blocks of cells into rows of genes, through scratch disk.
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import type { Session } from "../../stream/contracts.ts";
import { OpenFile, withFile } from "../../stream/files.ts";
import type { Contents } from "../output/contracts.ts";
import { cellNames } from "../output/repeated-names.ts";

const VALUES_AT_ONCE = 1 << 21;

export interface GeneStrip {
  readonly firstGene: number;
  /** Row-major, some genes × all cells. It lives until the next strip. */
  readonly values: Float64Array;
}

/** Writes tiles of all genes × `width` cells, each row-major. */
async function writeTiles(
  file: OpenFile,
  contents: Contents,
  width: number,
  takeNames: (names: string[]) => Promise<void>,
): Promise<void> {
  const tile = new Float64Array(contents.genes.ids.length * width);
  let column = 0;
  for await (const block of contents.blocks()) {
    const { offsets, genes, values } = block;
    await takeNames(cellNames(block));
    for (let cell = 0; cell < block.cellCount; cell++) {
      for (let i = offsets[cell]; i < offsets[cell + 1]; i++) tile[genes[i] * width + column] = values[i];
      if (++column < width) continue;
      file.write(tile);
      tile.fill(0);
      column = 0;
    }
  }
  if (column > 0) file.write(tile);
}

/** Hands all cell names to `takeNames`, a run at a time, before the first strip. A strip has at least one whole row. */
export async function* geneStrips(
  contents: Contents,
  { scratch, progress, signal }: Session,
  takeNames: (names: string[]) => Promise<void>,
): AsyncGenerator<GeneStrip> {
  const [geneCount, cellCount] = [contents.genes.ids.length, contents.plan.total.cells];
  const width = Math.min(cellCount, Math.ceil(VALUES_AT_ONCE / geneCount));
  const height = Math.min(geneCount, Math.ceil(VALUES_AT_ONCE / cellCount));
  const path = join(scratch.folder("tiles"), "tiles");
  const file = new OpenFile(path, "w");
  await writeTiles(file, contents, width, takeNames).finally(() => file.close());
  const [strip, part] = [new Float64Array(height * cellCount), new Float64Array(height * width)];
  for (let firstGene = 0; firstGene < geneCount; firstGene += height) {
    progress({ stage: "Writing by gene", done: firstGene, total: geneCount, unit: "genes" });
    const rows = Math.min(height, geneCount - firstGene);
    withFile(path, "r", (tiles) => {
      for (let left = 0; left < cellCount; left += width) {
        tiles.read(part.subarray(0, rows * width), 8 * (left * geneCount + firstGene * width));
        const columns = Math.min(width, cellCount - left);
        for (let row = 0; row < rows; row++)
          for (let column = 0; column < columns; column++)
            strip[row * cellCount + left + column] = part[row * width + column];
      }
    });
    yield { firstGene, values: strip.subarray(0, rows * cellCount) };
    await setImmediate(); // Lets an interruption through.
    signal?.throwIfAborted();
  }
}
