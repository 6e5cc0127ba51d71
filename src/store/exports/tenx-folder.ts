// A folder as Cell Ranger 3 writes it.

import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { kernels } from "../../kernels/index.ts";
import { largestCount, type WorkBlock } from "../../stream/block.ts";
import { onFile } from "../../stream/errors.ts";
import { runsOfGenes } from "../../stream/long-lists.ts";
import type { Contents, Export } from "../output/contracts.ts";
import { cellNames } from "../output/repeated-names.ts";
import { listLine } from "./fields.ts";
import { OWN_COMMENT, TENX_FILES } from "./file-names.ts";
import { TextFile } from "./text-file.ts";

const MOST_LINE_BYTES = 33;

function entryLines(block: WorkBlock, firstCell: number): string | Uint8Array {
  const { offsets, cellCount, genes, values } = block;
  if (largestCount(block) >= 0) {
    const text = block.arena.bytes(MOST_LINE_BYTES * values.length);
    return text.subarray(0, kernels.formatCoordinates(offsets, cellCount, genes, values, firstCell, text));
  }
  const lines: string[] = [];
  for (let cell = 0; cell < cellCount; cell++) {
    for (let i = offsets[cell]; i < offsets[cell + 1]; i++)
      lines.push(`${genes[i] + 1} ${firstCell + cell + 1} ${values[i]}\n`);
  }
  return lines.join("");
}

async function writeCells(
  { plan, genes, fileName, blocks }: Contents,
  matrix: TextFile,
  barcodes: TextFile,
): Promise<void> {
  const field = plan.valueType === "int32" ? "integer" : "real";
  await matrix.write(`%%MatrixMarket matrix coordinate ${field} general\n${OWN_COMMENT}\n`);
  await matrix.write(`${genes.ids.length} ${plan.total.cells} ${plan.total.entries}\n`);
  let firstCell = 0;
  for await (const block of blocks()) {
    await matrix.write(entryLines(block, firstCell));
    await barcodes.write(
      cellNames(block)
        .map((name) => listLine(fileName, [name]))
        .join(""),
    );
    firstCell += block.cellCount;
  }
}

export const writeTenxFolder: Export = async (path, contents) => {
  onFile(path, () => mkdirSync(path));
  const [barcodesPath, featuresPath, matrixPath] = TENX_FILES.map((name) => join(path, name));
  const { ids, symbols, featureTypes } = contents.genes;
  const lineOf = (gene: number) => listLine(contents.fileName, [ids[gene], symbols[gene], featureTypes[gene]]);
  await TextFile.with(featuresPath, true, async (file) => {
    for (const [first, end] of runsOfGenes(ids.length))
      await file.write(Array.from({ length: end - first }, (_, i) => lineOf(first + i)).join(""));
  });
  await TextFile.with(matrixPath, true, (matrix) =>
    TextFile.with(barcodesPath, true, (barcodes) => writeCells(contents, matrix, barcodes)),
  );
};
