// The matrix as CSV or TSV, with a line for each cell.
import type { Rows } from "../../stream/block.ts";
import type { Export } from "../output/contracts.ts";
import { cellNames } from "../output/repeated-names.ts";
import { type Separator, textField } from "./fields.ts";
import { TextFile } from "./text-file.ts";

/** A separator and the longest that a number is spelled. */
const MOST_FIELD_BYTES = 26;

/** Returns a function that spells a cell's values, zeros too. Its result lives until the next call. */
function rowSpeller(geneCount: number, separator: Separator): (rows: Rows, cell: number) => Buffer {
  const [mark, zero] = Buffer.from(`${separator}0`);
  let line = Buffer.alloc(0);
  return ({ offsets, genes, values }, cell) => {
    const most = 2 * geneCount + MOST_FIELD_BYTES * (offsets[cell + 1] - offsets[cell]) + 1;
    if (line.length < most) line = Buffer.alloc(most);
    let at = 0;
    for (let gene = 0, entry = offsets[cell]; gene < geneCount; gene++) {
      line[at++] = mark;
      const value = entry < offsets[cell + 1] && genes[entry] === gene ? values[entry++] : 0;
      if (value >= 0 && value < 10 && Number.isInteger(value)) line[at++] = zero + value;
      else at += line.write(String(value), at, "latin1");
    }
    return line.subarray(0, at + line.write("\n", at));
  };
}

export function matrixTableWriter(separator: Separator): Export {
  return (path, { genes, fileName, blocks }) =>
    TextFile.with(path, /\.gz$/i.test(fileName), async (file) => {
      await file.write(`${["cell", ...genes.ids].map(textField).join(separator)}\n`);
      const spellRow = rowSpeller(genes.ids.length, separator);
      for await (const block of blocks()) {
        for (const [cell, name] of cellNames(block).entries()) {
          await file.write(textField(name));
          await file.write(spellRow(block, cell));
        }
      }
    });
}
