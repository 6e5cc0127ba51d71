// Joins the matrices of an old 10x file's genomes by barcode.

import { withArena } from "../../kernels/memory.ts";
import { partOf } from "../../stream/disk/items.ts";
import { dataError } from "../../stream/errors.ts";
import type { InputCells } from "../../stream/input.ts";
import { DEFAULT_BLOCK_SIZE } from "../../stream/range.ts";
import { textColumn } from "../arrays/columns.ts";
import type { CsrLocator, CsrPart } from "../arrays/csr.ts";
import { csrBounds, readCsr } from "../arrays/csr.ts";
import { checkIndices } from "../arrays/entries.ts";
import { readStrings, slicesOf } from "../arrays/reader.ts";
import type { ArrayRef } from "../arrays/tree.ts";
import type { ImportTarget } from "../imports.ts";
import { defineImportJob, runImport } from "../imports.ts";
import { evenBounds } from "../triplets.ts";

export interface Genome extends CsrPart {
  readonly barcodes: ArrayRef;
}

/** More barcodes than this are split by a hash into shares, each of which takes a pass. */
const BARCODES_HELD = 1 << 18;

/** Yields the cells' numbers by barcode, a share at a time. Within a share they are in order of first appearance. */
async function* numberedShares(genomes: readonly Genome[]): AsyncGenerator<Map<string, number>> {
  const shares = Math.ceil(genomes.reduce((sum, { barcodes }) => sum + barcodes.shape[0], 0) / BARCODES_HELD);
  for (let share = 0, cellCount = 0; share < shares; share++) {
    const cells = new Map<string, number>();
    for (const { barcodes } of genomes) {
      const seen = new Set<string>();
      for (const [start, count] of slicesOf(barcodes.shape[0])) {
        for (const barcode of await readStrings(barcodes, start, count)) {
          if (partOf(barcode, shares) !== share) continue;
          if (seen.size === seen.add(barcode).size) {
            const problem = `${barcodes.path} lists ${JSON.stringify(barcode)} twice, so the genomes cannot be joined`;
            throw dataError(barcodes.label, problem, "choose one with `genome`");
          }
          if (!cells.has(barcode)) cells.set(barcode, cellCount++);
        }
      }
    }
    yield cells;
  }
}

function addGenome(
  genome: Genome,
  cells: ReadonlyMap<string, number>,
  { entries, advance }: ImportTarget,
): Promise<void> {
  return withArena(async (arena) => {
    for (const [first, cellCount] of slicesOf(genome.barcodes.shape[0])) {
      const barcodes = await readStrings(genome.barcodes, first, cellCount);
      const blocks = readCsr({ parts: [genome] }, { first, cellCount }, DEFAULT_BLOCK_SIZE, arena);
      let done = 0;
      for await (const { offsets, genes, values } of blocks) {
        checkIndices(genome.indices, genes, genome.geneCount, "gene");
        let added = 0;
        for (let row = 0; row < offsets.length - 1; row++) {
          const cell = cells.get(barcodes[done++]);
          if (cell === undefined) continue;
          for (let i = offsets[row]; i < offsets[row + 1]; i++, added++)
            entries.add(cell, genome.firstGene + genes[i], values[i]);
        }
        advance(added);
        arena.release();
      }
    }
  });
}

/** Reports the entries that it has written. */
const joinGenomes = defineImportJob<readonly Genome[]>("joinGenomes", async (genomes, target) => {
  for await (const cells of numberedShares(genomes)) {
    for (const genome of genomes) await addGenome(genome, cells, target);
    for (const barcode of cells.keys()) target.cells.add(barcode);
  }
});

async function haveSameBarcodes([{ barcodes }, ...others]: readonly Genome[]): Promise<boolean> {
  if (others.some((other) => other.barcodes.shape[0] !== barcodes.shape[0])) return false;
  for (const [start, count] of slicesOf(barcodes.shape[0])) {
    const names = await readStrings(barcodes, start, count);
    for (const other of others)
      if ((await readStrings(other.barcodes, start, count)).some((name, i) => name !== names[i])) return false;
  }
  return true;
}

/** Genomes with the same barcodes are read in place. Otherwise the cells are those that any of them lists. */
export async function joinedCells(
  genomes: readonly Genome[],
): Promise<Pick<InputCells, "cellCount" | "entryCount" | "importBytes" | "load">> {
  const [first] = genomes;
  const entryCount = genomes.reduce((sum, { values }) => sum + values.shape[0], 0);
  const checkedBounds = async (cellCount: number) => {
    for (const genome of genomes) await csrBounds(genome);
    return evenBounds(cellCount, entryCount);
  };
  if (genomes.length === 1 || (await haveSameBarcodes(genomes))) {
    const [cellCount] = first.barcodes.shape;
    const matrix: CsrLocator = { kind: "csr", parts: genomes };
    const load = async () => ({
      bounds: await (genomes.length === 1 ? csrBounds(first) : checkedBounds(cellCount)),
      matrix: () => matrix,
      column: () => textColumn(first.barcodes),
    });
    return { cellCount, entryCount, load };
  }
  let cellCount = 0;
  for await (const cells of numberedShares(genomes)) cellCount += cells.size;
  const entryBytes = genomes[0].values.element.size + genomes[0].indices.element.size;
  return {
    cellCount,
    entryCount,
    importBytes: entryCount * entryBytes,
    async load(session, advance) {
      const shape = { bounds: await checkedBounds(cellCount), columns: [] };
      return runImport(joinGenomes, [genomes], shape, session, (entries) => advance(entries * entryBytes));
    },
  };
}
