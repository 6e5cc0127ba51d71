// Tables below lines that describe them, and headers that start with #.
import { writeFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { CellbrookError, open } from "../../src/index.ts";
import { openPath } from "../../src/store/detect.ts";
import { everythingIn } from "../support/contents.js";
import { writeFile } from "../support/files.js";
import { range } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

const text = (...lines) => `${lines.flat().join("\n").replaceAll("→", "\t")}\n`;
const read = (content, name = "table.txt") => everythingIn(writeFile(name, content));
const ROWS = [
  [1, 3],
  [2, 4],
];

const GCT_12 = text("#1.2", "2→2", "Name→Description→101→Total", "7→10→1→2", "9→20→3→4");
const GCT_13 = text(
  "#1.3",
  "2→2→2→3",
  "id→gene_symbol→exons→a→b",
  "tissue→na→na→liver→lung",
  "weeks→-666→-666→1.125→-666",
  "dose→→→8→12",
  "g1→ACTB→4→1→2",
  "g2→FOS→7→3→4",
);
const SERIES = text(
  '!Series_title→"A "liver" study, 5""',
  "",
  '!Sample_title→"first"→"second"',
  '!Sample_geo_accession→"GSM1"→"GSM2"',
  '!Sample_organism_ch1→"Mus musculus"→"Mus musculus"',
  '!Sample_characteristics_ch1→"tissue: liver"→"age: 12"',
  '!Sample_characteristics_ch1→"age: 8"→"time: 10:30"',
  '!Sample_characteristics_ch1→""→"healthy"',
  '!Sample_characteristics_ch2→"tissue: pool"→"tissue: pool"',
  '!Sample_contact_name→"A,,B"→"A,,B"',
  "!series_matrix_table_begin",
  '"ID_REF"→"GSM1"→"GSM2"',
  "10001→1→2",
  "10002→3→4",
  "!series_matrix_table_end",
);
const subset = (type, description, samples) => [
  "^SUBSET = GDS1_1",
  "!subset_dataset_id = GDS1",
  `!subset_description = ${description}`,
  `!subset_sample_id = ${samples}`,
  `!subset_type = ${type}`,
];
const SOFT = text(
  "^DATABASE = Geo",
  "^DATASET = GDS1",
  subset("disease state", "control", "GSM2"),
  subset("disease state", "tumor, late", "GSM1"),
  subset("age", "8", "GSM1,GSM2"),
  "^DATASET = GDS1",
  "#ID_REF = Platform reference identifier",
  "#GSM1 = Value for GSM1: first; src: liver",
  "#GSM2 = Value for GSM2: second; src: liver",
  "!dataset_table_begin",
  "ID_REF→IDENTIFIER→GSM1→GSM2→Gene ID→GI→GO:Function",
  "1_at→ACTB→1→2→60→5016088→",
  "2_at→ACTB→3→4→60→5016089→binding",
  "!dataset_table_end",
);
const OTUS = text(
  "# Constructed from biom file",
  "#OTU ID→103→101→taxonomy",
  "0→1.0→2.0→k__A; p__B",
  "1→3.0→4.0→k__A; p__C",
);

/** As a spreadsheet saves it: quoted where needed, and every line as wide as the widest. */
function resaved(content, separator) {
  const rows = content.split("\n").map((line) => line.split("\t").map((field) => field.replace(/^"(.*)"$/, "$1")));
  const quoted = (field = "") => (/[",;]/.test(field) ? `"${field.replaceAll('"', '""')}"` : field);
  const width = Math.max(...rows.map(({ length }) => length));
  return `\ufeff${rows
    .map((row) =>
      range(width)
        .map((i) => quoted(row[i]))
        .join(separator),
    )
    .join("\r\n")}`;
}

describe.each([
  [
    "GCT 1.2",
    GCT_12,
    { names: ["101", "Total"], genes: { ids: ["7", "9"] }, geneColumns: { Description: { values: [10, 20] } } },
  ],
  [
    "GCT 1.3",
    GCT_13,
    {
      genes: { symbols: ["ACTB", "FOS"] },
      geneColumns: { exons: { values: [4, 7] } },
      columns: { tissue: ["liver", "lung"], weeks: [1.125, Number.NaN], dose: [8, 12] },
    },
  ],
  [
    "a series matrix",
    SERIES,
    {
      names: ["GSM1", "GSM2"],
      genes: { ids: ["10001", "10002"] },
      columns: {
        title: ["first", "second"],
        organism: ["Mus musculus", "Mus musculus"],
        tissue: ["liver", null],
        age: [8, 12],
        time: [null, "10:30"],
        characteristics: [null, "healthy"],
        tissue_ch2: ["pool", "pool"],
      },
    },
  ],
  [
    "a SOFT data set",
    SOFT,
    {
      genes: { ids: ["1_at", "2_at"], symbols: ["ACTB", "ACTB"] },
      geneColumns: { GI: { values: [5016088, 5016089] } },
      columns: { "disease state": ["tumor, late", "control"], age: [8, 8], title: ["first", "second"] },
    },
  ],
  [
    "BIOM's table",
    OTUS,
    {
      names: ["103", "101"],
      genes: { ids: ["0", "1"] },
      geneColumns: { taxonomy: { values: ["k__A; p__B", "k__A; p__C"] } },
    },
  ],
])("%s", (_, content, given) => {
  const right = { rows: ROWS, ...given };
  test("as it is written", async () => expect(await read(content, "table.gz")).toMatchObject(right));

  test.each(["\t", ",", ";"])("from a spreadsheet, with %j", async (separator) => {
    expect(await read(resaved(content, separator))).toMatchObject(right);
  });

  test("damaged, it gives a result or one of our errors", async () => {
    const path = writeFile("table.txt", content);
    const pieces = content.split(/([\t\n])/);
    const filler = fc.constantFrom(
      "",
      "\n",
      "\t",
      '"',
      "#",
      "!",
      "0",
      "9999999999",
      "GSM1",
      "TYPE",
      "#q2:types",
      ": ",
      "!x_table_end",
      ...pieces,
    );
    const edits = fc.array(fc.tuple(fc.nat(pieces.length - 1), filler), { minLength: 1, maxLength: 4 });
    const attempt = (changes, end) => {
      const changed = changes.reduce((all, [at, piece]) => all.with(at, piece), pieces);
      writeFileSync(path, changed.slice(0, end ?? undefined).join(""));
      return everythingIn(path).then(
        ({ rows, names }) => void expect(rows).toHaveLength(names.length),
        (error) => void expect(error, error.stack).toBeInstanceOf(CellbrookError),
      );
    };
    await fc.assert(fc.asyncProperty(edits, fc.option(fc.nat(pieces.length), { freq: 2 }), attempt), {
      numRuns: 40,
      seed: 1,
    });
  });
});

test("info tells the format, and what was left out", async () => {
  const { cells } = await openPath(writeFile("series.txt", SERIES), {});
  expect(cells.reading).toMatchObject({
    layout: "GEO's series matrix, with genes in rows",
    leftOut: ["1 attribute that all samples share"],
  });
});

test("the sample is named without the format's ending", async () => {
  expect((await read(GCT_12, "tissues.gct.gz")).columns.sample).toEqual(["tissues", "tissues"]);
});

test("a preamble of several megabytes", async () => {
  const summary = range(3000).map(() => `!Series_summary\t"${"word ".repeat(200)}"\n`);
  expect((await read(summary.join("") + SERIES)).columns.age).toEqual([8, 12]);
});

test.each([
  [GCT_13.replace(/g2.*\n/, ""), "it has 1 row, and its second line says 2"],
  [GCT_12.replace("2\t2", "2\t3"), "line 3 has 4 headings, and the sizes above it ask for 5"],
  [SERIES.replace("!series_matrix_table_end\n", ""), "the line that ends its table is missing"],
  [SERIES + SERIES, "comes after the end of the table"],
  [SERIES.replace('\t"second"', ""), "line 3 describes 1 sample, and there are 2"],
  [SERIES.replace(/^1000.*\n/gm, ""), "supplementary"],
  [SERIES.split("!series_matrix")[0], "supplementary"],
  [
    text("^DATABASE = GeoMiame", "^SERIES = GSE1", "^PLATFORM = GPL1", "!platform_table_begin", "ID→GB_ACC"),
    "give the series matrix",
  ],
])("refuses table %#", (content, message) => expectRefusal(open(writeFile("table.txt", content)), message));

describe("a header that starts with #", () => {
  const BODY = ["a→1→2", "b→3→4"];

  test.each([
    ["after many comments", [...range(500).map((i) => `# step ${i}, of 500`), "# Gene Family→s→t", ...BODY]],
    ["above an empty line", ["#OTU ID→s→t", "", ...BODY]],
    ["of MetaPhlAn's merged table", ["#mpa_v30", "#clade_name→NCBI_tax_id→s→t", "a→2→1→2", "b→2|1239→3→4"]],
    ["is a comment above another", ["#unit of measure→reads→reads", "taxon→s→t", ...BODY]],
  ])("%s", async (_, lines) => {
    expect(await read(text(lines))).toMatchObject({ rows: ROWS, names: ["s", "t"], genes: { ids: ["a", "b"] } });
  });

  test("of deepTools", async () => {
    const found = await read(text("#'chr'→'start'→'end'→'s.bam'→'t.bam'", "19→0→50→1.0→2.0", "19→50→100→3.0→4.0"));
    expect(found).toMatchObject({ rows: ROWS, names: ["s.bam", "t.bam"], genes: { ids: ["19:0-50", "19:50-100"] } });
  });

  test("of MetaPhlAn's profile", async () => {
    const lines = [
      "#mpa_v30",
      "#SampleID→Metaphlan_Analysis",
      "#clade_name→NCBI_tax_id→relative_abundance→additional_species",
    ];
    const found = await read(
      text(lines, "k__A→2→100.0→", "k__A|p__B→2|1239→62.5→", "k__A|p__C→2|976→37.5→k__A|p__D"),
      "gut.txt",
    );
    expect(found).toMatchObject({ rows: [[100, 62.5, 37.5]], names: ["gut"] });
  });
});
