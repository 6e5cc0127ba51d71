// The dense layout that PyMINEr reads.

import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { onFile } from "../../stream/errors.ts";
import { Hdf5Writer } from "../hdf5/hdf5-writer.ts";
import type { Export } from "../output/contracts.ts";
import { listLine } from "./fields.ts";
import { PYMINER_FILES } from "./file-names.ts";
import { geneRows } from "./gene-rows.ts";
import { TextFile } from "./text-file.ts";

export const writePyminerFolder: Export = async (path, contents, session) => {
  const { genes, plan, fileName } = contents;
  const [matrixPath, genesPath, cellsPath] = PYMINER_FILES.map((name) => join(path, name));
  const linesOf = (names: readonly string[]) => names.map((name) => listLine(fileName, [name])).join("");
  if (plan.valueType === "float64") session.notice(`${fileName}: PyMINEr's layout rounds the values to float32.`);
  onFile(path, () => mkdirSync(path));
  await TextFile.with(genesPath, false, (list) => list.write(linesOf(contents.geneNames ?? genes.ids)));
  const file = new Hdf5Writer(matrixPath, fileName);
  try {
    const matrix = file.declare("infile", "float32", [genes.ids.length, plan.total.cells], 0, {});
    await TextFile.with(cellsPath, false, async (list) => {
      await list.write("variables\n");
      for await (const values of geneRows(contents, session, (names) => list.write(linesOf(names))))
        file.fill(matrix, values);
    });
    file.finish({});
  } finally {
    file.close();
  }
};
