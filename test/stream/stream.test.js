import { setTimeout } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { discard } from "../../src/stream/buffers.ts";
import { makeUnique } from "../../src/stream/columns.ts";
import { codeOfRule, matchGenes } from "../../src/stream/gene-matching.ts";
import { geneTable } from "../../src/stream/genes.ts";
import { hasRepeats } from "../../src/stream/lists.ts";
import { MergeTree } from "../../src/stream/merge-tree.ts";
import { splitCells } from "../../src/stream/range.ts";
import { groupByCells, mapInOrder } from "../../src/stream/schedule.ts";
import { range } from "../support/matrices.js";

test("partials merge in order, along a tree that is not a chain", () => {
  for (const count of [1, 2, 16, 17, 256, 300]) {
    const tree = new MergeTree((a, b) => ({ items: [...a.items, ...b.items], depth: Math.max(a.depth, b.depth) + 1 }));
    for (const item of range(count)) tree.add({ items: [item], depth: 0 });
    const { items, depth } = tree.result();
    expect(items).toEqual(range(count));
    expect(depth).toBeLessThanOrEqual(32);
  }
});

test("results arrive in order, and work stays a bounded way ahead of the consumer", async () => {
  let begun = 0;
  const seen = [];
  const work = (item) => setTimeout((begun++ * 7) % 5, item);
  for await (const [, result] of mapInOrder(range(20), { concurrency: 3, lookahead: 1 }, work)) {
    await setTimeout(3);
    seen.push(result);
    expect(begun - seen.length).toBeLessThanOrEqual(4);
  }
  expect(seen).toEqual(range(20));
});

test("blocks and tasks cover every cell once", () => {
  fc.assert(
    fc.property(
      fc.array(fc.nat(30), { minLength: 1, size: "medium" }),
      fc.integer({ min: 1, max: 80 }),
      (lengths, size) => {
        const offsets = range(lengths.length + 1).map((end) => lengths.slice(0, end).reduce((a, b) => a + b, 0));
        const blocks = [...splitCells(offsets, size)];
        expect(blocks.flatMap(([first, end]) => range(end).slice(first))).toEqual(range(lengths.length));
        for (const [first, end] of blocks)
          expect(end - first === 1 || offsets[end] - offsets[first] <= size).toBe(true);
        const items = lengths.map((length) => ({ cellCount: length + 1 }));
        expect(groupByCells(items, size).flat()).toEqual(items);
      },
    ),
  );
});

test("repeated names become unique without touching the others", () => {
  expect(makeUnique(["a", "a", "a-1", "b", "a"])).toEqual(["a", "a-2", "a-1", "b", "a-3"]);
});

test("repeats are found as a Set finds them", () => {
  const names = fc.array(fc.string({ unit: fc.constantFrom("a", "b", "\0", "é"), maxLength: 7 }), { maxLength: 40 });
  fc.assert(fc.property(names, (some) => hasRepeats(some) === new Set(some).size < some.length));
  const many = range(50_000).map((gene) => `g${gene}`);
  expect([hasRepeats(many), hasRepeats([...many, "g777"])]).toEqual([false, true]);
});

test("a discarded buffer is freed at once", () => {
  const array = new Float64Array(100_000);
  discard([array.buffer]);
  expect(array.length).toBe(0);
});

describe("gene matching", () => {
  const match = (query, reference) => matchGenes(query, reference);

  test("tries ids, then ids without version, then symbols", () => {
    const reference = geneTable(
      ["ENSG00000000001", "ENSG00000000002.4", "ENSG00000000003", "ENSG00000000004"],
      ["A", "B", "C", "D"],
    );
    const { map, rules } = match(
      geneTable(["C", "ENSG00000000002.7", "ENSG00000000001", "E"], ["C", "A", "B", "E"]),
      reference,
    );
    expect([...map]).toEqual([2, 1, 0, -1]);
    expect([...rules]).toEqual([...["id", "unversioned id", "symbol"].map(codeOfRule), 0]);
  });

  test("strips a version from Ensembl ids only, and keeps PAR_Y copies apart", () => {
    const { map } = match(
      geneTable(["AL627309.1", "ENSG00000182378.14_PAR_Y", "ENSG00000182378.14"]),
      geneTable(["AL627309", "ENSG00000182378"]),
    );
    expect([...map]).toEqual([-1, -1, 1]);
  });

  test("leaves a repeated symbol unmatched, unless the other side numbered the repeats", () => {
    const reference = geneTable(["1", "2", "3", "4"], ["S", "S", "T", "T"]);
    const { map, ambiguous } = match(geneTable(["T.1", "S", "T"]), reference);
    expect([...map]).toEqual([3, -1, 2]);
    expect(ambiguous).toEqual(["S"]);
  });

  test("pairs a symbol in order if both sides repeat it equally often, and else gives it to the gene with counts", () => {
    const reference = geneTable(["1", "2", "3", "4", "5", "6"], ["S", "S", "T", "T", "U", "U"]);
    const query = geneTable(["T", "S", "U", "S"]);
    expect(match(query, reference)).toMatchObject({
      map: Int32Array.of(-1, 0, -1, 1),
      contested: { query: [], reference: [2, 3, 4, 5] },
    });
    const counts = [1, 1, 0, 7, 2, 2];
    const { map, ambiguous } = matchGenes(query, reference, { counts: { reference: counts } });
    expect([[...map], ambiguous]).toEqual([[3, 0, -1, 1], ["U"]]);
    expect([...matchGenes(reference, query, { counts: { query: counts } }).map]).toEqual([1, 3, -1, 0, -1, -1]);
    const symbols = geneTable(reference.symbols);
    expect([...matchGenes(query, symbols, { counts: { reference: counts } }).map]).toEqual([3, 0, -1, 1]);
  });

  test("finds a numbered repeat without the others, and repeats as R spells them", () => {
    const reference = geneTable(["1", "2", "3", "4", "5"], ["S", "S", "S", "A-B", "A-B"]);
    expect([...match(geneTable(["S-2", "A.B", "A.B"]), reference).map]).toEqual([2, 3, 4]);
  });

  test("keeps an antibody apart from the gene of the same name", () => {
    const types = ["Gene Expression", "Antibody Capture"];
    expect([
      ...match(geneTable(["CD4", "CD4"], undefined, types), geneTable(["CD4", "CD4"], undefined, types.toReversed()))
        .map,
    ]).toEqual([1, 0]);
  });
});
