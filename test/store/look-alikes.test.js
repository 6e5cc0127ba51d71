// Labels that look alike, and rows that declare types.
import { describe, expect, test } from "vitest";
import { annotate, append, convert } from "../../src/index.ts";
import { everythingIn } from "../support/contents.js";
import { temporaryPath, writeFile } from "../support/files.js";

const matrixOf = (barcodes, columns) => ({
  counts: barcodes.map((name) => [name.charCodeAt(0)]),
  geneIds: ["g"],
  barcodes,
  columns,
});
const cells = matrixOf(["a", "b", "c"]);
const file = (...lines) => writeFile("table.txt", `${lines.join("\n")}\n`);
const warningsOf = ({ notices }) => notices.filter((notice) => notice.startsWith("Warning"));

async function converted(inputs, options) {
  const output = temporaryPath("out.zarr");
  const warnings = warningsOf(await convert(inputs, { output, threads: 1, ...options }));
  const { columns, schemas } = await everythingIn(output);
  return { ...columns, output, warnings, types: Object.fromEntries(schemas.map(({ name, type }) => [name, type])) };
}
const storeOf = async (names, label) =>
  (await converted(matrixOf(names), { annotations: file("cell,kind", ...names.map((name) => `${name},"${label}"`)) }))
    .output;

describe.each([
  ["Aa", "AA", '"Aa" and "AA"'],
  ["T cell", "T cell ", '"T cell" and "T cell "'],
  ["T cell", "T\u00a0cell", '"T cell" and "T<U+00A0>cell"'],
  ["NK", "N\u200bK", '"NK" and "N<U+200B>K"'],
  ["na\u00efve", "nai\u0308ve", '"na\u00efve" and "nai<U+0308>ve"'],
])("%j and %j", (one, other, shown) => {
  const warning = [expect.stringContaining(`"kind" has labels that look alike and are kept apart (${shown})`)];

  test("in annotations and sample sheets", async () => {
    const annotations = file("cell,kind", `a,"${one}"`, `b,"${other}"`);
    expect(await converted(cells, { annotations })).toMatchObject({ kind: [one, other, null], warnings: warning });
    const sampleSheet = file("sample,kind", `p,"${one}"`, `q,"${other}"`);
    const found = await converted([matrixOf(["a"]), matrixOf(["b"])], { samples: ["p", "q"], sampleSheet });
    expect(found).toMatchObject({ kind: [one, other], warnings: warning });
  });

  test("in a merge, an append and a correction", async () => {
    const [first, second] = [await storeOf(["a", "b"], one), await storeOf(["c", "d"], other)];
    const merged = await converted([first, second], { samples: ["p", "q"] });
    expect(merged.warnings).toEqual(warning);
    expect((await converted(merged.output)).warnings).toEqual([]);
    const annotations = file("cell,kind", `a,"${other}"`);
    expect(warningsOf(await annotate(first, { annotations, overwrite: true, dryRun: true, threads: 1 }))).toEqual(
      warning,
    );
    expect(warningsOf(await append(first, second, { samples: ["q"], threads: 1 }))).toEqual(warning);
  });
});

test("spellings of one number or truth value are no labels", async () => {
  const annotations = file("cell,ok,x", "a,TRUE,1e3", "b,true,1E3", "c,False,NaN");
  expect(await converted(cells, { annotations })).toMatchObject({ ok: [1, 1, 0], warnings: [] });
});

test("a table's sample that is spelled like an input's is warned of", async () => {
  const annotations = file("cell,sample,n", "a,p,1", "a,Q,2");
  const { warnings } = await converted([cells, cells], { samples: ["p", "q"], annotations });
  expect(warnings).toEqual([expect.stringContaining('"q" and "Q"')]);
});

describe("a row of types", () => {
  const ROWS = ["a\tACGTACGTAC\t10\t1\t01.10", "b\tCCGTACGTAC\t9\t2\t1.1", "c\tGCGTACGTAC\t8\tNA\t3"];
  const HEADINGS = "\tbarcode-sequence\tdose\tcluster\tdepth";
  const [PORTAL, QIIME] = [
    "TYPE\tgroup\tGroup\tnumeric\tNUMERIC",
    "#q2:types\tcategorical\tcategorical\tnumeric\tnumeric",
  ];
  const right = {
    dose: ["10", "9", "8"],
    cluster: [1, 2, Number.NaN],
    depth: [1.1, 1.1, 3],
    types: { dose: "category" },
  };

  test.each([
    [`NAME${HEADINGS}`, PORTAL],
    [`sample-id${HEADINGS}`, QIIME],
    [`id${HEADINGS}`, `# a remark\n${QIIME}\n#q2:missing\tblank\tblank\tblank\tblank`],
    [`# Study 7\n#SampleID${HEADINGS}`, QIIME.replace("categorical", "")],
    [`"#Sample ID"${HEADINGS}`, QIIME.replace("#q2:types", '"#q2:types"')],
  ])("below %j", async (header, types) => {
    const table = file(header, types, ...ROWS);
    expect(await converted(cells, { annotations: table })).toMatchObject(right);
    const { output } = await converted(cells);
    await annotate(output, { annotations: table, threads: 1 });
    expect(await converted(output)).toMatchObject(right);
  });

  test("in a table of samples", async () => {
    const [inputs, samples] = [["x", "y", "z"].map((name) => matrixOf([name])), ["a", "b", "c"]];
    const table = file(`#SampleID${HEADINGS}`, QIIME, ...ROWS);
    expect(await converted(inputs, { samples, sampleSheet: table })).toMatchObject(right);
    const { output } = await converted(inputs, { samples });
    await annotate(output, { annotations: table, threads: 1 });
    expect(await converted(output)).toMatchObject(right);
  });

  test("with columns moved and added", async () => {
    const annotations = file("dose,NAME,score,note", "group,TYPE,numeric,seen", "1,a,0.5,seen", "2,b,1,");
    const found = await converted(cells, { annotations });
    expect(found).toMatchObject({ dose: ["1", "2", null], score: [0.5, 1, Number.NaN], note: ["seen", null, null] });
  });

  test("a cell may be called TYPE", async () => {
    const annotations = file("cell,kind,n", "TYPE,group,1", "b,numeric,2");
    expect((await converted(matrixOf(["TYPE", "b"]), { annotations })).kind).toEqual(["group", "numeric"]);
  });
});
