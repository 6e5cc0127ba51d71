import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { cornerBeside } from "../../src/store/tables/own-corner.ts";
import { readGeneList } from "../../src/store/text/name-lists.ts";
import { textField } from "../../src/stream/text-field.ts";
import { editFile, writeFile, writeFiles } from "../support/files.js";
import { range, simulate } from "../support/matrices.js";
import { expectRefusal, readAll } from "../support/reading.js";

/** What a table is read as. Rows are cells. */
async function read(content, options = {}, name = "counts.txt") {
  const { source, rows, columns } = await readAll(writeFile(name, content), { columns: ["barcode"], ...options });
  const { genes, geneColumns } = source.chain.dataset;
  return {
    rows,
    cells: columns.barcode,
    genes: genes.ids,
    symbols: genes.symbols,
    columns,
    geneColumns,
    notices: source.notices.join("\n"),
  };
}

const transpose = (rows) => rows[0].map((_, column) => rows.map((row) => row[column]));
const SMALL = {
  genes: ["g1", "g2", "g3"],
  cells: ["a", "b"],
  rows: [
    [1, 0, 5],
    [2, 3, 0],
  ],
};
const [A, C] = ["AAACCTGAGAAGGCCT-1", "CCCCCTGAGACAGACC-1"];

describe("the header", () => {
  test.each([
    ["one field short", "a\tb\ng1\t1\t2\ng2\t0\t3\ng3\t5\t0\n"],
    ["one field short and padded by a spreadsheet", "a,b,\ng1,1,2\ng2,0,3\ng3,5,0\n"],
    ["with an empty corner", ",a,b\ng1,1,2\ng2,0,3\ng3,5,0"],
    ["with quotes, CRLF and a byte-order mark", '\ufeff"gene","a","b"\r\n"g1",1,2\r\n"g2",0,3\r\n"g3","5",0\r\n'],
    ["as R's write.table leaves it", '"a" "b"\n"g1" 1 2\n"g2" 0 3\n"g3" 5 0\n'],
    ["aligned with spaces", "      a    b\ng1    1    2\ng2    0    3\ng3    5    0\n"],
    ["commented", "# made today\n#gene\ta\tb\ng1\t1\t2\ng2\t0\t3\n# a remark\ng3\t5\t0\n"],
    ["under a title", "Counts, by gene\nExported:,today\n\ngene,a,b\ng1,1,2\n,,\ng2,0,3\ng3,5,0\n"],
    ["under a sep= line", "sep=|\ngene|a|b\ng1|1|2\ng2|0|3\ng3|5|0\n"],
    ["padded", "gene ; a ; b\ng1 ; 1 ; 2\ng2 ; 0 ; 3\ng3 ; 5 ; 0\n"],
    ["with the names last", "a,b,gene\n1,2,g1\n0,3,g2\n5,0,g3\n"],
    ["after the row numbers of pandas", ",gene,a,b\n0,g1,1,2\n1,g2,0,3\n2,g3,5,0\n"],
  ])("%s shifts no name", async (_, text) => expect(await read(text)).toMatchObject(SMALL));

  test("a line may have hundreds of thousands of fields", async () => {
    const cells = range(600_000).map((cell) => `c${cell}`);
    const lines = [
      cells,
      ["g1", ...cells.map((_, cell) => 1 + (cell % 7))],
      ["g2", ...cells.map((_, cell) => cell % 2)],
    ];
    const found = await read(lines.map((line) => line.join("\t")).join("\n"));
    expect(found.cells.join()).toBe(cells.join());
    expect(found.rows.join()).toBe(cells.map((_, cell) => [1 + (cell % 7), cell % 2]).join());
  });

  test("cells may be named by numbers under any corner", async () => {
    expect((await read("Genes/Cells,7,3\ng1,1,2\n")).cells).toEqual(["7", "3"]);
    expect((await read("tag,11,15,20,31,47\ng1,1,2,0,0,1\n")).genes).toEqual(["g1"]);
  });

  test("a title may hold separators", async () => {
    expect((await read("Counts, batch 2, today\ngene,a,b,c,d\ng1,1,2,3,4\ng2,0,0,0,1\n")).cells).toEqual([..."abcd"]);
  });

  test("names stay text", async () => {
    const found = await read('gene,1,2\nNA,1,0\n007,0,1\n="008",1,1\n1-Mar,2,2\n');
    expect(found).toMatchObject({ genes: ["NA", "007", "008", "1-Mar"], cells: ["1", "2"] });
    expect(found.notices).toMatch(/dates of 1 gene name \("1-Mar"\)/);
  });
});

describe("the shape", () => {
  test.each([
    ["barcodes", `,x,y\n${A},1,2\n${C},3,4\n`],
    ["gene ids", ",ENSG00000000001,ENSG00000000002\np,1,2\nq,3,4\n"],
    ["well-known symbols", ",Actb,mt-Co1\np,1,2\nq,3,4\n"],
    ["the corner", "Cell ID,x,y\np,1,2\nq,3,4\n"],
  ])("cells in rows are recognised by %s", async (_, text) => {
    const { rows, notices } = await read(text);
    expect(rows).toEqual([
      [1, 2],
      [3, 4],
    ]);
    expect(notices).toMatch(/cells in rows/);
  });

  test("the default is stated and can be set, and conflicting signs are refused", async () => {
    expect((await read(",x,y\np,1,2\nq,3,4\n")).notices).toMatch(/genes in rows.*default.*`cellsIn: "rows"`/);
    const text = `gene,x,y\n${A},1,2\n${C},3,4\n`;
    await expectRefusal(read(text), /look like cells but the heading/, /`cellsIn: "rows"`/);
    expect((await read(text, { cellsIn: "rows" })).cells).toEqual([A, C]);
    expect((await read(text, { cellsIn: "columns" })).cells).toEqual(["x", "y"]);
    await expectRefusal(read(text, { cellsIn: "both" }), /one of rows, columns/);
  });

  test("labels beside and above the numbers become columns, and totals are left out", async () => {
    const text =
      "id,symbol,a,b,note,Total\ntype,,T,B,,\ncluster,,3,4,,\ng1,S1,1,2,x,3\ng2,S2,0,3,,3\ng3,S3,5,0,y,5\nTotal,,6,5,,11\n";
    const found = await read(text, { columns: ["barcode", "type", "cluster"] });
    expect(found).toMatchObject({
      ...SMALL,
      symbols: ["S1", "S2", "S3"],
      columns: { type: ["T", "B"], cluster: ["3", "4"] },
    });
    expect(found.geneColumns.map(({ name, values }) => [name, ...values])).toEqual([
      ["note", "x", null, "y"],
      ["Total", 3, 3, 5],
    ]);
    expect(found.notices).toMatch(/left out 1 row .*"Total"/);
    const byCell = await read(`barcode,kind,x,y,batch\n${A},T,1,2,7\n${C},B,3,4,8\n`, { columns: ["kind", "batch"] });
    expect(byCell).toMatchObject({ genes: ["x", "y"], columns: { kind: ["T", "B"], batch: ["7", "8"] } });
  });

  test("featureCounts and HTSeq", async () => {
    const head =
      '# Program:featureCounts v2.0.1; Command:"featureCounts" "-a" "x.gtf" \nGeneid\tChr\tStart\tEnd\tStrand\tLength\ta\tb\n';
    const counted = await read(
      `${head}g1\t1;1\t5;30\t20;40\t+;+\t27\t1\t2\ng2\t1\t7\t9\t-\t3\t0\t3\ng3\t2\t1\t4\t+\t4\t5\t0\n`,
    );
    expect(counted).toMatchObject(SMALL);
    expect(counted.geneColumns.map(({ name }) => name)).toEqual(["Chr", "Start", "End", "Strand", "Length"]);
    expect([...counted.geneColumns[4].values]).toEqual([27, 3, 4]);
    const single = await read("g1\t4\ng2\t0\n__no_feature\t90\n__ambiguous\t2\n");
    expect(single).toMatchObject({ genes: ["g1", "g2"], rows: [[4, 0]] });
    expect(single.notices).toMatch(/left out 2 rows .*"__no_feature"/);
    const named = await read("ENSG00000000001\tS1\t4\nENSG00000000002\tS2\t1\n__no_feature\t\t90\n");
    expect(named).toMatchObject({ symbols: ["S1", "S2"], rows: [[4, 1]] });
  });

  test("cells without names are numbered, and their first gene is not taken for names", async () => {
    expect(await read("ACTB,CD4,LYZ\n5,0,1\n7,2,0\n")).toMatchObject({
      cells: ["1", "2"],
      rows: [
        [5, 0, 1],
        [7, 2, 0],
      ],
    });
  });

  test.each([
    ["gene\tcell\tcount\ng1\ta\t1\ng1\tb\t2\ng2\tb\t3\ng3\ta\t5\n"],
    ["UMIs,Barcode,Feature\n1,a,g1\n2,b,g1\n3,b,g2\n2,a,g3\n3,a,g3\n"],
    ["g1 a 1\ng1 b 2\ng2 b 3\ng3 a 5\n"],
    ['"","Var1","Var2","Freq"\n"1","g1","a",1\n"2","g1","b",2\n"3","g2","b",3\n"4","g3","a",5\n'],
  ])("the long table %j is read as a matrix", async (text) => expect(await read(text)).toMatchObject(SMALL));

  test("a long table without a header may start with its cells", async () => {
    expect(await read(`${A},x,1\n${A},y,2\n${C},y,3\n`)).toMatchObject({
      cells: [A, C],
      rows: [
        [1, 2],
        [0, 3],
      ],
    });
  });

  test.each([
    ["gene,a,b\ng1,1,2\ng2,3\ng3,1,1\n", /line 3 has 2 fields where the table has 3, so column 3 is missing/],
    ["gene,a,b\ng1,1,2\ng2,3,4,5\ng3,1,1\n", /line 3 has 4 fields .* column 4/],
    ["gene,a,b\ng1,1,2,3\ng2,3,4,5\n", /line 1 has "gene" above a column of numbers/],
    ["gene,a,b\ng1,1,2\ng2,3,NA\n", /line 3 has "NA" in column 3/],
    ["gene,a,b\ng1,1,2\ng2,NaN,1\n", /line 3 has "NaN" in column 2/],
    ["gene,a,b\ng1,1,2\ng2,,4\n", /line 3 has nothing in column 2/],
    ["gene,a,b\ng1,x,2\ng2,3,4\ng3,1,1\n", /line 2 has "x" in column 2/],
    ["gene,a,b\ng1,1,2\ng2,3,1ı\n", /line 3 has "1ı" in column 3/],
    ["gene,a,b\ng1,1,-\ng2,0,-\ng3,1,4\n", /line 2 has "-" in column 3/],
    ["gene,a,b\ng1,1,2\n,3,4\n", /line 3 has no name/],
    ['gene,a,b\ng1,1,2\n"g2,3,4\ng3,1,1\n', /line 3 opens a quote/],
    ['gene,a,b\n"g\n1",1,2\ng2,3,?\n', /line 4 has "\?" in column 3/],
    ["gene,cell,count\ng1,a,1\ng2,a,many\n", /line 3 has "many" in column 3/],
    ["gene,a,b\n", /no rows of names and numbers/],
    ["Dear reader,\nthis is a letter.\n", /no rows of names and numbers/],
    ["\0\x01\x02\x03\x04", /no kind of count matrix/],
  ])("refuses %j", (text, message) => expectRefusal(read(text), "counts.txt", message));

  test("tables of many ranges, both ways and gzipped", async () => {
    const { counts, geneIds, barcodes } = simulate({ cells: 1500, genes: 600, depth: 6 });
    const rows = [["", ...geneIds], ...counts.map((row, cell) => [barcodes[cell], ...row])];
    for (const table of [rows, transpose(rows)]) {
      const found = await read(table.join("\n"), {}, "counts.gz");
      expect(found.rows.join()).toBe(counts.join());
      expect(found.cells).toEqual(barcodes);
    }
  });

  test("a line past the limit is refused", () => {
    const path = writeFile("long.csv.gz", Buffer.alloc(2 ** 26 + 2 ** 21, "a"));
    return expectRefusal(readAll(path), /bytes in one line/);
  });

  test("a gzip stream that ends early is refused", () => {
    const path = writeFile("counts.csv.gz", "gene,a,b\ng1,1,2\ng2,3,4\n");
    editFile(path, (bytes) => bytes.subarray(0, -3));
    return expectRefusal(readAll(path), /cut off/);
  });
});

describe("numbers", () => {
  test.each([
    ["gene;a;b\ng;1,5;1.234\n", {}, [1.5, 1234]],
    ['gene,a,b\ng,"1,234",0.5\n', {}, [1234, 0.5]],
    ["gene,a,b\ng,1.234,2\n", {}, [1.234, 2]],
    ["gene\ta\tb\ng\t1,234\t2\n", { decimal: "." }, [1234, 2]],
    ["gene\ta\tb\ng\t1,234\t2\n", { decimal: "," }, [1.234, 2]],
    ["gene;a;b\ng;1 234;1'000'000\n", {}, [1234, 1e6]],
  ])("%j with %j", async (text, options, values) => expect((await read(text, options)).rows.flat()).toEqual(values));

  test.each([
    ["gene\ta\tb\ng\t1\t2\nh\t1,234\t2\n", /line 3 has "1,234", which may be 1234 or 1.234/],
    ["gene;a;b\ng;1.234;2\n", /may be 1.234 or 1234/],
    ["gene;a;b\ng;1.5;2\nh;1;2,5\n", /line 3 has "2,5" in column 3, but the decimal mark/],
  ])("does not guess at %j", (text, message) => expectRefusal(read(text), message, /`decimal(: "[.,]")?`/));

  test("every spelling gives what Number() gives", () => {
    const spell = fc.constantFrom(
      String,
      (x) => x.toExponential(18),
      (x) => x.toPrecision(16),
      (x) => x.toFixed(4),
      (x) => x.toExponential(3).toUpperCase(),
    );
    const number = fc.oneof(
      fc.double({ noNaN: true, min: -1e300, max: 1e300 }),
      fc.integer(),
      fc.nat().map((n) => n / 977),
    );
    const texts = fc.array(
      fc.tuple(number, spell).map(([value, write]) => write(value)),
      { minLength: 30, maxLength: 60 },
    );
    return fc.assert(
      fc.asyncProperty(texts, fc.constantFrom(".", ","), async (values, decimal) => {
        const line = values.join(";").replaceAll(".", decimal);
        const { rows } = await read(`gene;${values.map((_, i) => `c${i}`).join(";")}\ng;${line}\n`, { decimal });
        expect(rows.flat()).toEqual(values.map((text) => Number(text) + 0));
      }),
    );
  });
});

describe("dialects", () => {
  const ENCODINGS = {
    utf8: (text) => text,
    marked: (text) => `\ufeff${text}`,
    utf16le: (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
    utf16be: (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
    latin1: (text) => Buffer.from(text, "latin1"),
  };
  const dialect = fc.record({
    separator: fc.constantFrom("\t", ",", ";", "|", " "),
    ending: fc.constantFrom("\n", "\r\n", "\r"),
    encoding: fc.constantFrom(...Object.keys(ENCODINGS)),
    decimal: fc.constantFrom(".", ","),
    corner: fc.constantFrom(["gene"], [""], []),
    above: fc.constantFrom([], ["Counts"], ["# one, two", '# "three'], ["Counts", ""]),
    quotesAll: fc.boolean(),
    isPadded: fc.boolean(),
    trails: fc.boolean(),
    hasGaps: fc.boolean(),
    isZipped: fc.boolean(),
  });
  const name = fc.string({ unit: fc.constantFrom(..."xyé1 ,;|\t\n\"'"), maxLength: 5 }).map((text) => `n${text}`);
  const value = fc.oneof(
    fc.constant(0),
    fc.nat(5000),
    fc.nat(999).map((n) => n / 4),
  );

  test("a table gives the same in every one", () =>
    fc.assert(
      fc.asyncProperty(
        dialect,
        fc.array(name, { minLength: 3, maxLength: 5 }),
        fc.array(name, { minLength: 3, maxLength: 5 }),
        fc.array(value, { minLength: 25, maxLength: 25 }),
        async (d, genes, cells, values) => {
          const quote = (text) =>
            d.quotesAll || text.includes(d.separator) || /["\n\t]|^$|\s$/.test(text)
              ? `"${text.replaceAll('"', '""')}"`
              : text;
          const line = (fields) =>
            fields.map(quote).join(d.isPadded ? ` ${d.separator} ` : d.separator) + (d.trails ? d.separator : "");
          const rows = genes.map((_, gene) => cells.map((_, cell) => values[5 * gene + cell]));
          const body = rows.map((row, gene) =>
            line([genes[gene], ...row.map((x) => String(x).replace(".", d.decimal))]),
          );
          const text = [...d.above, line([...d.corner, ...cells]), ...body].join(
            d.hasGaps ? d.ending.repeat(2) : d.ending,
          );
          const found = await read(
            ENCODINGS[d.encoding](text),
            d.encoding === "latin1" ? { encoding: "latin1" } : {},
            d.isZipped ? "t.gz" : "t",
          );
          expect(found).toMatchObject({ genes, cells, rows: transpose(rows) });
        },
      ),
      { numRuns: 150 },
    ));

  test("our own tables read back whatever their names are", () => {
    const awkward = fc.oneof(
      fc.string({ unit: fc.constantFrom(..."=+-@'\"#%,;| \t\r\n1aé"), maxLength: 4 }),
      fc.constantFrom("gene", "count", "Total", "Length", "cluster", "__no_feature", "NA", "ACTB", A, "sep=;", '="1"'),
    );
    const names = fc.uniqueArray(awkward, { minLength: 1, maxLength: 4 });
    return fc.assert(
      fc.asyncProperty(
        names,
        names,
        fc.constantFrom(",", "\t"),
        fc.constantFrom(0, 1.125, Number.NaN),
        async (cells, genes, separator, first) => {
          const rows = cells.map((_, cell) => genes.map((_, gene) => (cell + gene === 0 ? first : cell * gene)));
          const lines = [
            [cornerBeside(genes), ...genes.map(textField)],
            ...rows.map((row, cell) => [textField(cells[cell]), ...row]),
          ];
          expect(await read(lines.map((line) => `${line.join(separator)}\n`).join(""))).toMatchObject({
            cells,
            genes,
            rows,
          });
        },
      ),
      { numRuns: 150 },
    );
  });
});

test.each([
  ["ACTB\nNA\n007\n"],
  ["# markers\nGene\nACTB\n\nNA\n007"],
  ["ACTB, NA, 007\n"],
  ["ACTB\nNA,a remark\n007\n"],
  ["My markers\n\nscore;SYMBOL\n1,5;ACTB\n2;NA\n3;007\n"],
  ['"","x"\n"1","ACTB"\n"2","NA"\n"3","007"\n'],
  ["ACTB\tactin, beta\nNA\n007\n"],
])("the gene list %j", async (text) =>
  expect(await readGeneList(writeFile("genes", text))).toEqual(["ACTB", "NA", "007"]),
);

test("metrics that were joined to the counts are cell columns, and one among the counts gets a warning", async () => {
  const read = (header) => readAll(writeFile("t.csv", `,${header}\nAAACCCAAGAAACACT-1,1,2,3,900\n`));
  const joined = await read("ACTB,CD3E,leiden,nCount_RNA");
  expect([joined.rows, joined.source.columns.slice(2)]).toEqual([[[1, 2]], ["leiden", "nCount_RNA"]]);
  expect((await read("ACTB,CD3E,n_genes,weight")).source.notices.join()).toMatch(
    /Warning: .*read as counts, "n_genes" too/,
  );
});

test("lists as R's write.table leaves them give their names", async () => {
  const list = (...names) => `"x"\n${names.map((name, i) => `"${i + 1}" "${name}"\n`).join("")}`;
  const matrix = "%%MatrixMarket matrix coordinate integer general\n2 1 1\n2 1 7\n";
  const folder = writeFiles({ "matrix.mtx": matrix, "genes.tsv": list("ACTB", "CD3E"), "barcodes.tsv": list("c1") });
  const { source, columns } = await readAll(folder, { columns: ["barcode"] });
  expect([source.genes.ids, columns.barcode]).toEqual([["ACTB", "CD3E"], ["c1"]]);
  expect(await readGeneList(`${folder}/genes.tsv`)).toEqual(["ACTB", "CD3E"]);
});

test("all rows of unassigned reads are counted", async () => {
  const summaries = Array.from({ length: 120 }, (_, row) => `__kind${row},9,9\n`).join("");
  const { rows, notices } = await read(`gene,a,b\ng,1,2\n${summaries}`);
  expect(rows).toEqual([[1], [2]]);
  expect(String(notices)).toContain("left out 120 rows");
});
