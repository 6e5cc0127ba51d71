import { join } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder } from "../support/files.js";
import { readAll } from "../support/reading.js";
import { peer } from "./peer.js";

test("tables as pandas writes them give the same bits", async () => {
  const folder = temporaryFolder();
  const { dialects, cells, genes, rows, scores } = peer("write_tables.py", folder);
  for (const dialect of dialects) {
    for (const shape of ["cells", "genes", "long"]) {
      const annotations = join(folder, `labels-${dialect}`);
      const found = await readAll(join(folder, `${shape}-${dialect}`), {
        annotations,
        encoding: dialect === "german.csv" ? "windows-1252" : undefined,
        columns: ["barcode", "kind", "n", "score", "ok"],
      });
      expect([found.rows, found.source.genes.ids], `${shape}-${dialect}`).toEqual([rows, genes]);
      expect(found.columns).toEqual({
        barcode: cells,
        kind: ["T", "B", null, "T", "B", "T", "T"],
        n: [1, Number.NaN, 3, 4, 5, 6, 7],
        score: scores,
        ok: [1, 0, 1, 0, 1, 0, 1],
      });
    }
  }
  const stacked = await readAll(join(folder, "two-headers.csv"), { columns: ["barcode", "group"] });
  expect(stacked).toMatchObject({ rows, columns: { barcode: cells, group: [..."xyxyxyx"] } });
});
