// Files as other tools write them, through the command line.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cellbrook, root } from "../support/cli.js";
import { everythingIn } from "../support/contents.js";
import { readRows } from "../support/de.js";
import { temporaryPath } from "../support/files.js";
import { sum } from "../support/oracle.js";

const folder = join(root, "test/fixtures/other-tools");
const cases = JSON.parse(readFileSync(join(folder, "cases.json"), "utf8"));
const near = (value) => expect.closeTo(value, 3);

async function expectStore(path, right) {
  const { rows, names, genes, columns, geneColumns } = await everythingIn(path);
  const isExpression = (_, gene) => genes.featureTypes[gene] === "Gene Expression";
  const found = {
    cells: rows.length,
    genes: genes.ids.length,
    total: sum(rows.flat()),
    cellTotals: rows.map(sum),
    expressionTotal: sum(rows.flatMap((row) => row.filter(isExpression))),
    cellNames: names,
    geneIds: genes.ids,
    geneSymbols: genes.symbols,
    featureTypes: [...new Set(genes.featureTypes)],
    columns,
    geneColumns: Object.keys(geneColumns),
  };
  expect(found).toMatchObject({
    ...right,
    ...(right.total && { total: near(right.total) }),
    ...(right.cellTotals && { cellTotals: right.cellTotals.map(near) }),
    ...(right.geneColumns && { geneColumns: expect.arrayContaining(right.geneColumns) }),
  });
}

async function expectAnswer({ status, stderr }, output, args, { refusal, says = [], pctCountsMt, ...contents }) {
  if (refusal) {
    const message = args.reduce((text, arg) => (arg.includes("/") ? text.replaceAll(arg, "") : text), stderr);
    expect([status > 0, existsSync(output)]).toEqual([true, false]);
    for (const word of refusal) expect(message).toContain(word);
    return expect(message).not.toMatch(/writ\w* 0|unforeseen/);
  }
  expect(status, stderr).toBe(0);
  for (const word of says) expect(stderr).toContain(word);
  if (!pctCountsMt) return expectStore(output, contents);
  const shares = readRows(join(output, "cells.tsv")).map((row) => Number(row.pct_counts_mt));
  expect(shares).toEqual(pctCountsMt.map(near));
}

test.each(cases)("kind $kind: $id", async ({ args, right, or }) => {
  const output = temporaryPath(args[0] === "qc" ? "qc" : "out.zarr");
  const run = cellbrook([...args, "-o", output, "--threads", 1], { cwd: folder });
  await expectAnswer(run, output, args, right).catch((error) => {
    if (!or) throw error;
    return expectAnswer(run, output, args, or);
  });
});
