import { describe, expect, test } from "vitest";
import {
  annotate,
  append,
  convert,
  doublets,
  info,
  normalize,
  remove,
  run,
  runProjection,
  undo,
  verify,
} from "../../src/index.ts";
import { inThread, KINDS } from "../support/atlas.js";
import { change, column } from "../support/changes.js";
import { cellbrook } from "../support/cli.js";
import { columnsIn, droplets, isPlanted, rankingQuality, scoresIn } from "../support/doublets.js";
import { contentsOf, temporaryPath, writeFile } from "../support/files.js";
import { pickCells, pickGenes, range, shuffled } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";
import { sparse, writeH5ad } from "../support/trees.js";

const [a, b, c] = [1, 2, 3].map((seed) => droplets({ seed, cells: 150 + 50 * seed }));
const tiny = droplets({ seed: 4, cells: 20 });
const SMALL_RUN = { minGenes: 5, genes: 30, components: 4 };

async function stored(inputs, { kind = "zarr", make = convert, ...options } = {}) {
  const output = temporaryPath(`atlas.${kind}`);
  const samples = ["a", "b", "c"].slice(0, [inputs].flat().length);
  await make(inputs, { ...inThread, samples, ...(make === run && SMALL_RUN), ...options, output });
  return output;
}

async function scoresOf(inputs, options = {}) {
  const store = await stored(inputs);
  await doublets(store, { ...inThread, ...options });
  return (await scoresIn(store)).scores;
}

async function scoredAtlas(inputs, options, settings) {
  const store = await stored(inputs, { make: run, ...options });
  await doublets(store, { ...inThread, ...settings });
  return store;
}

/** One matrix with the cells of several in turn, and a column that names each one's origin. */
function interleaved(parts, name) {
  const cells = Object.entries(parts)
    .flatMap(([part, { counts, barcodes }]) => counts.map((row, i) => ({ part, i, row, barcode: barcodes[i] })))
    .sort((one, other) => one.i - other.i);
  const [counts, barcodes, origins] = ["row", "barcode", "part"].map((key) => cells.map((cell) => cell[key]));
  const of = (values, part) => values.filter((_, cell) => origins[cell] === part);
  return { matrix: { counts, barcodes, geneIds: a.geneIds, columns: { [name]: origins } }, of };
}

const logged = ({ counts }) => counts.map((row) => row.map(Math.log1p));
const withLayer = (matrix) =>
  writeH5ad(matrix, { X: sparse(logged(matrix), "csr"), layers: { counts: sparse(matrix.counts, "csr") } });
const said = ({ notices }) => notices.join("\n");
const [ofA, ofB, ofC] = [await scoresOf(a), await scoresOf(b), await scoresOf(c)];

describe("scores", () => {
  test("planted doublets rank first, and the command prints each sample's shares", async () => {
    expect(rankingQuality(ofC.map((score, cell) => [score, isPlanted(cell)])).auroc).toBeGreaterThan(0.97);
    const store = await stored([a, b]);
    const { status, stdout } = cellbrook(["doublets", store, "--threads", 2]);
    const { scores, calls } = await scoresIn(store);
    expect([status, scores]).toEqual([0, [...ofA, ...ofB]]);
    expect(calls).toEqual(scores.map((score) => Number(score > 0.15)));
    const share = ((100 * ofA.filter((score) => score > 0.15).length) / 200).toFixed(1);
    expect(stdout).toMatch(new RegExp(`Called +Visible\n +a +200 +${share}% +[5-8]\\d\\.\\d%\n +b +250 `));
  });

  test("they follow from the seed, and not from blocks or the names of genes and samples", async () => {
    expect(await scoresOf(a, { blockSize: 100 })).toEqual(ofA);
    expect(await scoresOf(a, { seed: 1 })).not.toEqual(ofA);
    const others = pickGenes(droplets({ seed: 9, genes: 80 }), shuffled(range(80)).slice(10));
    expect((await scoresOf([others, a])).slice(200)).toEqual(ofA);
  });

  test("the order of the genes does not matter where more vary than are chosen, and many tie", async () => {
    const wide = droplets({ cells: 60, genes: 2600 });
    wide.counts = wide.counts.map((row) => row.map((count) => Number(count > 9)));
    expect(await scoresOf(pickGenes(wide, shuffled(range(2600))))).toEqual(await scoresOf(wide));
  });

  test("antibodies are left out", async () => {
    const featureTypes = [...a.geneIds.map(() => "Gene Expression"), "Antibody Capture"];
    const counts = a.counts.map((row, cell) => [...row, 1000 * (cell % 7)]);
    expect(await scoresOf({ ...a, counts, geneIds: [...a.geneIds, "CD3"], featureTypes })).toEqual(ofA);
  });

  test("a sample larger than the panel is scored whole, alike in any company", async () => {
    const large = droplets({ seed: 5, cells: 23_000, genes: 16 });
    const alone = await scoresOf(large, { executor: undefined, threads: 2 });
    expect(alone.every((score) => score > 0 && score < 1)).toBe(true);
    expect(rankingQuality(alone.map((score, cell) => [score, isPlanted(cell)])).auroc).toBeGreaterThan(0.9);
    const { matrix, of } = interleaved({ large, other: pickGenes(a, range(16)) }, "lane");
    expect(
      of(await scoresOf({ ...matrix, geneIds: large.geneIds }, { by: ["lane"], blockSize: 9000 }), "large"),
    ).toEqual(alone);
  });

  test.each(KINDS)(
    "in %s, small and uniform samples get none, and remove takes just the called cells",
    async (kind) => {
      const store = await stored([tiny, a, pickCells(b, Array(60).fill(1))], { kind });
      const result = await doublets(store, inThread);
      expect(said(result)).toMatch(/no doublet scores for "a", since 50 cells.*\n.*for "c", whose cells do not differ/);
      const missing = (count) => Array(count).fill(Number.NaN);
      expect((await scoresIn(store)).scores).toEqual([...missing(20), ...ofA, ...missing(60)]);
      expect(result.samples.map(({ called }) => called)).toEqual([undefined, result.cellsCalled, undefined]);

      const { cellsRemoved } = await remove(store, { ...inThread, where: "predicted_doublet == true" });
      const left = [...missing(20), ...ofA.filter((score) => score <= 0.15), ...missing(60)];
      expect([cellsRemoved, (await scoresIn(store)).scores]).toEqual([result.cellsCalled, left]);
      const again = await doublets(store, inThread);
      expect([again.changes.written, again.cellsCalled]).toEqual([[], 0]);
      expect(said(again)).toMatch("would call a fresh lot");
      expect(said(await doublets(store, { ...inThread, overwrite: true }))).toMatch("do not remove them too");
      await undo(store, inThread);
      expect((await scoresIn(store)).scores).toEqual(left);
      expect((await verify(store, inThread)).damage).toEqual([]);
    },
  );
});

describe("droplet runs that are not the samples", () => {
  const { matrix, of } = interleaved({ L1: a, L2: b }, "lane");

  test("a column of lanes stops the default, and `by` scores each lane as if alone", async () => {
    const store = await stored(matrix);
    await expectRefusal(doublets(store, inThread), 'column "lane" divides', '`by: ["sample","lane"]`');
    const { samples, notices } = await doublets(store, { ...inThread, by: ["Lane"], blockSize: 500 });
    const { scores } = await scoresIn(store);
    expect([of(scores, "L1"), of(scores, "L2"), samples.map(({ name }) => name), notices]).toEqual([
      ofA,
      ofB,
      ["L1", "L2"],
      [],
    ]);
    await expectRefusal(doublets(store, { ...inThread, by: ["sample"] }), 'made with `by` "lane"', "overwrite");

    expect(said(await append(store, c, { ...inThread, samples: ["c"] }))).toMatch("scored within each sample");
    const grown = (await scoresIn(store)).scores;
    expect(grown).toEqual([...scores, ...ofC]);
    await doublets(store, { ...inThread, overwrite: true });
    expect((await scoresIn(store)).scores).toEqual(grown);
  });

  test("weaker signs get a warning", async () => {
    const warningOf = async (inputs, options) =>
      said(await doublets(await stored(inputs), { ...inThread, ...options }));
    expect(await warningOf(interleaved({ a, b }, "donorID").matrix)).toMatch(/^Warning.*"donorID" divides/);
    const bases = (cell) => [...cell.toString(4).padStart(10, "0")].map((digit) => "ACGT"[digit]).join("");
    const barcodes = range(200).map((cell) => `${bases(cell)}-${1 + (cell % 2)}`);
    expect(await warningOf({ ...a, barcodes })).toMatch(/^Warning.*several prefixes or endings/);
    const inLane = (cells) => ({ ...cells, columns: { lane: cells.barcodes.map(() => "L1") } });
    expect(await warningOf([a, b].map(inLane))).toBe("");
    expect(await warningOf([a, b].map(inLane), { by: ["lane"] })).toMatch(/^Warning.*several samples/);
  });

  test("a lane of several inputs goes by the genes that all of them list", async () => {
    const inLane = (cells) => ({ ...cells, columns: { lane: cells.barcodes.map(() => "L1") } });
    const [fewerA, fewerB] = [a, b].map((cells) => inLane(pickGenes(cells, range(50))));
    expect(await scoresOf([inLane(a), fewerB], { by: ["lane"] })).toEqual(
      await scoresOf([fewerA, fewerB], { by: ["lane"] }),
    );
  });
});

describe("what it is given", () => {
  test("only whole counts will do", async () => {
    await expectRefusal(doublets(await stored(a, { make: run, counts: false }), inThread), "holds no counts", "again");
    const halves = { ...a, counts: a.counts.map((row) => row.map((count) => count * 7.5)) };
    await expectRefusal(
      doublets(await stored(halves), inThread),
      /cell "CELL1.0".* holds \d+\.5 for gene/,
      "raw counts",
    );
    const normalized = await stored(a, { make: (inputs, options) => normalize("log", inputs, options) });
    await expectRefusal(doublets(normalized, inThread), "normalized values", "raw counts");
  });

  test.each(KINDS)("a layer of counts serves in %s, also for new cells", async (kind) => {
    const store = await stored(await withLayer(a), { kind });
    await expectRefusal(doublets(store, inThread), /with `layer` .*"counts"/);
    await expectRefusal(doublets(store, { ...inThread, layer: "spliced" }), "spliced", "counts");
    await doublets(store, { ...inThread, layer: "counts" });
    await append(store, await withLayer(b), { ...inThread, samples: ["b"] });
    const bare = await append(store, { ...c, counts: logged(c) }, { ...inThread, samples: ["c"] });
    expect(said(bare)).toMatch('no doublet scores for "c", whose values are not whole counts');
    expect((await scoresIn(store)).scores).toEqual([...ofA, ...ofB, ...ofC.map(() => Number.NaN)]);
  });

  test("the user's columns stay unless `overwrite` is given", async () => {
    const theirs = ofA.map((_, cell) => cell / 300);
    const store = await stored({ ...a, columns: { doublet_score: theirs } });
    const before = contentsOf(store);
    await expectRefusal(doublets(store, inThread), '"doublet_score" already', "overwrite");
    expect((await doublets(store, { ...inThread, overwrite: true, dryRun: true })).cellsScored).toBe(200);
    expect(contentsOf(store)).toEqual(before);
    await doublets(store, { ...inThread, overwrite: true });

    const own = { ...b, columns: { doublet_score: ofB.map(() => 0.1) } };
    await append(store, own, { ...inThread, samples: ["b"] });
    await append(store, c, { ...inThread, samples: ["c"] });
    const [scores, originals] = await columnsIn(store, ["doublet_score", "doublet_score_original"]);
    expect(scores).toEqual([...ofA, ...ofB, ...ofC]);
    expect(originals.filter((score) => !Number.isNaN(score))).toEqual(own.columns.doublet_score);
  });

  test("so do those that another program wrote over ours, behind the state's back", async () => {
    const store = await scoredAtlas(a);
    const theirs = ofA.map((_, cell) => cell / 300);
    await change(store, ({ state }) => ({
      columns: [column({ name: "doublet_score", type: "number" }, theirs)],
      derived: { "obs/doublet_score": state.derived["obs/doublet_score"] },
    }));
    await expectRefusal(doublets(store, inThread), "already", "overwrite");
    expect(said(await append(store, b, { ...inThread, samples: ["b"] }))).toMatch("now counts as yours");
    expect((await scoresIn(store)).scores).toEqual([...theirs, ...ofB.map(() => Number.NaN)]);
  });

  test("another threshold calls anew from the stored scores, and holds for new cells", async () => {
    const store = await scoredAtlas(a, {}, { seed: 2 });
    expect((await doublets(store, { ...inThread, threshold: 0.05 })).cellsScored).toBe(0);
    await append(store, b, { ...inThread, samples: ["b"] });
    const { scores, calls } = await scoresIn(store);
    expect(scores).toEqual(await scoresOf([a, b], { seed: 2 }));
    expect(calls).toEqual(scores.map((score) => Number(score > 0.05)));
  });
});

describe("new cells", () => {
  test.each(KINDS)("append scores them in %s as the command would, and a refit changes no score", async (kind) => {
    const store = await scoredAtlas(a, { kind });
    const other = pickGenes(droplets({ seed: 7, genes: 70 }), shuffled(range(70)));
    const { added } = await append(store, [other, tiny], { ...inThread, samples: ["other", "tiny"], minCounts: 130 });
    const grown = await scoresIn(store);
    const own = grown.calls.slice(200, 200 + added[0].cells);
    expect(own.length).toBeLessThan(200);
    expect(added.map(({ figures }) => figures.doublets)).toEqual([own.filter(Boolean).length / own.length, undefined]);
    await append(store, b, { ...inThread, samples: ["b"], refit: true });
    await append(store, [], { ...inThread, refit: true });
    await append(store, c, { ...inThread, samples: ["c"] });
    const all = await scoresIn(store);
    expect(all.scores).toEqual([...ofA, ...grown.scores.slice(200), ...ofB, ...ofC]);
    expect((await doublets(store, inThread)).changes.written).toEqual([]);
    await doublets(store, { ...inThread, overwrite: true });
    expect(await scoresIn(store)).toEqual(all);
  });

  test("project scores them, by the store, its h5ad, its models alone and an earlier projection", async () => {
    const store = await scoredAtlas(a);
    const copy = async (from, name, options) =>
      (await convert(from, { ...inThread, ...options, output: temporaryPath(name) })).output;
    const models = await copy(store, "models.zarr", { modelsOnly: true });
    expect((await info(models)).models.at(-1)).toEqual({
      kind: "doublets",
      summary: "scored within each sample, and called above 0.15",
    });
    expect((await verify(models, inThread)).damage).toEqual([]);
    const references = [
      store,
      models,
      await copy(await copy(store, "atlas.h5ad"), "back.arrow"),
      await copy(store, "light.zarr", { counts: false }),
    ];
    const before = contentsOf(store);
    for (let i = 0; i < 5; i++) {
      const { output } = await runProjection(b, {
        ...inThread,
        samples: ["b"],
        onto: references[i],
        output: temporaryPath("query.zarr"),
      });
      expect((await scoresIn(output)).scores).toEqual(ofB);
      references.push(output);
    }
    expect(contentsOf(store)).toEqual(before);
  });

  test.each([run, convert])("scores outlast a new analysis or a merge, and later cells get theirs", async (make) => {
    const store = await stored([await scoredAtlas(a), b], { make });
    expect((await doublets(store, inThread)).cellsScored).toBe(ofB.length);
    await append(store, c, { ...inThread, samples: ["c"] });
    expect((await scoresIn(store)).scores).toEqual([...ofA, ...ofB, ...ofC]);
  });

  test("scores that were made by different settings are the user's after a merge", async () => {
    const other = await scoredAtlas(b, { samples: ["b"] }, { seed: 1 });
    await expectRefusal(doublets(await stored([await scoredAtlas(a), other]), inThread), "did not make");
  });

  test("a column that was dropped or corrected is no longer filled", async () => {
    const store = await scoredAtlas(a);
    const annotations = writeFile("calls.csv", "barcode,predicted_doublet\nCELL1.1,true\n");
    await annotate(store, { ...inThread, annotations, overwrite: true });
    await append(store, b, { ...inThread, samples: ["b"] });
    const { scores, calls } = await scoresIn(store);
    expect([scores, calls[1], calls.slice(200).every(Number.isNaN)]).toEqual([[...ofA, ...ofB], 1, true]);
    await annotate(store, { ...inThread, drop: ["doublet_score", "predicted_doublet"] });
    await append(store, c, { ...inThread, samples: ["c"] });
    expect((await info(store)).cellColumns.filter(({ name }) => name.includes("doublet"))).toEqual([]);
  });
});
