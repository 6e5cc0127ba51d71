import { expect, test } from "vitest";
import { safeNames } from "../../src/store/anndata/elements.ts";
import { fromCounts } from "../support/matrices.js";
import { readAll } from "../support/reading.js";

test("names that Windows forbids are changed there alone", () => {
  const names = ["a:b", "end.", "CON", "aux.1", "control"];
  expect(safeNames(names, "win32")).toEqual(["a_b", "end_", "columnCON", "columnaux.1", "control"]);
  expect(safeNames(names, "darwin")).toEqual(names);
});

test("NaN among the labels of a matrix in memory is missing", async () => {
  const matrix = { ...fromCounts([[1], [2]]), columns: { kind: ["T", Number.NaN] } };
  expect((await readAll(matrix, { columns: ["kind"] })).columns.kind).toEqual(["T", null]);
});
