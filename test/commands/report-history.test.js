// The commands that a report shows are pasted into a real shell.
import { spawnSync } from "node:child_process";
import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect, test } from "vitest";
import * as library from "../../src/index.ts";
import { inThread } from "../support/atlas.js";
import { command } from "../support/cli.js";
import { temporaryFolder } from "../support/files.js";
import { range, simulate, writeMatrixMarket } from "../support/matrices.js";
import { commandsIn, readReport } from "../support/reports.js";
import { cellsIn } from "../support/study.js";

const ODD = "it's $odd & <b>";
const matrices = [1, 2, 3].map((seed) => ({
  ...simulate({ seed, depth: 3 }),
  barcodes: range(120).map((i) => `CELL${1000 * seed + i}-1`),
}));
const small = { minGenes: 5, components: 4 };
const bin = temporaryFolder();
writeFileSync(join(bin, "cellbrook"), `#!/bin/sh\nexec "${process.execPath}" "${command}" "$@" --threads 1 -q\n`, {
  mode: 0o755,
});

function project() {
  const folder = temporaryFolder();
  const at = (name) => join(folder, name);
  const file = (name, lines) => {
    writeFileSync(at(name), `${lines.join("\n")}\n`);
    return at(name);
  };
  const paste = (line) => {
    const env = { ...process.env, PATH: bin + delimiter + process.env.PATH };
    const { status, stderr } = spawnSync("bash", ["-c", line], { cwd: folder, env, encoding: "utf8" });
    expect(status, `${line}\n${stderr}`).toBe(0);
  };
  const pageOf = async (store, options) =>
    readReport(
      (await library.report(at(store), { ...inThread, output: at("a.html"), overwrite: true, ...options })).output,
    );
  /** Pastes the history, and expects the same cells and records in the stores that it makes. */
  const replay = async (store, query) => {
    const commands = commandsIn((await pageOf(store, { query: query && at(query), genes: 0 })).html, "history");
    for (const line of commands) paste(line);
    for (const name of query ? [store, query] : [store])
      expect(await cellsIn(at(name.replace(/\.\w+$/, "-again$&")))).toEqual(await cellsIn(at(name)));
    return commands;
  };
  const sample = (name, number) => {
    mkdirSync(at(name), { recursive: true });
    writeMatrixMarket(matrices[number], at(name));
    return at(name);
  };
  const to = (name, options) => ({ ...inThread, output: at(name), ...options });
  return { at, file, paste, pageOf, replay, sample, to };
}

const typeRows = [
  "barcode,type",
  ...matrices.flatMap(({ barcodes }) => barcodes.map((barcode, i) => `${barcode},T ${i % 4}`)),
];

test("a study from the command line, with a query", async () => {
  const { file, paste, replay, sample } = project();
  for (const number of range(3)) sample(`P${number}/outs/filtered_feature_bc_matrix`, number);
  file("types.csv", typeRows);
  file("hb.txt", ["GENE15", "GENE16"]);
  file("chosen.txt", matrices[0].geneSymbols.slice(10, 60));
  file("names.csv", ["leiden,name", "0,first", "1,second"]);
  const input = (number) => `P${number}/outs/filtered_feature_bc_matrix`;
  paste(`set -e
    cellbrook run ${input(0)} ${input(1)} --annotations types.csv --gene-set hb=file:hb.txt --gene-set 'x=pattern:^GENE17|8$' \
      --max-pct hb=30 --max-pct x=90 --min-genes 5 --gene-list chosen.txt --components 4 --no-scale --integrate sample \
      --where 'type in "T 0", "T 1", "T 2"' --where 'total_counts > 10' --seed 7 -o atlas.zarr
    cellbrook leiden atlas.zarr --resolution 0.1
    cellbrook project ${input(2)} --onto atlas.zarr --transfer type,leiden -o query.arrow
    cellbrook leiden atlas.zarr --overwrite
    cellbrook annotate atlas.zarr --annotations names.csv`);
  const commands = await replay("atlas.zarr", "query.arrow");
  expect(commands).toHaveLength(5);
  expect(commands[0]).toContain(`cellbrook run ${input(0)} ${input(1)} --annotations types.csv`);
}, 120_000);

test("a study from the library, with odd names", async () => {
  const { at, file, replay, sample, to } = project();
  const geneSets = { mt: { prefixes: ["MT-", "RPL7"], genes: ["GENE9", "no, such"] }, none: {} };
  const store = at(`${ODD}.zarr`);
  await library.run([sample("-a", 0), sample(ODD, 1)], {
    ...to(`${ODD}.zarr`, small),
    ...{ samples: ["-1", ODD], annotations: file("my types.csv", typeRows), geneSets, maxPct: { mt: 90 } },
    ...{ counts: true, round: false, center: true, scale: true, clip: 4, genes: 40, regress: ["total_counts", "type"] },
    ...{ featureTypes: ["Gene Expression"], where: "type in 'T 0', 'T 1', 'T 2'", leaveOut: [], geneNames: "symbols" },
  });
  await library.doublets(store, { ...inThread, threshold: 0.5 });
  await library.embed(store, { ...inThread, iterations: 5 });
  await library.embed(store, { ...inThread, method: "force", name: "umap", iterations: 5, overwrite: true });
  await library.leiden(store, { ...inThread, resolution: [0.5, 1], neighbors: 10 });
  await library.annotate(store, { ...inThread, drop: "leiden_0.5" });
  const later = { annotations: at("my types.csv"), samples: ["late"], transfer: ["leiden_1"], graph: false };
  await library.append(store, sample("c", 2), { ...inThread, ...later });
  await library.append(store, [], { ...inThread, refit: true });
  await library.convert(store, to("last.h5ad", { share: 0.9, genes: matrices[0].geneSymbols.slice(0, 70) }));
  expect(await replay("last.h5ad")).toHaveLength(9);
}, 120_000);

test.each(
  Object.entries({
    pearson: (input, to) => library.normalize("pearson", input, to({ minGenes: 5, theta: Infinity, clip: 3 })),
    downsample: (input, to) =>
      library.normalize("downsample", input, to({ minGenes: 5, countRange: [0, Infinity], proportion: 0.5 })),
    pseudobulk: (input, to, annotations) =>
      library.pseudobulk(input, to({ annotations, by: ["sample", "type"], mean: true, format: "arrow" })),
  }),
)("the command of %s", async (_, make) => {
  const { file, replay, sample, to } = project();
  await make(sample("a", 0), (options) => to("out.zarr", options), file("types.csv", typeRows));
  expect(await replay("out.zarr")).toHaveLength(1);
});

test("inputs that a sample sheet names are left to it", async () => {
  const { file, replay, sample, to } = project();
  for (const number of range(2)) sample(`data/${number}`, number);
  const sampleSheet = file("sheet.csv", ["path,sample,donor", "data/0,A,x", "data/1,B,y"]);
  const cells = file(
    "cells.txt",
    matrices.slice(0, 2).flatMap(({ barcodes }) => barcodes.slice(20)),
  );
  await library.convert([], to("both.zarr", { sampleSheet, cells }));
  expect(await replay("both.zarr")).toEqual([
    "cellbrook convert --sample-sheet sheet.csv --cells cells.txt -o both-again.zarr",
  ]);
});

test("what cannot be a command is said in words, and so is what builds on it", async () => {
  const { at, pageOf, paste, sample, to } = project();
  const [a, b] = [sample("a", 0), sample("b", 1)];
  const told = async (store) => {
    const { html, text } = await pageOf(store, { genes: 0 });
    const commands = commandsIn(html, "history");
    for (const line of commands) paste(line);
    return [commands.length, ...Array.from(text.matchAll(/as a command, since (.*?)\./g), ([, reason]) => reason)];
  };
  await library.run(matrices[0], to("memory.zarr", small));
  await library.leiden(at("memory.zarr"), inThread);
  expect(await told("memory.zarr")).toEqual([
    0,
    expect.stringMatching(/from a program/),
    expect.stringMatching(/no command makes/),
  ]);
  await library.runProjection(b, to("query.zarr", { onto: at("memory.zarr") }));
  expect((await told("query.zarr"))[0]).toBe(1);

  await library.run([a, b], to("less.zarr", small));
  await library.remove(at("less.zarr"), { ...inThread, where: "total_counts < 400" });
  expect(await told("less.zarr")).toEqual([1, expect.stringMatching(/which cells were removed/)]);
  await library.remove(at("less.zarr"), { ...inThread, where: "sample == b" });
  expect((await told("less.zarr")).slice(0, 2)).toEqual([0, expect.stringMatching(/erased/)]);

  await library.write(await library.open(a), to("written.zarr"));
  expect(await told("written.zarr")).toEqual([0, "only a program can call it"]);
  await library.convert(a, to("listed.zarr", { cells: matrices[0].barcodes.slice(5) }));
  expect(await told("listed.zarr")).toEqual([0, expect.stringMatching(/list of cells/)]);
  await library.convert(a, to("comma.zarr", { samples: ["a,b"] }));
  expect(await told("comma.zarr")).toEqual([0, expect.stringMatching(/holds a comma/)]);
}, 60_000);

test("the commands that add a gene and that take the names run too, also for a file that is no store", async () => {
  const { at, file, pageOf, paste, sample, to } = project();
  await library.convert(sample("a", 0), to("plain.h5ad"));
  renameSync(at("plain.h5ad"), at("my cells.h5ad"));
  const before = await pageOf("my cells.h5ad", { annotations: file("types.csv", typeRows), genes: ["GENE70"] });
  paste(commandsIn(before.html, "cells")[0]);
  const genesOf = ({ colourings }) => colourings.filter(({ group }) => group === "Genes").map(({ name }) => name);
  const [, added] = /This command adds (\S+);/.exec(before.text);
  expect(genesOf(readReport(at("a.html"))).sort()).toEqual([...genesOf(before), added].sort());

  file("names.csv", ["type,name", "T 0,first"]);
  paste(`${before.document.querySelector("[data-saves-names]").getAttribute("data-command")} --annotations names.csv`);
  expect((await pageOf("my cells-named.zarr")).document.querySelector("input[data-names]").getAttribute("value")).toBe(
    "first",
  );
});
