// Annotations and lists from a merged object. Each label names its own sample and barcode, so a wrong one shows.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { annotate, append, convert } from "../../src/index.ts";
import { partOf } from "../../src/stream/disk/items.ts";
import { everythingIn } from "../support/contents.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { range } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

const barcode = (n) =>
  range(12)
    .map((digit) => "ACGT"[(n >> (2 * digit)) & 3])
    .join("");
const span = (from, count) => range(count).map((i) => barcode(from + i));
/** All have the first three barcodes. */
const CELLS = Object.fromEntries(
  ["ctrl", "stim", "late"].map((name, i) => [name, [...span(0, 3), ...span(100 * (i + 1), 37)]]),
);
const matrixOf = (barcodes) => ({ counts: barcodes.map((name) => [1 + partOf(name, 1000)]), geneIds: ["g"], barcodes });
const inputOf = (sample, cells = CELLS) => matrixOf(cells[sample].map((each) => `${each}-1`));
const labelsOf = (samples, cells = CELLS) =>
  samples.flatMap((sample) => cells[sample].map((each) => `${sample} ${each}`));
const namesOf = (spell, cells = CELLS) =>
  Object.entries(cells).flatMap(([sample, barcodes], i) => barcodes.map((each) => spell(each, sample, i)));
const file = (...lines) => writeFile("labels.csv", `${lines.flat().join("\n")}\n`);
const tableOf = (spell, cells = CELLS) =>
  file(
    ",label",
    namesOf((...args) => `${spell(...args)},${args[1]} ${args[0]}`, cells),
  );

async function converted(inputs, options) {
  const output = temporaryPath("out.zarr");
  const { notices } = await convert(inputs, { output, threads: 1, ...options });
  return { ...(await everythingIn(output)).columns, notices: notices.join("\n"), output };
}
const labelled = (samples, annotations, cells) =>
  converted(
    samples.map((sample) => inputOf(sample, cells)),
    { samples, annotations },
  );

const SPELLINGS = {
  "Seurat's prefixes": (each, sample) => `${sample}_${each}-1`,
  "prefixes that are no sample's name": (each, _, i) => `GSM${i}_lib_${each}`,
  "Seurat's endings": (each, _, i) => `${each}-1_${i + 1}`,
  "scanpy's endings": (each, _, i) => `${each}-1-${i}`,
  "scanpy's keys": (each, sample) => `${each}-1-${sample}`,
  "cellranger aggr": (each, _, i) => `${each}-${i + 1}`,
  velocyto: (each, sample) => `${sample}:${each}x`,
  "R's points": (each, _, i) => `${each}.${i + 1}`,
};
const { "cellranger aggr": aggr, "Seurat's prefixes": prefixed } = SPELLINGS;

describe.each(Object.entries(SPELLINGS))("%s", (_, spell) => {
  test.each([[["late", "ctrl", "stim"]], [["stim"]]])("in the table, for %j", async (samples) => {
    expect((await labelled(samples, tableOf(spell))).label).toEqual(labelsOf(samples));
  });

  test("in the matrix, whose samples are in another order", async () => {
    const merged = matrixOf(namesOf(spell, { stim: CELLS.stim, ctrl: CELLS.ctrl }));
    const { label } = await converted(merged, { annotations: tableOf(aggr) });
    expect(label).toEqual(labelsOf(["stim", "ctrl"]));
  });

  test("in a list", async () => {
    const names = namesOf(spell, { ctrl: CELLS.ctrl.slice(1, 20), stim: [CELLS.stim[0], ...CELLS.stim.slice(30)] });
    for (const cells of [names, file(names)]) {
      const found = await converted([inputOf("stim"), inputOf("ctrl")], { samples: ["stim", "ctrl"], cells });
      expect(found.barcode).toEqual(
        [CELLS.stim[0], ...CELLS.stim.slice(30), ...CELLS.ctrl.slice(1, 20)].map((each) => `${each}-1`),
      );
    }
  });
});

test("a notice gives the pairs, and the rows that match nothing", async () => {
  const { notices } = await labelled(["stim", "ctrl"], tableOf(aggr));
  expect(notices).toContain(
    'paired "*-1" with the sample "ctrl", "*-2" with the sample "stim"; its rows of "*-3" match nothing.',
  );
});

test("a cell without a row does not take that of another sample", async () => {
  const annotations = tableOf(aggr, { ctrl: CELLS.ctrl, stim: CELLS.stim.slice(1) });
  expect((await labelled(["stim"], annotations)).label).toEqual([null, ...labelsOf(["stim"]).slice(1)]);
  const { label } = await labelled(["late", "ctrl"], annotations);
  expect(label).toEqual([...CELLS.late.map(() => null), ...labelsOf(["ctrl"])]);
  await expectRefusal(labelled(["late"], annotations), "none of its names", 'column "sample"');
});

test("the tagged names count for more than a column of bare barcodes", async () => {
  const rows = namesOf((each, sample) => `${sample}_${each}-1,${each}-1,${sample} ${each}`);
  expect((await labelled(["stim"], file(",barcode,label", rows))).label).toEqual(labelsOf(["stim"]));
});

test("one sample's own table finds its cells in a merged matrix, and is refused for another sample", async () => {
  const { label } = await converted(matrixOf(namesOf(aggr)), { annotations: tableOf(aggr, { stim: CELLS.stim }) });
  expect(label).toEqual(labelsOf(Object.keys(CELLS)).map((each) => (each.startsWith("stim") ? each : null)));
  await expectRefusal(labelled(["ctrl"], tableOf(aggr, { stim: CELLS.stim })), "by chance");
});

test("a column of samples finds the prefixes of a merged matrix", async () => {
  const annotations = file(
    "barcode,sample,label",
    namesOf((each, sample) => `${each}-1,${sample},${sample} ${each}`),
  );
  const found = await converted(matrixOf(namesOf(prefixed)), { annotations });
  expect(found.label).toEqual(labelsOf(Object.keys(CELLS)));
});

test("a run that hashtags split into samples has one tag", async () => {
  const input = { ...inputOf("stim"), columns: { sample: CELLS.stim.map((_, i) => `donor${i % 2}`) } };
  const { output } = await converted([matrixOf(input.barcodes.slice(0, 25)), matrixOf(input.barcodes.slice(25))], {
    samples: ["a", "b"],
  });
  expect((await converted(output, { annotations: tableOf(aggr) })).label).toEqual(labelsOf(["stim"]));
});

describe("samples with the same barcodes, as raw matrices and plates have", () => {
  const same = { ctrl: span(0, 30), stim: span(0, 30) };

  test.each([[["stim", "ctrl"]], [["stim"]]])("%j are not paired by order", async (samples) => {
    await expectRefusal(labelled(samples, tableOf(aggr, same), same), "do not settle", 'column "sample"');
    expect((await labelled(samples, tableOf(prefixed, same), same)).label).toEqual(labelsOf(samples, same));
    const rows = namesOf((each, sample, i) => `${each}-1_${i + 1},${sample},${sample} ${each}`, same);
    expect((await labelled(samples, file("cell,sample,label", rows), same)).label).toEqual(labelsOf(samples, same));
  });

  test("slides that overlap are paired if one fit is whole", async () => {
    const slides = { ctrl: span(0, 100), stim: span(25, 100), late: span(50, 100) };
    const { label } = await labelled(["stim", "ctrl"], tableOf(aggr, slides), slides);
    expect(label).toEqual(labelsOf(["stim", "ctrl"], slides));
    await expectRefusal(
      labelled(["stim"], tableOf(aggr, { ctrl: slides.ctrl, late: slides.late }), slides),
      "do not settle",
    );
  });
});

test("names that the barcodes contradict are refused", () =>
  expectRefusal(
    labelled(["ctrl", "stim"], tableOf(prefixed, { ctrl: CELLS.stim, stim: CELLS.ctrl })),
    "do not settle",
  ));

test.each([
  ["wells", ["A1", "B2"], (each, sample) => `${sample}_${each}`],
  ["wells, with the sample last", ["A1", "B2"], (each, sample) => `${each}.${sample.replace("-", ".")}`],
  ["Parse", ["01_02_03", "04_05_06"], (each, sample) => `${sample}_${each}`],
  ["Xenium", ["aaabbkle-1", "aaacpmdn-1"], (each, sample) => `${sample}_${each}`],
])("%s", async (_, names, spell) => {
  const cells = { p: names, "p-2": names };
  const { label } = await converted([matrixOf(names), matrixOf(names)], {
    samples: ["p-2", "p"],
    annotations: tableOf(spell, cells),
  });
  expect(label).toEqual(labelsOf(["p-2", "p"], cells));
});

test.each(["zarr", "arrow"])("append and annotate in %s, with worker threads", async (kind) => {
  const [output, annotations] = [temporaryPath(`atlas.${kind}`), tableOf(aggr)];
  await convert(inputOf("stim"), { output, samples: ["stim"], annotations, threads: 1 });
  await append(output, inputOf("late"), { samples: ["late"], annotations, threads: 2 });
  expect((await everythingIn(output)).columns.label).toEqual(labelsOf(["stim", "late"]));
  for (const spell of [aggr, SPELLINGS.velocyto]) {
    await annotate(output, { drop: "label", annotations: tableOf(spell), threads: 1 });
    expect((await everythingIn(output)).columns.label).toEqual(labelsOf(["stim", "late"]));
  }
  const stored = tableOf(prefixed, { stim: CELLS.stim });
  await expectRefusal(
    append(output, matrixOf(CELLS.stim.slice(5)), { samples: ["new"], annotations: stored, threads: 1 }),
    "none of its names",
  );
});

test("whatever samples and cells the two sides keep, no cell gets another sample's label", () => {
  const kept = fc.record({
    sample: fc.constantFrom(...Object.keys(CELLS)),
    from: fc.nat(12),
    to: fc.integer({ min: 25, max: 40 }),
  });
  const side = fc
    .uniqueArray(kept, { selector: ({ sample }) => sample, minLength: 1 })
    .map((all) => Object.fromEntries(all.map(({ sample, from, to }) => [sample, CELLS[sample].slice(from, to)])));
  const check = async (rows, cells, spell) => {
    const samples = Object.keys(cells);
    const inputs = samples.map((sample) => inputOf(sample, cells));
    const label = await everythingIn(inputs, { samples, annotations: tableOf(spell, rows) }).then(
      ({ columns }) => columns.label,
      (error) => expectRefusal(Promise.reject(error), /column "sample"|none of its names/).then(() => undefined),
    );
    const listed = labelsOf(Object.keys(rows), rows);
    if (label) expect(label).toEqual(labelsOf(samples, cells).map((each) => (listed.includes(each) ? each : null)));
  };
  const spelling = fc.constantFrom(...Object.values(SPELLINGS));
  return fc.assert(fc.asyncProperty(side, side, spelling, check), { numRuns: 60, seed: 1 });
});

test("a table of several partitions", async () => {
  const cells = { ctrl: span(0, 25_000), stim: span(24_000, 25_000) };
  const { label } = await labelled(["stim"], tableOf(aggr, cells), cells);
  expect(label.join()).toBe(labelsOf(["stim"], cells).join());
});
