import { afterEach, expect, test, vi } from "vitest";
import { append, qc, run, runProjection } from "../../src/index.ts";
import { transformOf } from "../../src/stream/registry.ts";
import { atlasOf, first, inThread, second, smallRun } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { contentsOf, temporaryPath } from "../support/files.js";
import { range, writeMatrixMarket, writeTenx } from "../support/matrices.js";
import { sparse, writeH5ad } from "../support/trees.js";

afterEach(() => vi.restoreAllMocks());

/** Two ranges, of which the last is empty. */
const BARCODES = 70_000;
const STEP = 300;
const filled = (cell) => (cell % STEP === 7 ? first.counts[(cell - 7) / STEP] : undefined);
const ambient = first.geneIds.map((_, gene) => Number(gene === 11));
const raw = {
  ...first,
  counts: range(BARCODES).map((cell) => filled(cell) ?? (cell % STEP === 9 && cell < 60_000 ? ambient : [])),
  barcodes: range(BARCODES).map((cell) => `B${cell}-1`),
};
const WRITERS = {
  "10x HDF5": () => writeTenx(raw),
  "Matrix Market": () => writeMatrixMarket(raw),
  h5ad() {
    const X = sparse(raw.counts, "csr");
    X.attributes.shape[1] = first.geneIds.length;
    return writeH5ad(raw, { X });
  },
};

/** Counts the cells for which QC metrics are computed. */
function countMeasuredCells() {
  const [transform, tally] = [transformOf("cellQc"), { cells: 0 }];
  const { prepare } = transform;
  vi.spyOn(transform, "prepare").mockImplementation((...given) => {
    const apply = prepare(...given);
    return (block) => {
      tally.cells += block.cellCount;
      apply(block);
    };
  });
  return tally;
}

async function results(input, options) {
  const [output, query, store] = [temporaryPath("a.zarr"), temporaryPath("q.zarr"), await atlasOf("zarr", second)];
  const own = { ...inThread, samples: ["raw"] };
  const { cellsRead } = await run(input, { ...smallRun, ...own, ...options, output });
  await runProjection(input, { ...own, onto: store, output: query });
  await append(store, input, own);
  return { cellsRead, output, contents: [output, query, store].map(contentsOf) };
}

test.each(Object.keys(WRITERS))("the empty barcodes of %s are counted, and not walked", async (format) => {
  const input = await WRITERS[format]();
  const tally = countMeasuredCells();
  const quick = await results(input);
  expect(tally.cells).toBeLessThan(4000);
  expect(quick.cellsRead).toBe(BARCODES);
  const kept = range(BARCODES).filter((cell) => filled(cell)?.filter(Boolean).length >= smallRun.minGenes);
  const stored = JSON.stringify(await everythingIn(quick.output), (_, value) =>
    value instanceof Map ? [...value] : value,
  );
  expect(new Set(stored.match(/B\d+-1/g))).toEqual(new Set(kept.map((cell) => raw.barcodes[cell])));

  vi.spyOn(transformOf("filterCells"), "dropsEmptyCells").mockReturnValue(false);
  expect((await results(input)).contents).toEqual(quick.contents);
  expect(tally.cells).toBeGreaterThan(3 * BARCODES);
});

test("they are counted for each sample of an input, and stay where no filter drops them", async () => {
  const { counts, ...names } = raw;
  const cells = 9000;
  const input = {
    ...names,
    counts: range(cells).map((cell) => first.counts[cell < 120 ? cell : cell - 8880] ?? ambient.map(() => 0)),
    barcodes: raw.barcodes.slice(0, cells),
    columns: { sample: range(cells).map((cell) => (cell < 130 ? "filtered" : "raw")) },
  };
  const output = () => temporaryPath("a.zarr");
  const { notices } = await run(input, { ...smallRun, ...inThread, output: output() });
  expect(notices.join()).toMatch('most barcodes of "raw" look like empty droplets');
  const all = { ...smallRun, ...inThread, minGenes: 0, minCounts: 0, reduce: "none", components: undefined };
  expect((await run(input, { ...all, output: output() })).cells).toBe(cells);
  const { samples } = await qc(input, { ...inThread, output: temporaryPath("qc") });
  expect(samples.map(({ barcodes }) => barcodes)).toEqual([130, cells - 130]);
});
