import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { report, runProjection, verify } from "../../src/index.ts";
import { add, atlasOf, first, inThread, KINDS, second } from "../support/atlas.js";
import { cellbrook } from "../support/cli.js";
import { everythingIn } from "../support/contents.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { plainClassifier } from "../support/labels.js";
import { pickCells, pickGenes, range, simulate, writeMatrixMarket } from "../support/matrices.js";
import { expectClose, expectRefusal } from "../support/reading.js";
import { readReport } from "../support/reports.js";

async function transfer(onto, input, columns, options) {
  const output = options?.output ?? temporaryPath("query.zarr");
  const result = await runProjection(input, { ...inThread, onto, output, transfer: columns, ...options });
  const stored = await everythingIn(output);
  const schemaOf = (name) => stored.schemas.find((schema) => schema.name === name);
  return { ...result, ...stored, schemaOf, said: result.notices.join("\n") };
}

const withColumns = (matrix, makers) => ({
  ...matrix,
  columns: Object.fromEntries(
    Object.entries(makers).map(([name, make]) => [name, range(matrix.counts.length).map(make)]),
  ),
});

/** Returns the number of unknown cells. */
async function expectPlainResult(onto, input, options) {
  const [reference, { scores, columns }] = [await everythingIn(onto), await transfer(onto, input, "type", options)];
  const wanted = scores.map(plainClassifier(reference.scores, reference.columns.type));
  expect(columns.predicted_type_closest).toEqual(wanted.map(({ closest }) => closest));
  expectClose(
    columns.predicted_type_confidence,
    wanted.map(({ confidence }) => confidence),
    1e-6,
  );
  // The medians come from bins that are 0.54% wide.
  const clear = range(scores.length).filter((cell) => Math.abs(wanted[cell].margin - 1) > 0.003);
  expect(clear.map((cell) => columns.predicted_type[cell])).toEqual(
    clear.map((cell) => (wanted[cell].margin < 1 ? "unknown" : wanted[cell].closest)),
  );
  return clear.filter((cell) => wanted[cell].margin < 1).length;
}

describe("the discriminant is that of a plain dense version", () => {
  test("for any components, classes, wrong labels and unlabelled cells", async () => {
    const cases = fc.record({
      kind: fc.constantFrom(...KINDS),
      components: fc.integer({ min: 2, max: 13 }),
      classes: fc.constantFrom(1, 2, 3, 4, 8, 30),
      wrong: fc.constantFrom(0, 0.1, 0.6),
      unlabelled: fc.constantFrom(0, 0.3),
      seed: fc.nat(1000),
    });
    let unknown = 0;
    const agrees = async ({ kind, components, classes, wrong, unlabelled, seed }) => {
      const random = new Random(seed);
      const type = (cell) => {
        if (random.uniform() < unlabelled) return cell % 2 ? null : "";
        return `type ${(random.uniform() < wrong ? random.uint32() : cell) % classes}`;
      };
      const onto = await atlasOf(kind, withColumns(simulate({ seed }), { type }), { components });
      unknown += await expectPlainResult(onto, second, { blockSize: 1 + seed });
    };
    await fc.assert(fc.asyncProperty(cases, agrees), { seed: 15, numRuns: 14 });
    expect(unknown).toBeGreaterThan(50);
  });

  test("on GLM-PCA, where a cell without counts has scores of zero and is unknown", async () => {
    const onto = await atlasOf("zarr", withColumns(first, { type: (cell) => `T${cell % 4}` }), { reduce: "glm-pca" });
    const query = {
      ...second,
      counts: second.counts.with(
        0,
        second.counts[0].map(() => 0),
      ),
    };
    await expectPlainResult(onto, query, { minGenes: 0 });
    const { scores, columns, said } = await transfer(onto, query, "type", { minGenes: 0 });
    expect(said).toMatch(/from GLM-PCA, most cells of a new type/);
    expect([scores[0], columns.predicted_type[0]]).toEqual([[0, 0, 0, 0, 0], "unknown"]);
  });

  test("with one cell in each class", async () => {
    await expectPlainResult(await atlasOf("zarr", withColumns(first, { type: (cell) => `cell ${cell}` })), second);
  });
});

test("blocks and threads do not change a bit", async () => {
  const parts = [1, 2, 3].map((seed) =>
    withColumns(simulate({ seed, cells: 200 }), { type: (cell) => `T${cell % 7}` }),
  );
  const onto = await atlasOf("zarr", parts);
  const settings = [{}, { blockSize: 1 }, { executor: undefined, threads: 2, blockSize: 500 }];
  const results = [];
  for (const options of settings) results.push((await transfer(onto, second, ["type", "sample"], options)).columns);
  expect(new Set(results[0].predicted_type_confidence).size).toBe(results[0].barcode.length);
  expect(results.slice(1)).toEqual([results[0], results[0]]);
});

describe("with a type that the reference lacks", () => {
  const [whole, query] = [7, 8].map((seed) => simulate({ cells: 400, genes: 300, depth: 3, seed }));
  const known = range(400).filter((cell) => cell % 4 > 0);
  const typeOf = (place) => known[place] % 4;
  const reference = withColumns(pickCells(whole, known), {
    type: (cell) => `zone ${typeOf(cell)}`,
    cluster: (cell) => 8 + typeOf(cell),
    named: (cell) => ["", "A", "unknown", "B"][typeOf(cell)],
    lumped: (cell) =>
      typeOf(cell) === 1 || (typeOf(cell) === 2 && cell < 45) ? "mixed" : typeOf(cell) === 3 ? "pure" : null,
    one: () => "all",
    none: () => null,
    type_closest: (cell) => `x${typeOf(cell)}`,
  });
  const unknownIn = (labels) => range(labels.length).filter((cell) => labels[cell] === "unknown");
  let onto;
  beforeAll(async () => {
    const rows = reference.barcodes.map((barcode, cell) => `${barcode},${typeOf(cell) === 1 ? "TRUE" : "FALSE"}\n`);
    const annotations = writeFile("flags.csv", `barcode,isFirst\n${rows.join("")}`);
    onto = await atlasOf("zarr", reference, { annotations, genes: "all", components: 20 });
  });

  test("its cells are unknown, and the others keep their label", async () => {
    const { columns, labels, unknownShares, said } = await transfer(onto, query, "type");
    const unknown = unknownIn(columns.predicted_type);
    expect(unknown.filter((cell) => cell % 4 === 0).length).toBeGreaterThan(80);
    expect(known.filter((cell) => columns.predicted_type[cell] === `zone ${cell % 4}`).length).toBeGreaterThan(291);
    expect(unknownIn(columns.predicted_type_closest)).toEqual([]);
    expect(unknownShares).toEqual({ type: unknown.length / 400 });
    expect(labels.find(({ label }) => label === "unknown").cells).toBe(unknown.length);
    expect(said).toBe("");
  });

  test("the command prints their share, unless --no-unknown or the vote labels them", async () => {
    const folder = writeMatrixMarket(query);
    const project = async (...flags) => {
      const output = temporaryPath("query.zarr");
      const args = ["project", folder, "--onto", onto, "--transfer", "type", "--threads", 1, "-o", output];
      return { stdout: cellbrook([...args, ...flags]).stdout, ...(await everythingIn(output)).columns };
    };
    const [usual, forced, voted] = [
      await project(),
      await project("--no-unknown"),
      await project("--transfer-method", "vote"),
    ];
    const count = unknownIn(usual.predicted_type).length;
    expect(usual.stdout).toContain(`unknown (${(count / 4).toFixed(1)}%): ${count} cells`);
    expect(forced.predicted_type).toEqual(usual.predicted_type_closest);
    expect(forced.stdout + voted.stdout).not.toContain("unknown");
    expect([voted.predicted_type_closest, voted.outlier_score]).toEqual([undefined, usual.outlier_score]);
  });

  test("an input that needs --allow-poor-match has none unknown, and its companion is not affected", async () => {
    const poor = pickGenes(query, range(130));
    const alone = (await transfer(onto, query, "type")).columns.predicted_type;
    const { columns, notices } = await transfer(onto, [poor, query], "type", {
      allowPoorMatch: true,
      samples: ["a", "b"],
    });
    expect(columns.predicted_type).toEqual([...columns.predicted_type_closest.slice(0, 400), ...alone]);
    expect(notices.filter((notice) => notice.includes("none of its cells is called unknown"))).toHaveLength(1);
  });

  test("one class takes every cell, and a level named unknown is that same level", async () => {
    const { columns, schemaOf, said, unknownShares } = await transfer(onto, query, ["one", "named", "type"]);
    expect([...new Set([...columns.predicted_one, ...columns.predicted_one_confidence])]).toEqual(["all", 1]);
    expect([schemaOf("predicted_one").levels, Object.keys(unknownShares)]).toEqual([["all"], ["named", "type"]]);
    expect(said).toMatch(/"one" has one label/);
    expect(schemaOf("predicted_named").levels).toEqual(["A", "unknown", "B"]);
    const spelling = { "zone 1": "A", "zone 2": "unknown", "zone 3": "B", unknown: "unknown" };
    expect(columns.predicted_named).toEqual(columns.predicted_type.map((label) => spelling[label]));
  });

  test("a label that covers unlike cells is warned of, and unlabelled cells are counted", async () => {
    const { said } = await transfer(onto, query, "lumped");
    expect(said).toMatch(
      /Warning: .* of its own 115 cells with the lumped "mixed" would be called unknown.*finer labels/,
    );
    expect(said).toMatch(/85 of its cells have no "lumped"/);
    expect((await transfer(onto, query, "lumped", { unknown: false })).said).not.toMatch(/finer/);
  });

  test.each(KINDS)(
    "numbers and booleans become names beside unknown, and such a store in %s can grow",
    async (kind) => {
      const output = temporaryPath(`plain.${kind}`);
      const plain = await transfer(onto, query, ["cluster", "isFirst"], { unknown: false, output });
      const usual = await transfer(onto, query, ["cluster", "isFirst"], {
        output: temporaryPath(`usual.${kind}`),
        samples: ["b"],
      });
      for (const [name, levels] of Object.entries({ cluster: ["9", "10", "11"], isFirst: ["False", "True"] })) {
        const typed = { levels, levelType: expect.any(String) };
        expect(plain.schemaOf(`predicted_${name}`)).toMatchObject(typed);
        expect(usual.schemaOf(`predicted_${name}_closest`)).toMatchObject(typed);
        expect(usual.schemaOf(`predicted_${name}`)).toMatchObject({
          levels: [...levels, "unknown"],
          levelType: undefined,
        });
      }
      const other = await transfer(onto, pickCells(whole, range(100)), ["cluster", "isFirst"], { samples: ["c"] });
      await add(output, other.output, "c");
      const { columns } = await everythingIn(output);
      for (const name of ["predicted_cluster", "predicted_isFirst", "predicted_cluster_closest"])
        expect(columns[name]).toEqual([...plain.columns[name], ...other.columns[name]]);
      expect(columns.predicted_cluster).toContain("unknown");
      expect((await verify(output, inThread)).ok).toBe(true);
    },
  );

  test("a report shows the reference's own labels under both columns, in the same colours", async () => {
    const { output } = await transfer(onto, query, ["type", "cluster"]);
    const page = await report(onto, { ...inThread, query: output, output: temporaryPath("report.html") });
    const { colouring, colourings, firstColouring } = readReport(page.output);
    const { levels, values } = colouring("type");
    expect(colourings[firstColouring]).toMatchObject({ name: "predicted_type", levels: [...levels, "unknown"] });
    for (const name of ["predicted_type", "predicted_type_closest"])
      expect(colouring(name).values.slice(0, 300)).toEqual(values.slice(0, 300));
    expect(colouring("predicted_cluster").levels).toEqual(["9", "10", "11", "unknown"]);
  });

  test("mistakes are refused", async () => {
    await expectRefusal(transfer(onto, query, "none"), onto, 'no cell has a value in its column "none"');
    await expectRefusal(transfer(onto, query, ["type", "type_closest"]), "both give predicted_type_closest");
    await expectRefusal(transfer(onto, query, "type", { transferMethod: "knn" }), "discriminant, vote");
    await expectRefusal(transfer(onto, query, "type", { transferMethod: "vote", unknown: true }), "calls no cell");
    await expectRefusal(transfer(onto, query, undefined, { unknown: false }), "`unknown: false`", "`transfer`");
    await expectRefusal(transfer(onto, query, [], { transferMethod: "vote" }), "`transferMethod`", "`transfer`");
  });
});
