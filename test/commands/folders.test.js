// Folders of samples, as people keep them.
import { cpSync, mkdirSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { append, convert, info, open, qc, run } from "../../src/index.ts";
import { atlasOf, inThread, smallRun } from "../support/atlas.js";
import { temporaryFolder, temporaryPath, writeFiles } from "../support/files.js";
import { matrixMarketFiles, simulate, writeMatrixMarket, writeTenx } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

/** Its number of cells tells which it is. */
const sampleOf = (cells) => simulate({ seed: cells, cells });
const starOf = (folder) =>
  readdirSync(folder)
    .sort()
    .map((name) => join(folder, name));
const waysToGive = (folder) => [folder, starOf(folder), join(folder, "*")];

async function put(cells, ...parts) {
  const path = join(...parts);
  mkdirSync(dirname(path), { recursive: true });
  if (path.endsWith(".h5")) cpSync(await writeTenx(sampleOf(cells)), path);
  else if (/\.(h5ad|csv)$/.test(path)) {
    await convert(sampleOf(cells), { ...inThread, output: path, samples: [parts[1].replace(/\..*/, "")] });
  } else writeMatrixMarket(sampleOf(cells), path);
}

async function shapeOf(inputs, options) {
  const source = await open(inputs, options);
  source.close();
  return [source.samples, source.cellCount];
}

const CLUTTER = {
  "README.md": "# Our study\n",
  "readme.txt": "Sequenced in May\n",
  ".DS_Store": "\0\0\0\u0001Bud1",
  "Thumbs.db": "\0",
  "__MACOSX/._a.h5": "\0",
  "plate layout.xlsx": "PK",
  "md5sums.txt": "d41d8  a.h5\n",
};

async function mixedFolder() {
  const folder = writeFiles({
    ...CLUTTER,
    "design.csv": "sample,age\na,31\nb,45\nc,52\nd,28\ne,60\n",
    "logs/run.log": "ok",
  });
  await put(50, folder, "a.h5");
  await put(51, folder, "b.h5ad");
  await put(52, folder, "c");
  await put(53, folder, "d", "outs", "filtered_feature_bc_matrix.h5");
  await put(53, folder, "d", "outs", "filtered_feature_bc_matrix");
  await put(90, folder, "d", "outs", "raw_feature_bc_matrix.h5");
  await put(54, folder, "e", "counts.h5");
  return folder;
}

test("a folder, its entries and a pattern give the same samples to every command", async () => {
  const [folder, names] = [await mixedFolder(), ["a", "b", "c", "d", "e"]];
  for (const inputs of waysToGive(folder)) {
    expect(await shapeOf(inputs)).toEqual([names, 260]);
    const { added, notices } = await append(await atlasOf("zarr"), inputs, inThread);
    expect(added.map(({ name }) => name)).toEqual(names);
    expect(notices.filter((notice) => notice.startsWith("Warning"))).toContainEqual(expect.stringMatching(/"logs"/));
    const [output, sampleSheet] = [temporaryPath("atlas.zarr"), join(folder, "design.csv")];
    await run(inputs, { ...inThread, ...smallRun, sampleSheet, output });
    expect(await info(output)).toMatchObject({
      samples: names,
      cellColumns: expect.arrayContaining([{ name: "age", type: "integer" }]),
    });
  }
  expect(JSON.stringify(await qc(folder, { ...inThread, output: temporaryPath("qc") }))).toMatch(/"d".*"e"/);
  expect(await shapeOf(join(folder, "*", "outs", "raw_*.h5"))).toEqual([["d"], 90]);
  await expectRefusal(open(join(folder, "*.loom")), "*.loom");
});

test("so do GEO's files, and tables", async () => {
  const flat = writeFiles(CLUTTER);
  for (const [prefix, cells] of [
    ["GSM1_", 50],
    ["GSM2_", 51],
  ])
    writeFiles(
      Object.fromEntries(
        Object.entries(matrixMarketFiles(sampleOf(cells))).map(([name, text]) => [prefix + name, text]),
      ),
      flat,
    );
  await put(52, flat, "GSM3_filtered_feature_bc_matrix.h5");
  await put(90, flat, "GSM3_raw_feature_bc_matrix.h5");
  for (const inputs of waysToGive(flat)) expect(await shapeOf(inputs)).toEqual([["GSM1", "GSM2", "GSM3"], 153]);

  for (const inner of [(name) => [`${name}.csv`], (name) => [name, "counts.csv"]]) {
    const tables = writeFiles({ ...CLUTTER, "sample_sheet.csv": "id,age\n1,31\n2,45\n" });
    await put(50, tables, ...inner("a"));
    await put(51, tables, ...inner("b"));
    for (const inputs of waysToGive(tables)) expect(await shapeOf(inputs)).toEqual([["a", "b"], 101]);
  }
});

test("what is named alone or beside a few others is never passed over", async () => {
  const folder = await mixedFolder();
  await expectRefusal(open([join(folder, "a.h5"), join(folder, "logs")]), "logs", /holds neither/);
  await expectRefusal(open(join(folder, "README.md")), "README.md");
  await put(55, folder, "f.csv");
  expect(await shapeOf([join(folder, "a.h5"), join(folder, "f.csv")])).toEqual([["a", "f"], 105]);
  expect((await open(folder)).notices.join()).toMatch(/Warning: .*"f.csv" are not read/);
});

test("a folder that holds the same cells twice is refused, but for the command's own output", async () => {
  const folder = temporaryFolder();
  await put(50, folder, "a.h5");
  await put(51, folder, "b", "outs", "filtered_feature_bc_matrix.h5");
  const job = { ...inThread, ...smallRun, output: join(folder, "atlas.zarr"), overwrite: true };
  for (const _ of [1, 2]) expect((await run(folder, job)).cellsRead).toBe(101);
  await expectRefusal(
    run(folder, { ...job, output: temporaryPath("other.zarr") }),
    /atlas.zarr: it holds the samples "a", "b"/,
  );
  await put(51, folder, "b", "analysed.h5ad");
  await expectRefusal(run(folder, job), /several possible inputs/);
});
