// One job fits a capture and scores its panel. The other cells of a larger capture are scored a piece at a time.

import { join } from "node:path";
import { Arena } from "../../kernels/memory.ts";
import { keepCells, type WorkBlock } from "../../stream/block.ts";
import { joinNumbers } from "../../stream/columns.ts";
import { encodeFrame, readFrames } from "../../stream/disk/frames.ts";
import { PartitionWriter, partitionPath } from "../../stream/disk/partitions.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { defineJob } from "../../stream/registry.ts";
import { chooseGenes, type GeneChoice, geneNarrower, logNormalize } from "./genes.ts";
import { isInPanel, MOST_PANEL_CELLS, Panel } from "./panel.ts";
import { buildReference, placeBlock, type Reference, roomForPoints, scorePoints } from "./score.ts";
import { fitSpace } from "./space.ts";
import { CELL, pieceWriter, readPieces } from "./staging.ts";

/** Mostly the Gram matrix of the variable genes, with its copy. */
export const JOB_BYTES = 56 * 2 ** 20;

export interface StagedCapture {
  readonly folder: string;
  readonly capture: number;
  /** Of the whole capture. */
  readonly cellCount: number;
  readonly geneCount: number;
  readonly seed: number;
  /** The ids of the pieces that the job reads. */
  readonly pieces: readonly number[];
}

export interface ScoredCells {
  readonly cells: Float64Array;
  readonly scores: Float64Array;
}

const referencePrefix = (folder: string) => join(folder, "reference");

/** The pieces' cells that are in the panel, or those that are not. */
function* cellsOf({ folder, pieces, cellCount, seed }: StagedCapture, firstRank: number, areInPanel: boolean) {
  let rank = firstRank;
  for (const block of readPieces(folder, pieces, new Arena())) {
    const chosen = positionsWhere(block.cellCount, (cell) => isInPanel(rank + cell, cellCount, seed) === areInPanel);
    rank += block.cellCount;
    keepCells(block, chosen);
    if (chosen.length > 0) yield block;
  }
}

/** The panel of a larger capture is first copied to a piece of its own. */
function panelReader(staged: StagedCapture, onProgress: () => void): () => Iterable<WorkBlock> {
  const { folder, pieces, capture, cellCount } = staged;
  if (cellCount <= MOST_PANEL_CELLS) return () => readPieces(folder, pieces, new Arena());
  const [write, id] = [pieceWriter(folder), -1 - capture];
  for (const block of cellsOf(staged, 0, true)) {
    write(id, block);
    onProgress();
  }
  return () => readPieces(folder, [id], new Arena());
}

/** It gives undefined if the cells do not differ. `visible` is the share of simulated doublets above the threshold. */
export const fitCapture = defineJob<
  StagedCapture & { readonly excluded: Uint32Array; readonly threshold: number },
  (ScoredCells & { readonly visible: number }) | undefined
>({
  name: "fitCapture",
  async run(staged, { arena, advance }) {
    const { folder, capture, cellCount, geneCount, seed, excluded, threshold } = staged;
    const tick = () => advance(0);
    const blocks = panelReader(staged, tick);
    const genes = chooseGenes(blocks, geneCount, excluded);
    if (genes.variable.length === 0) return undefined;
    const panel = new Panel(join(folder, `panel${capture}`), genes.variable.length);
    try {
      const [narrow, cells] = [geneNarrower(arena, geneCount, genes), [] as Float64Array[]];
      for (const block of blocks()) {
        panel.add(block, narrow(block));
        cells.push(block.columns.get(CELL) as Float64Array);
      }
      const space = await fitSpace(panel, arena, tick);
      if (!space) return undefined;
      const { reference, real, tried, firstTried } = buildReference(panel, space, seed, arena);
      if (cellCount > MOST_PANEL_CELLS)
        new PartitionWriter(referencePrefix(folder)).add(capture, ...encodeFrame({ ...reference, ...genes }));
      const simulated = scorePoints(reference, tried, tick, firstTried);
      const visible = simulated.filter((score) => score > threshold).length / simulated.length;
      return { cells: joinNumbers(cells), scores: scorePoints(reference, real, advance, 0), visible };
    } finally {
      panel.close();
    }
  },
});

/** `firstRank` is the place of the pieces' first cell in its capture. */
export const scoreRest = defineJob<StagedCapture & { readonly firstRank: number }, ScoredCells>({
  name: "scoreRestOfCapture",
  async run(staged, { arena, advance }) {
    const path = partitionPath(referencePrefix(staged.folder), staged.capture);
    const [reference] = readFrames<Reference & GeneChoice>([path], arena);
    const narrow = geneNarrower(arena, staged.geneCount, reference);
    const [cells, scores] = [[] as Float64Array[], [] as Float64Array[]];
    for (const block of cellsOf(staged, staged.firstRank, false)) {
      logNormalize(block, narrow(block));
      const points = roomForPoints(block.arena, block.cellCount);
      placeBlock(block, reference, points);
      cells.push(block.columns.get(CELL) as Float64Array);
      scores.push(scorePoints(reference, points, advance));
    }
    return { cells: joinNumbers(cells), scores: joinNumbers(scores) };
  },
});
