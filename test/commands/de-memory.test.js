import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { cellbrook } from "../support/cli.js";
import { convertTo } from "../support/converting.js";
import { temporaryPath } from "../support/files.js";
import { range } from "../support/matrices.js";

const [CELLS, GENES, ENTRIES] = [288, 30_000, 3_000];
const PRINT_PEAK = "data:text/javascript,process.on('exit',()=>console.error('peak',process.resourceUsage().maxRSS))";

const matrix = {
  counts: {
    offsets: range(CELLS + 1).map((cell) => cell * ENTRIES),
    genes: Uint32Array.from({ length: CELLS * ENTRIES }, (_, i) => 10 * (i % ENTRIES) + (i % 7) + (i % 11 > 7) * 3),
    values: Float64Array.from({ length: CELLS * ENTRIES }, (_, i) => 1 + ((i % 13) ** 2 % 5)),
  },
  geneIds: range(GENES).map((gene) => `gene${gene}`),
  columns: { type: range(CELLS).map((cell) => `type${cell >> 3}`), side: range(CELLS).map((cell) => "ab"[cell % 2]) },
};

test.each([
  ["groups", ["--group", "type"]],
  ["parts", ["--group", "side", "--by", "type"]],
])("the tables and plots of 36 %s and 30,000 genes fit the smallest budget", async (_, flags) => {
  const [{ output: store }, output] = [await convertTo("cells.zarr", matrix), temporaryPath("de")];
  const settings = ["--replicates", "none", "--min-cells", 0, "--memory", "400M", "--threads", 16, "--quiet"];
  const env = { ...process.env, NODE_OPTIONS: `--import="${PRINT_PEAK}"` };
  const { status, stderr } = cellbrook(["de", "wilcoxon", store, ...flags, ...settings, "-o", output], { env });
  expect(status, stderr).toBe(0);
  expect(readdirSync(output)).toContain("volcano-3.png");
  expect(Number(/peak (\d+)\s*$/.exec(stderr)[1]) / 1024).toBeLessThan(400);
});
