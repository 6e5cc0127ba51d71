import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { bindCondition, parseCondition, valueTester } from "../../src/algorithms/subset/conditions.ts";
import { fit, open, selectCells } from "../../src/index.ts";
import { convertTo } from "../support/converting.js";
import { range } from "../support/matrices.js";
import { expectRefusal, readAll } from "../support/reading.js";

describe("conditions", () => {
  const category = (levels, more) => ({ type: "category", levels, values: [...levels, null], ...more });
  const COLUMNS = {
    type: category(["B", "T cell", "other", "a,b"]),
    cluster: category(["2", "10", "1"]),
    dose: category(["0.5", "1"], { levelType: "number" }),
    stage: category(["early", "middle", "late"], { ordered: true }),
    "age in years": { type: "number", values: [-1, 0, 40, Number.NaN] },
    share: { type: "number", values: [0.1, Math.fround(0.1), 0.11] },
    doublet: { type: "boolean", values: [0, 1, Number.NaN] },
    city: category(["Malmo\u0308", "Z\u00fcrich", "Zu\u0308rich"]),
    season: category(["printemps", "e\u0301te\u0301", "automne"], { ordered: true }),
    donor: { type: "text", values: ["Zoe\u0308", "Zo\u00eb", "Zoe"] },
    id: { type: "text", values: ["007", "7", "NA", null] },
  };
  function passing(text, notice = expect.unreachable) {
    const condition = parseCondition(text);
    const column = { name: condition.column, ...COLUMNS[condition.column] };
    return column.values.filter(valueTester(bindCondition(condition, column, notice)));
  }

  test.each([
    ["type != other", ["B", "T cell", "a,b", null]],
    ["type=T cell", ["T cell"]],
    [`type == "T cell"`, ["T cell"]],
    ["type in B, 'a,b'", ["B", "a,b"]],
    ["type not in ['B', 'other']", ["T cell", "a,b", null]],
    ["type is missing", [null]],
    ["type is not missing", ["B", "T cell", "other", "a,b"]],
    ["cluster < 3", ["2", "1"]],
    ["dose == 1.0", ["1"]],
    ["stage >= middle", ["middle", "late"]],
    ["'age in years'>=0", [0, 40]],
    ["'age in years' < -0.5", [-1]],
    ["'age in years' != 4e1", [-1, 0, Number.NaN]],
    ["share <= 0.1", [0.1, Math.fround(0.1)]],
    ["share not in (0.1, 5)", [0.11]],
    ["doublet == FALSE", [0]],
    ["doublet is missing", [Number.NaN]],
    ["id == 007", ["007"]],
    ["id == NA", ["NA"]],
    ["city == Malm\u00f6", ["Malmo\u0308"]],
    ["city != Zu\u0308rich", ["Malmo\u0308", null]],
    ["season < \u00e9t\u00e9", ["printemps"]],
    ["donor == Zo\u00eb", ["Zoe\u0308", "Zo\u00eb"]],
  ])("%s", (text, kept) => expect(passing(text)).toEqual(kept));

  test.each([
    ["type", /is no condition/],
    ["type ==", /is no condition/],
    ["type == B and dose > 1", /once for each/],
    ["type < B", /cannot be judged/],
    ["id > 3", /text, which has no order/],
    ["doublet == maybe", /true and false/],
    ["'age in years' > old", /compare it with a number/],
  ])("%s is refused", (text, message) => expectRefusal(() => passing(text), message));

  test("a value that never occurs is pointed out", () => {
    const notices = [];
    expect(passing("type != Other", (notice) => notices.push(notice))).toHaveLength(5);
    expect(notices).toEqual([expect.stringMatching(/never "Other".*"other"/)]);
  });
});

function cellsIn(groups, barcodes) {
  return { counts: groups.map((_, cell) => [cell + 1]), geneIds: ["g"], barcodes, columns: { group: groups } };
}

async function keptBy(matrix, options) {
  const { output } = await convertTo("subset.h5ad", matrix, options);
  return (await readAll(output)).rows.map(([value]) => value - 1);
}

describe("draws", () => {
  const groups = range(3_000).map((cell) => (cell % 100 === 0 ? "rare" : [null, "a", "b"][cell % 3]));
  const matrix = cellsIn(groups);
  const sizesOf = (cells, all = groups) =>
    [...new Set(all)].map((group) => cells.filter((cell) => all[cell] === group).length);

  test("a share is exact, and follows the seed alone", async () => {
    const kept = await keptBy(matrix, { share: 0.25 });
    expect(kept).toHaveLength(750);
    expect(await keptBy(matrix, { share: 0.25, blockSize: 7, threads: 2 })).toEqual(kept);
    const reversed = cellsIn(groups, range(3_000).map(String).reverse());
    expect((await keptBy(reversed, { share: 0.25 })).map((cell) => 2_999 - cell).reverse()).toEqual(kept);
    // Independent draws overlap in 187.5 cells, give or take 10.3.
    const other = new Set(await keptBy(matrix, { share: 0.25, seed: 1 }));
    expect(Math.abs(kept.filter((cell) => other.has(cell)).length - 187.5)).toBeLessThan(4 * 10.3);
  });

  test("a share of each group follows a condition", async () =>
    expect(sizesOf(await keptBy(matrix, { where: "GROUP != b", share: 0.1, groupBy: "group" }))).toEqual([
      3, 99, 0, 99,
    ]));

  test("every group is cut to its quota, even where cells share a name", () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(fc.constantFrom("a", "b", "c", null), { minLength: 20, maxLength: 200 }),
        fc.integer({ min: 1, max: 12 }),
        async (labels, most) => {
          const named = cellsIn(
            labels,
            labels.map((_, cell) => `cell${cell % 3}`),
          );
          const kept = await keptBy(named, { maxPerGroup: most, groupBy: "group" });
          expect(sizesOf(kept, labels)).toEqual(
            sizesOf(range(labels.length), labels).map((size) => Math.min(size, most)),
          );
        },
      ),
      { numRuns: 4 },
    ));

  test("selections that make no sense, or leave nothing, are refused", async () => {
    await expectRefusal(() => selectCells({ share: 25 }), /`share`/);
    await expectRefusal(() => selectCells({ groupBy: "group" }), /no effect/);
    const select = async (options) => fit(await open(matrix), [selectCells(options)], { threads: 1 });
    await expectRefusal(select({ where: "kind == a" }), /no cell column "kind"/, /"group"/);
    await expectRefusal(select({ where: "group == A", share: 0.5 }), /no cell has "A"/, /"rare"/);
    await expectRefusal(select({ where: "group == unknown", share: 0.5 }), /none of the 3,000 cells/, /"rare"/);
  });
});
