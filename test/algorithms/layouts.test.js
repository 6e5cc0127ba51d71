import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { findAffinities } from "../../src/algorithms/layouts/affinities.ts";
import { emptyTree, rebuild, repel } from "../../src/algorithms/layouts/barnes-hut.ts";
import { stepForceLayout } from "../../src/algorithms/layouts/force.ts";
import { LAYOUTS, layoutSettings } from "../../src/algorithms/layouts/methods.ts";
import { stepTsne, sumTsneForces } from "../../src/algorithms/layouts/tsne.ts";
import { stepUmap } from "../../src/algorithms/layouts/umap.ts";
import { fitCurve } from "../../src/algorithms/layouts/umap-curve.ts";
import { connectivities } from "../../src/algorithms/neighbours/connectivities.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { withSession } from "../../src/runtime/session.ts";
import { lastingSession, neighboursFile, pointFileOf, wholeGraph } from "../support/graphs.js";
import { bruteNeighbours, labelPurity, layOut, pointsOf, trustworthiness } from "../support/layouts.js";
import { range } from "../support/matrices.js";
import { dot, mean, sum, transpose } from "../support/oracle.js";
import { expectClose, splitRows } from "../support/reading.js";

const peers = JSON.parse(readFileSync(new URL("../fixtures/layouts/synthetic.json", import.meta.url), "utf8"));
const NAMES = Object.keys(LAYOUTS);

/** Point i belongs to cluster i % `clusters`. */
function blobs(count, width, { clusters = 4, apart = 6, seed = 1 } = {}) {
  const random = new Random(seed);
  const centres = range(clusters).map(() => range(width).map(() => apart * random.normal()));
  return range(count).map((i) => centres[i % clusters].map((centre) => Math.fround(centre + random.normal())));
}

const packed = (rows) => Float32Array.from(rows.flatMap(([x, y, z = 0]) => [x, y, z, 0]));
const unpacked = (lanes, width) => splitRows([...lanes], lanes.length / 4).map((row) => row.slice(0, width));
const plus = (a, b, factor = 1) => a.map((value, axis) => value + factor * b[axis]);
const gapOf = (a, b) => plus(a, b, -1);
const squareOf = (a, b) => dot(gapOf(a, b), gapOf(a, b));
const centred = (rows) => rows.map((row) => gapOf(row, transpose(rows).map(mean)));

const graphOf = (rows, k) => connectivities(neighboursFile(bruteNeighbours(pointsOf(rows), k)), lastingSession);

function denseOf(graph) {
  const { offsets, indices, weights } = wholeGraph(graph);
  const rows = range(offsets.length - 1).map(() => new Array(offsets.length - 1).fill(0));
  for (const [i, row] of rows.entries())
    for (let at = offsets[i]; at < offsets[i + 1]; at++) row[indices[at]] = weights[at];
  return rows;
}

/** For each point, the exact sum of its gaps from the others, each times `factor(squared gap, i, j)`. */
function sumOfGaps(rows, factor) {
  return rows.map((row, i) => {
    const total = row.map(() => 0);
    for (let j = 0; j < rows.length; j++) {
      let square = 0;
      for (let axis = 0; axis < row.length; axis++) square += (row[axis] - rows[j][axis]) ** 2;
      const weight = i === j ? 0 : factor(square, i, j);
      for (let axis = 0; axis < row.length; axis++) total[axis] += weight * (row[axis] - rows[j][axis]);
    }
    return total;
  });
}

const LAWS = {
  student: (square) => 1 / (1 + square) ** 2,
  charge: (square) => 1 / (square >= 1 ? square : Math.max(1e-9, Math.sqrt(square))),
};

function relativeError(got, want) {
  return Math.sqrt(sum(got.map((row, i) => squareOf(row, want[i]))) / sum(want.map((row) => dot(row, row))));
}

function treeOf(positions) {
  const tree = emptyTree(positions.length / 4);
  rebuild(tree, positions);
  return tree;
}

describe("connectivities", () => {
  test.each(Object.entries(peers.graphs))("are scanpy's for %s", async (_, { points, neighbors, ...expected }) => {
    const file = await graphOf(points, neighbors - 1);
    const graph = wholeGraph(file);
    expect([...graph.offsets]).toEqual(expected.offsets);
    expect([...graph.indices]).toEqual(expected.indices);
    // A few float32 roundings of distances, which the exponential magnifies.
    expectClose([...graph.weights], expected.weights, 2e-6);
    expect(denseOf(file)).toEqual(transpose(denseOf(file)));
  });

  test("join two points by a weight of 1", async () => {
    expect(denseOf(await graphOf([[0], [3]], 1)).flat()).toEqual([0, 1, 1, 0]);
  });
});

test("our measure of trustworthiness is scikit-learn's", () => {
  const { points } = peers.graphs["distinct points"];
  const inTwoAxes = bruteNeighbours(pointsOf(points.map((row) => row.slice(0, 2))), 5);
  expectClose(trustworthiness(pointsOf(points), [inTwoAxes]), [peers.trustworthinessOfTwoAxes], 1e-12);
});

describe.each([2, 3])("Barnes–Hut in %i dimensions", (dimensions) => {
  const rows = [...blobs(600, dimensions), ...new Array(70).fill(range(dimensions))];
  const tree = treeOf(packed(rows));
  const repulsion = (law, opening, ends = [rows.length]) => {
    tree.repulsion.fill(Number.NaN);
    for (const [i, end] of ends.entries()) repel(tree, { first: ends[i - 1] ?? 0, end }, law, opening);
    return unpacked(tree.repulsion, 4);
  };

  test.each(Object.keys(LAWS))("agrees with the exact sum under the %s law", (law) => {
    const byPoint = sumOfGaps(rows, LAWS[law]);
    const exact = [...tree.order].map((point) => byPoint[point]);
    const forces = (opening) => repulsion(law, opening).map((row) => row.slice(0, dimensions));
    expect(relativeError(forces(0), exact)).toBeLessThan(1e-5);
    expect(relativeError(forces(), exact)).toBeLessThan(0.02);
    expect(forces()).not.toEqual(forces(0));
    expect(repulsion(law, undefined, [1, 203, 410, rows.length])).toEqual(repulsion(law));
  });

  test("gives t-SNE's normalizing sum", () => {
    let exact = 0;
    sumOfGaps(rows, (square) => {
      exact += 1 / (1 + square);
    });
    const total = (opening) => sum(repulsion("student", opening).map((row) => row[3]));
    expectClose([total(0) / exact], [1], 1e-5);
    expectClose([total() / exact], [1], 0.01);
  });
});

describe("UMAP", () => {
  test.each(peers.curves)(
    "has umap-learn's curve for a least distance of %d and a spread of %d",
    (minDist, spread, a, b) => {
      // SciPy stops at a relative change of 1.5e-8 in the sum of squares, and so about its root in the parameters.
      expectClose(Object.values(fitCurve(minDist, spread)), [a, b], 1e-4);
    },
  );

  test.each([2, 3])("an epoch in %i dimensions follows the expected gradient of its objective", async (dimensions) => {
    const [rows, { a, b }] = [blobs(41, dimensions, { apart: 2, seed: 2 }), fitCurve(0.5, 1)];
    const [graph, before] = [await graphOf(blobs(41, 6), 6), blobs(41, dimensions, { apart: 2, seed: 3 })];
    const [weights, step] = [denseOf(graph), 0.1 * 0.5];
    const pull = (square, i, j) => (4 * weights[i][j] * a * b * square ** (b - 1)) / (1 + a * square ** b);
    const push = (square, gap) => Math.max(-4, Math.min(4, (2 * b * gap) / ((0.001 + square) * (1 + a * square ** b))));
    const pulls = sumOfGaps(rows, pull);
    const expected = rows.map((row, i) => {
      const stiffness = sum(rows.map((other, j) => (i === j ? 0 : pull(squareOf(row, other), i, j))));
      const pushes = row.map((value, axis) =>
        mean(rows.map((other) => push(squareOf(row, other), value - other[axis]))),
      );
      return plus(
        pushes.map((each) => 5 * sum(weights[i]) * each),
        pulls[i],
        -1,
      ).map((each) => (step * each) / (1 + step * stiffness));
    });
    const moves = [];
    for (const seed of range(300)) {
      const epoch = { graph, part: { first: 0, end: 41 }, current: packed(rows), previous: packed(before) };
      await stepUmap.run({ ...epoch, a, b, rate: 0.5, momentum: 0.9, seed }, {});
      moves.push(
        unpacked(epoch.previous, dimensions).map((row, i) =>
          plus(gapOf(row, rows[i]), gapOf(rows[i], before[i]), -0.9),
        ),
      );
    }
    const means = rows.map((row, i) => row.map((_, axis) => mean(moves.map((move) => move[i][axis]))));
    // 9,600 draws leave a point's pushes uncertain by a few per cent.
    expect(relativeError(means, expected)).toBeLessThan(0.04);
  });
});

describe("t-SNE", () => {
  const rows = blobs(40, 6, { apart: 1 });
  const run = () =>
    findAffinities(neighboursFile(bruteNeighbours(pointsOf(rows), 15)), lastingSession, { k: 15, perplexity: 5 });

  test("has the affinities of Gaussians of the given perplexity", async () => {
    const conditional = rows.map((row) => {
      const squares = rows.map((other) => squareOf(row, other));
      const farthest = squares.toSorted((a, b) => a - b)[15];
      let [low, high, shares] = [0, 64, []];
      while (high - low > 1e-10) {
        const middle = (low + high) / 2;
        const weights = squares.map((square) => (square > 0 && square <= farthest ? Math.exp(-middle * square) : 0));
        const total = sum(weights);
        shares = weights.map((weight) => weight / total);
        if (-sum(shares.map((share) => share && share * Math.log(share))) > Math.log(5)) low = middle;
        else high = middle;
      }
      return shares;
    });
    const joint = conditional.map((row, i) => row.map((share, j) => (share + conditional[j][i]) / 2));
    expectClose(denseOf(await run()), joint, 1e-5);
  });

  test.each([2, 3])("steps down the gradient of the divergence in %i dimensions", async (dimensions) => {
    const [affinities, start] = [await run(), blobs(40, dimensions, { apart: 1, seed: 2 })];
    const [positions, velocities, attraction] = [packed(start), new Float32Array(160), new Float32Array(160)];
    const gains = new Float32Array(160).fill(1);
    const state = { affinities, tree: treeOf(positions), positions, velocities, gains, attraction };
    await sumTsneForces.run({ state, part: { first: 0, end: 13 } });
    await sumTsneForces.run({ state, part: { first: 13, end: 40 } });
    await stepTsne.run({ state, phase: { exaggeration: 3, momentum: 0.5, rate: 10 } });

    const joint = denseOf(affinities);
    const total = sum(start.flatMap((a) => start.map((b) => (a === b ? 0 : 1 / (1 + squareOf(a, b))))));
    const gradient = sumOfGaps(
      start,
      (square, i, j) => (4 * ((3 * joint[i][j]) / 40 - 1 / (1 + square) / total)) / (1 + square),
    );
    const firstGain = 0.8;
    expectClose(
      unpacked(positions, dimensions),
      centred(start.map((row, i) => plus(row, gradient[i], -10 * firstGain))),
      1e-5,
    );
  });

  test("says that it lowers the perplexity for few points", async () => {
    const notices = [];
    await layOut("tsne", pointsOf(rows), { iterations: 1 }, { onNotice: (notice) => notices.push(notice) });
    expect(notices).toEqual(["40 cells are too few for a perplexity of 30, so t-SNE uses 13."]);
  });
});

test.each([2, 3])("a step of the force layout in %i dimensions is that of a plain version", async (dimensions) => {
  const graph = await graphOf(blobs(40, 6), 5);
  const [start, speeds] = [2, 3].map((seed) => blobs(40, dimensions, { seed }));
  const [positions, velocities] = [packed(start), packed(speeds)];
  const tree = treeOf(positions);
  repel(tree, { first: 0, end: 40 }, "charge");
  await stepForceLayout.run({
    graph,
    tree,
    positions,
    velocities,
    gravity: 0.04,
    charge: 2,
    linkLength: 4,
    linkStrength: 0.3,
    topSpeed: Infinity,
  });

  const v = sumOfGaps(start, LAWS.charge).map((push, i) => plus(speeds[i], push, 2));
  for (const [j, row] of denseOf(graph).entries()) {
    for (const i of range(j).filter((i) => row[i] > 0)) {
      const gap = gapOf(plus(start[j], v[j]), plus(start[i], v[i]));
      const share = (0.3 * (Math.hypot(...gap) - 4)) / (2 * Math.hypot(...gap));
      [v[j], v[i]] = [plus(v[j], gap, -share), plus(v[i], gap, share)];
    }
  }
  const moved = start.map((row, i) => plus(row, plus(v[i], row, -0.04), 0.9));
  expectClose(unpacked(positions, dimensions), centred(moved), 2e-5);
});

test("stiff links around hubs do not blow the force layout up", async () => {
  const { values } = await layOut("force", pointsOf(new Array(200).fill([1, 2])), { linkStrength: 1 });
  const radiusWithoutLinks = Math.sqrt((40 * 200) / 0.05);
  expect(Math.max(...values.map(Math.abs))).toBeLessThan(radiusWithoutLinks);
});

describe.each(NAMES)("%s", (name) => {
  const few = pointsOf(blobs(60, 5));

  test.each([2, 3])("parts clusters that the first axes do not show, in %i dimensions", async (dimensions) => {
    const noise = blobs(200, 3, { apart: 0, seed: 3 });
    const points = pointsOf(blobs(200, 6).map((row, i) => [...noise[i], ...row]));
    const layout = await layOut(name, points, { dimensions, iterations: 200 });
    const neighbours = bruteNeighbours(layout, 10);
    expect(layout.values).toHaveLength(200 * dimensions);
    expect(
      labelPurity(
        neighbours,
        range(200).map((i) => i % 4),
      ),
    ).toBeGreaterThan(0.99);
    expect(trustworthiness(points, [neighbours])[0]).toBeGreaterThan(0.93);
  });

  test.each([
    ["two points", [[0], [1]]],
    [
      "two equal points",
      [
        [1, 1],
        [1, 1],
      ],
    ],
    ["three points on a line", [[0], [1], [5]]],
    ["equal points", new Array(60).fill([2, 0, 1])],
    ["groups of duplicates", range(60).map((i) => [i % 3, 0, 1])],
    ["tiny values", blobs(20, 3).map((row) => row.map((value) => value * 1e-30))],
    ["a far outlier", [...blobs(20, 3), [1e18, 0, 0]]],
  ])("gives finite, distinct positions to %s", async (_, rows) => {
    const { values } = await layOut(name, pointsOf(rows), { dimensions: rows.length % 2 ? 3 : 2, iterations: 60 });
    expect(values.every(Number.isFinite)).toBe(true);
    expect(new Set(splitRows([...values], rows.length).map(String)).size).toBe(rows.length);
  });

  test("follows the seed, and each of its settings", async () => {
    const run = async (settings, seed) => (await layOut(name, few, { iterations: 8, ...settings }, { seed })).values;
    const usual = await run({}, 1);
    expect(await run({}, 1)).toEqual(usual);
    expect(await run({}, 2)).not.toEqual(usual);
    for (const option of Object.keys(LAYOUTS[name].options)) {
      expect(await run({ [option]: option === "minDist" || option === "linkStrength" ? 0.2 : 2 }, 1)).not.toEqual(
        usual,
      );
    }
  });

  test("reports progress, and stops when cancelled", async () => {
    const [controller, seen] = [new AbortController(), []];
    const onProgress = ({ done, total, unit }) => {
      if (!["epochs", "iterations"].includes(unit)) return;
      seen.push(`${done}/${total}`);
      if (done === 2) controller.abort(new Error("enough"));
    };
    await expect(layOut(name, few, { iterations: 9 }, { signal: controller.signal, onProgress })).rejects.toThrow(
      "enough",
    );
    expect(seen).toEqual(["0/9", "1/9", "2/9"]);
  });

  test("refuses settings out of range", () => {
    for (const option of ["dimensions", "neighbors", "iterations", ...Object.keys(LAYOUTS[name].options)]) {
      expect(() => layoutSettings(name, { [option]: -1 })).toThrow(`\`${option}\` must be`);
    }
  });
});

test("all layouts are bit-identical with 1 and 2 threads", async () => {
  const rows = blobs(1100, 4);
  const input = { points: pointFileOf(pointsOf(rows)), graph: await graphOf(rows, 14) };
  const settings = (name) =>
    layoutSettings(name, { dimensions: 3, iterations: 12, ...(name === "tsne" && { perplexity: 5 }) });
  const layOutAll = (threads) =>
    withSession({ threads }, (session) =>
      Promise.all(NAMES.map((name) => LAYOUTS[name].layOut(input, settings(name), session))),
    );
  expect(await layOutAll(2)).toEqual(await layOutAll(1));
});
