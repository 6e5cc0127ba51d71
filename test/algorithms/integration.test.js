import { describe, expect, test } from "vitest";
import { Design } from "../../src/algorithms/integration/design.ts";
import { embeddingAt, levelsOf } from "../../src/algorithms/integration/groups.ts";
import { mixingOf } from "../../src/algorithms/integration/mixing.ts";
import { integrate, ROUNDS } from "../../src/algorithms/integration/rounds.ts";
import { readRound, stageScores } from "../../src/algorithms/integration/staging.ts";
import { cholesky, solveCholesky } from "../../src/algorithms/numerics/cholesky.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { fit, harmony, logTransform, normalizeDepth, open, pca, project } from "../../src/index.ts";
import { withArena } from "../../src/kernels/memory.ts";
import { withSession } from "../../src/runtime/session.ts";
import { inThread } from "../support/atlas.js";
import { batchOf, quality } from "../support/integration.js";
import { pickCells, range } from "../support/matrices.js";
import { expectClose, expectRefusal, splitRows } from "../support/reading.js";

const total = (values) => values.reduce((a, b) => a + b, 0);
const unit = (row) => row.map((value) => value / (Math.hypot(...row) || 1));
const weighted = (weights, rows) => rows[0].map((_, j) => total(rows.map((row, i) => weights[i] * row[j])));

function sharesOf(row, centroids, penaltyOf = () => 0) {
  const own = unit(row);
  const powers = centroids.map((centroid, k) =>
    Math.exp(20 * total(own.map((x, j) => x * centroid[j])) + penaltyOf(k)),
  );
  return powers.map((power) => power / total(powers));
}

/** Cell by cell, in float64, with a dense solve. A level is its covariate's number, a colon and a name. */
function plainHarmony(scores, batches, start, theta) {
  const levels = [...new Set(batches.flat())];
  const members = levels.map((level) => batches.map((own) => +own.includes(level)));
  const places = batches.map((own) => own.map((level) => levels.indexOf(level)));
  let [centroids, corrected, shares] = [start, scores];
  const penalties = start.map(() => levels.map(() => 0));
  const sizesIn = (k) => ({
    observed: members.map((isIn) => total(shares.map((own, i) => isIn[i] * own[k]))),
    expected: members.map((isIn) => (total(isIn) / scores.length) * total(shares.map((own) => own[k]))),
  });
  const assign = () => {
    shares = corrected.map((row, i) => sharesOf(row, centroids, (k) => total(places[i].map((b) => penalties[k][b]))));
    for (const [k, own] of penalties.entries()) {
      const { observed, expected } = sizesIn(k);
      for (const [b, e] of expected.entries())
        own[b] +=
          (theta * Math.log((2 * e + 1) / (observed[b] + e + 1)) - own[b]) / (1 + (theta * batches[0].length) / 2);
    }
  };
  for (let round = 0; round < 10; round++) {
    assign();
    assign();
    const next = scores.map((row) => [...row]);
    centroids = centroids.map((centroid, k) => {
      const { observed, expected } = sizesIn(k);
      const there = range(levels.length).filter((b) => observed[b] / total(members[b]) > 1e-5);
      const used = there.filter((b) => there.some((other) => other !== b && levels[other][0] === levels[b][0]));
      if (used.length === 0) return centroid;
      const design = [places.map((own) => +own.some((b) => used.includes(b))), ...used.map((b) => members[b])];
      const sides = design.map((column) => column.map((x, i) => x * shares[i][k]));
      const ridge = (a, b) => (a === b && a > 0 ? 0.2 * expected[used[a - 1]] : 0);
      const matrix = sides.flatMap((left, a) =>
        design.map((right, b) => total(left.map((x, i) => x * right[i])) + ridge(a, b)),
      );
      const factor = cholesky(Float64Array.from(matrix), design.length);
      const sums = sides.map((weights) => weighted(weights, scores));
      const solved = centroid.map((_, j) =>
        solveCholesky(
          factor,
          sums.map((row) => row[j]),
        ),
      );
      for (const [i, row] of next.entries())
        for (const [j, own] of solved.entries())
          row[j] -= total(sides.map((side, a) => (a > 0 ? side[i] * own[a] : 0)));
      return unit(solved.map((own) => own[0]));
    });
    corrected = next;
  }
  const columns = start.map((_, k) => shares.map((own) => own[k]));
  return { corrected, centroids, sizes: columns.map(total), sums: columns.map((own) => weighted(own, corrected)) };
}

/** The same by the workers' code, from ranges of 70 cells. */
function streamedHarmony(scores, batches, start, diversity) {
  const width = start[0].length;
  return withSession(inThread, async (session) => {
    const folder = session.scratch.folder("test");
    const columns = batches[0].map((_, i) => ({ name: `by${i}`, type: "text" }));
    const stager = stageScores.start({ columns, basis: "X", width, folder, seed: 0 });
    const ranges = range(Math.ceil(scores.length / 70));
    for (const index of ranges) {
      const [own, levels] = [scores, batches].map((all) => all.slice(70 * index, 70 * index + 70));
      stager.add({
        range: { index },
        cellCount: own.length,
        columns: new Map(columns.map(({ name }, i) => [name, levels.map((cell) => cell[i])])),
        embeddings: new Map([["X", Float64Array.from(own.flat())]]),
      });
    }
    const staged = stager.finish();
    const design = new Design([...staged.sizes.keys()].map(levelsOf), [...staged.sizes.values()], start.length);
    const clusters = { width, clusterCount: start.length, start: async () => Float64Array.from(start.flat()) };
    const result = await integrate({ folder, staged, design, diversity }, clusters, session);
    const corrected = ranges.map((index) =>
      withArena((arena) => {
        const { points, places } = readRound(folder, ROUNDS, index, arena);
        return embeddingAt(points, places, width);
      }),
    );
    return { ...result, corrected };
  });
}

/** Types along the first axes, which each level shifts. */
function cloud(batches, { width = 9, shift = 1, typeOf = (cell) => cell % 3 } = {}) {
  const random = new Random(1);
  const shifts = new Map(
    [...new Set(batches.flat())].map((level) => [level, range(width).map(() => shift * random.normal())]),
  );
  return batches.map((own, cell) =>
    range(width).map(
      (j) => 8 * (j === typeOf(cell)) + random.normal() + total(own.map((level) => shifts.get(level)[j])),
    ),
  );
}

describe("the rounds", () => {
  test.each([
    ["one covariate", 2, (cell) => [cell % 5]],
    ["a high diversity", 8, (cell) => [+(cell > 150)]],
    ["crossed covariates", 2, (cell) => [cell % 2, cell % 7]],
    ["nested and crossed ones", 1, (cell) => [cell >> 6, cell >> 4, cell % 5]],
    ["a type that one batch alone has", 2, (cell) => [cell % 3 === 2 ? 0 : cell % 4, cell % 3 === 2 ? 0 : cell % 5]],
  ])("agree with a plain version for %s", async (_, diversity, levelsOfCell) => {
    const batches = range(200).map((cell) => levelsOfCell(cell).map((level, i) => `${i}:${level}`));
    const scores = cloud(batches);
    scores[17].fill(0);
    const start = scores.slice(0, 6).map(unit);
    const [got, want] = [
      await streamedHarmony(scores, batches, start, diversity),
      plainHarmony(scores, batches, start, diversity),
    ];
    // Float32 sums, over ten rounds.
    for (const part of ["corrected", "centroids", "sizes"]) expectClose(got[part], want[part], 1e-3);
    expectClose(got.sums, want.sums, 1e-2);
  });
});

describe("mixing", () => {
  const measured = (batches, rows) =>
    mixingOf({ count: rows.length, width: rows[0].length, values: Float32Array.from(rows.flat()) }, batches);

  test("of two batches is that of each cell's 30 nearest", () => {
    const batches = range(900).map((cell) => +(cell >= 550));
    const rows = cloud(
      batches.map((batch) => [batch]),
      { shift: 0.6 },
    );
    expect(measured(batches, rows)).toBeCloseTo(quality(rows, batches, batches).mixing, 9);
    expect(
      measured(
        batches,
        cloud(
          batches.map((batch) => [batch]),
          { shift: 50 },
        ),
      ),
    ).toBe(0);
    expect(measured(batches, cloud(batches.map(() => [])))).toBeCloseTo(1, 1);
    expect(
      measured(
        batches.map((_, cell) => +(cell < 9)),
        rows,
      ),
    ).toBeNaN();
  });

  test("follows neither the number of cells nor that of the samples", () => {
    const ofTwoSites = (samples, cells, shift) => {
      const batches = range(samples * cells).map((cell) => cell % samples);
      return measured(
        batches,
        cloud(
          batches.map((batch) => [batch % 2]),
          { shift },
        ),
      );
    };
    expect(Math.abs(ofTwoSites(2, 1_500, 0.6) - ofTwoSites(2, 15_000, 0.6))).toBeLessThan(0.03);
    // Half of the pairs lie apart, less a sample's pair with itself.
    for (const samples of [10, 100]) expect(Math.abs(ofTwoSites(samples, 300, 50) - 0.45)).toBeLessThan(0.04);
  });
});

describe("the step", () => {
  const steps = (options) => [normalizeDepth(), logTransform(), pca({ components: 6 }), harmony(options)];
  const fitted = async (inputs, options = { integrate: "sample" }) => fit(await open(inputs), steps(options), inThread);

  async function scoresOf(source, blockSize) {
    const all = { X_pca: [], X_pca_harmony: [] };
    for await (const { embeddings, cellCount } of source.blocks({ blockSize }))
      for (const name of Object.keys(all)) all[name].push(...splitRows(embeddings.get(name), cellCount));
    return all;
  }

  test("maps each group of new cells by Symphony's regression, held back by its coverage", async () => {
    const columns = { donor: (cell) => (cell % 4 === 0 ? "one type" : "others") };
    const analysis = await fitted(
      [1, 2].map((seed) => batchOf(seed, 200, { donor: () => `d${seed}` })),
      { integrate: "donor" },
    );
    const { sizes, ...model } = structuredClone(analysis).models.at(-1);
    expect(Object.keys(model).sort()).toEqual([
      "basis",
      "centroids",
      "covariates",
      "diversity",
      "kind",
      "sums",
      "width",
    ]);
    const [centroids, sums] = [model.centroids, model.sums].map((values) => splitRows(values, sizes.length));
    const notices = [];
    const options = { ...inThread, onNotice: (notice) => notices.push(notice) };
    const query = project(await open(batchOf(3, 300, columns), { samples: ["new"] }), analysis, options);
    const got = await scoresOf(query);
    for (const [place, donor] of ["one type", "others"].entries()) {
      const [rows, mapped] = [got.X_pca, got.X_pca_harmony].map((all) =>
        all.filter((_, cell) => columns.donor(cell) === donor),
      );
      const shares = rows.map((row) => sharesOf(row, centroids));
      const own = centroids.map((_, k) => shares.map((cell) => cell[k]));
      const coverage = total(own.map((weights, k) => Math.min(total(weights) / rows.length, sizes[k] / total(sizes))));
      const strength = Math.min(1, 2 * coverage) ** 2;
      const offsets = own.map((weights, k) =>
        weighted(weights, rows).map(
          (sum, j) => (sum - (total(weights) * sums[k][j]) / sizes[k]) / (total(weights) * (1 + 1 / sizes[k]) + 1),
        ),
      );
      expectClose(
        mapped,
        rows.map((row, i) => weighted(shares[i], offsets).map((shift, j) => row[j] - strength * shift)),
        1e-4,
      );
      expect(query.mapped[place]).toMatchObject({ sample: "new", levels: { donor }, cells: rows.length });
      expectClose([query.mapped[place].coverage, query.mapped[place].strength], [coverage, strength], 1e-5);
    }
    expect(query.mapped[0].strength).toBeLessThan(0.5);
    expect(notices.join()).toMatch(/Warning: .*"new, one type".* cover too little of the atlas/);
  });

  test("maps a sample alike in any blocks, and beside any others", async () => {
    const analysis = await fitted([batchOf(1), batchOf(2)]);
    const mapped = async (inputs, blockSize) =>
      (await scoresOf(project(await open(inputs), analysis, { ...inThread, blockSize }), blockSize)).X_pca_harmony;
    const alone = await mapped(batchOf(3));
    expect(await mapped(batchOf(3), 100)).toEqual(alone);
    expect((await mapped([batchOf(4), batchOf(3)])).slice(150)).toEqual(alone);
    const backwards = await mapped(pickCells(batchOf(3), range(150).reverse()));
    expectClose(backwards.reverse(), alone, 1e-4);
  });

  test("refuses what names no batches", async () => {
    const columns = {
      age: (cell) => 20 + cell / 3,
      depth: (cell) => 1000 + cell,
      site: (cell) => (cell === 7 ? null : "here"),
    };
    const by = (integrate) => fitted(batchOf(1, 150, columns), { integrate });
    await expectRefusal(by("age"), '"age" 20.3', "measurement");
    await expectRefusal(by("depth"), '"depth" has 150 different values in 150 cells');
    await expectRefusal(by("barcode"), '"barcode" has 150 different values');
    await expectRefusal(by(["type", "site"]), '"CELL7-1"', 'no value in the column "site"', "site is not missing");
    await expectRefusal(by("dnor"), 'no cell column "dnor"');
    await expectRefusal(() => harmony(), "`integrate` needs");
    await expectRefusal(
      fit(await open(batchOf(1)), [harmony({ integrate: "type" })], inThread),
      "put pca or glmPca before",
    );
  });
});
