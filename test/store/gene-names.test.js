// Names that join an id, a symbol or a genome, and row numbers in place of names.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { membersOf } from "../../src/algorithms/qc/gene-sets.ts";
import { open } from "../../src/index.ts";
import { geneFinder, matchGenes } from "../../src/stream/gene-matching.ts";
import { geneTable } from "../../src/stream/genes.ts";
import { splitNames } from "../../src/stream/joined-names.ts";
import { add, atlasOf, first, projected, second } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { convertTo } from "../support/converting.js";
import { FORMS, matrixOf } from "../support/gene-forms.js";
import { range, writeMatrixMarket } from "../support/matrices.js";
import { readAll } from "../support/reading.js";
import { dense, writeH5ad } from "../support/trees.js";

const IDS = ["ENSG00000075624", "ENSG00000198804", "ENSG00000252830", "ENSG00000125730", "ENSG00000215781"];
const SYMBOLS = ["ACTB", "MT-CO1", "5S_rRNA", "C3", "AC011043.1"];
const MOUSE_IDS = ["ENSMUSG00000029580", "ENSMUSG00000064351", "ENSMUSG00000024164"];
const MOUSE = ["Actb", "mt-Co1", "C3"];
const joined = (join) => IDS.map((id, gene) => join(id, SYMBOLS[gene]));
const after = (prefix, names) => names.map((name) => prefix + name);
const folderOf = (...names) => writeMatrixMarket(matrixOf(...names));
const genesOf = async (inputs, options) => (await open(inputs, options)).genes;

describe("joined names", () => {
  test.each(Object.keys(FORMS))("of %s match another input", async (form) => {
    const matrix = matrixOf(joined((id, symbol) => `${id}_${symbol}`));
    const { source, rows } = await readAll([await FORMS[form](matrix), folderOf(IDS, SYMBOLS)]);
    expect(source.genes).toMatchObject({ ids: IDS, symbols: SYMBOLS });
    expect(rows).toEqual([...matrix.counts, ...matrix.counts]);
  });

  test.each(["_", "|", " ", "-", ".", ":", "__"])("are split at %j in either order", async (joint) => {
    for (const version of ["", ".12"]) {
      const ids = IDS.map((id) => id + version);
      for (const join of [
        (id, symbol) => id + version + joint + symbol,
        (id, symbol) => symbol + joint + id + version,
      ]) {
        const { genes, geneColumns } = await everythingIn(folderOf(joined(join)));
        expect(genes).toMatchObject({ ids, symbols: SYMBOLS });
        expect(geneColumns.original_name.values).toEqual(joined(join));
      }
    }
  });

  test("may be GENCODE's, in brackets, without a symbol, or beside a spike-in", async () => {
    const transcript = (id, symbol) =>
      `${id.replace("SG", "ST")}.1|${id}.5|OTTHUMG1.2|-|${symbol}-201|${symbol}|1657|lncRNA|`;
    expect(await genesOf(folderOf(joined(transcript)))).toMatchObject({
      ids: IDS.map((id) => `${id.replace("SG", "ST")}.1`),
      symbols: SYMBOLS,
    });
    const [x, y] = ["ENSG00000000001", "ENSG00000002586.20_PAR_Y"];
    const names = [...joined((id, symbol) => `${symbol} (${id})`), `${x}_NA`, `${y}_CD99`, y, "ERCC-00002"];
    expect(await genesOf(folderOf(names))).toMatchObject({
      ids: [...IDS, x, y, y, "ERCC-00002"],
      symbols: [...SYMBOLS, x, "CD99", y, "ERCC-00002"],
    });
  });

  test.each([
    [["OTU_1", "OTU_2", "LOC_Os01g01010", "PF3D7_0100100", "chr1_100_200"]],
    [["ACTB", "CD3E", "LYZ", `TBCE_${IDS[0]}`, `TBCE_${IDS[1]}`]],
    [IDS.flatMap((id) => [`${id}:E001`, `${id}:E002`])],
    [IDS.map((id) => `${id}_spliced`)],
    [IDS.map((id) => `${id}.3-1`)],
  ])("are not %j", async (names) =>
    expect(await genesOf(folderOf(names))).toMatchObject({ ids: names, symbols: names }),
  );

  test("stay in our own files", async () => {
    const matrix = matrixOf(joined((id, symbol) => `${id}_${symbol}`));
    for (const ending of ["zarr", "h5ad", "mtx", "csv"])
      expect((await genesOf((await convertTo(`o.${ending}`, matrix)).output)).ids).toEqual(matrix.geneIds);
  });
});

describe("genomes", () => {
  const both = (human, mouse, ids) => [...after(human, ids ? IDS : SYMBOLS), ...after(mouse, ids ? MOUSE_IDS : MOUSE)];
  const mixed = (human = "GRCh38_", mouse = "mm10___") => folderOf(both(human, mouse, true), both(human, mouse));

  test.each([
    ["GRCh38_", "mm10___"],
    ["hg19_", "mm10_"],
    ["my.human_", "Mmus_v2__"],
  ])("%s and %s go to a column, and a shared symbol keeps them", async (human, mouse) => {
    const { genes, geneColumns } = await everythingIn(mixed(human, mouse));
    expect(genes).toMatchObject({
      ids: [...IDS, ...MOUSE_IDS],
      symbols: [...SYMBOLS.with(3, `${human}C3`), ...MOUSE.with(2, `${mouse}C3`)],
    });
    expect([...new Set(geneColumns.genome.values)]).toEqual([human, mouse].map((name) => name.replace(/_+$/, "")));
    expect(geneFinder(genes)(`${mouse}Actb`)).toEqual([5]);
  });

  test.each([
    ["GRCh38-", "mm10---"],
    ["HUMAN_", "MOUSE_"],
  ])("%s and %s before symbols match their own species alone", async (human, mouse) => {
    const [lone, mice] = [folderOf(both(human, mouse)), folderOf(after(mouse, MOUSE))];
    const { rows, source } = await readAll([lone, folderOf(MOUSE_IDS, MOUSE)]);
    expect([source.genes.ids.length, rows[3]]).toEqual([8, [0, 0, 0, 0, 0, 1, 2, 3]]);
    expect((await readAll([mixed(), lone])).rows[3]).toEqual(rows[0]);
    expect((await genesOf([mice, folderOf(MOUSE_IDS, MOUSE)])).ids).toEqual(MOUSE_IDS);
    for (const other of [folderOf(IDS, SYMBOLS), folderOf(after(human, SYMBOLS))])
      expect((await genesOf([mice, other])).ids).toHaveLength(8);
  });

  test("still choose genes in lists and gene sets", async () => {
    const genes = await genesOf(mixed());
    expect(["C3", "mm10-C3", "GRCh38_ACTB", `mm10___${MOUSE_IDS[1]}`, "mm10_ACTB"].map(geneFinder(genes))).toEqual([
      [3, 7],
      [7],
      [0],
      [6],
      [],
    ]);
    const sets = [{ prefixes: ["mm10_"] }, { pattern: "^mm10" }, { prefixes: ["GRCh38_MT-"] }, { prefixes: ["MT-"] }];
    expect(sets.map((set) => [...membersOf(genes, set)])).toEqual([[5, 6, 7], [5, 6, 7], [1], [1, 6]]);
  });
});

describe.each([
  [
    "ids and symbols",
    ({ geneIds, geneSymbols }) => ({
      geneIds: geneIds.map((id, i) => `${id}|${geneSymbols[i]}`),
      geneSymbols: undefined,
    }),
  ],
  [
    "genomes",
    ({ geneIds, geneSymbols }) => ({ geneIds: after("hg19_", geneIds), geneSymbols: after("hg19_", geneSymbols) }),
  ],
  ["genomes and symbols", ({ geneSymbols }) => ({ geneIds: after("hg19-", geneSymbols), geneSymbols: undefined })],
])("a reference that is stored with joined %s", (_, rename) => {
  const renamed = (matrix) => ({ ...matrix, ...rename(matrix) });

  test("projects and grows with either spelling, and keeps its own", async () => {
    const wanted = await projected(second, await atlasOf("zarr"));
    const store = await atlasOf("zarr", renamed(first));
    const { genes } = await everythingIn(store);
    expect(genes.ids).toEqual(renamed(first).geneIds);
    for (const [i, query] of [second, renamed(second)].map((matrix) => writeMatrixMarket(matrix)).entries()) {
      const found = await projected(query, store);
      expect([found.scores, found.columns.pct_counts_mt]).toEqual([wanted.scores, wanted.columns.pct_counts_mt]);
      const grown = await atlasOf("arrow", renamed(first));
      await add(grown, query, `query${i}`);
      const { genes: later, scores } = await everythingIn(grown);
      expect([later, scores.at(-1)]).toEqual([genes, wanted.scores.at(-1)]);
    }
  });

  test("finds genes by either spelling, as does one that was split", async () => {
    const names = [renamed(first).geneIds[7], first.geneSymbols[7]];
    for (const input of [renamed(first), writeMatrixMarket(renamed(first)), first])
      expect(names.map(geneFinder(await genesOf(input)))).toEqual([[7], [7]]);
  });
});

describe("numbered genes", () => {
  const matrix = matrixOf(SYMBOLS);
  const X = dense(matrix.counts);
  const frame = (numbers, columns) => ({
    attributes: { "column-order": Object.keys(columns) },
    _index: numbers.map(String),
    ...columns,
  });
  const fileOf = (numbers, columns, more) => writeH5ad(matrix, { X, var: frame(numbers, columns), ...more });
  const biotype = ["coding", "coding", "rRNA", "coding", "coding"];

  test.each([
    ["features", range(5)],
    ["Gene", [1, 2, 3, 4, 5]],
    ["NAME", [0, 4, 5, 90, 700]],
    ["anything", range(5)],
    ["gene_name", range(5)],
  ])("take their names from %s", async (name, numbers) => {
    const symbols = name === "anything" ? ["ACTB", "MT-CO1", "LYZ", "CD4", "C3"] : SYMBOLS;
    const { source } = await readAll(await fileOf(numbers, { biotype, [name]: symbols }));
    expect(source.genes).toMatchObject({ ids: symbols, symbols });
    expect(source.notices.join()).toMatch(/genes are numbered, so they are named by/);
  });

  test("take ids too, and keep ids that are numbers", async () => {
    expect(await genesOf(await fileOf(range(5), { ID: IDS, features: SYMBOLS }))).toMatchObject({
      ids: IDS,
      symbols: SYMBOLS,
    });
    const entrez = ["60", "4512", "100169751", "718", "9"];
    expect(await genesOf(await fileOf(entrez, { name: SYMBOLS }))).toMatchObject({ ids: entrez, symbols: SYMBOLS });
    expect((await readAll(await fileOf(entrez, { biotype }))).source.notices).toEqual([]);
    expect((await genesOf(folderOf(["1", "2", "9", "10", "12"], SYMBOLS))).ids).toEqual(["1", "2", "9", "10", "12"]);
  });

  test("stay so, with a warning, if two columns disagree", async () => {
    const { source } = await readAll(await fileOf(range(5), { gene: [..."abcde"], features: [..."vwxyz"] }));
    expect(source.genes.ids).toEqual([..."01234"]);
    expect(source.notices.join()).toMatch(/Warning: .*"gene", "features" name them differently/);
  });

  test("are named in raw, whether it is read or carried along", async () => {
    const other = SYMBOLS.toReversed();
    const path = await fileOf(
      range(5),
      { features: SYMBOLS },
      { raw: { X, var: frame(range(5), { features: other }) } },
    );
    for (const input of [path, (await convertTo("o.zarr", path)).output])
      expect((await genesOf(input, { layer: "raw" })).symbols).toEqual(other);
  });

  test("still project onto a reference that is stored with numbers", async () => {
    const numbered = (cells) => ({ ...cells, geneIds: range(80).map(String), geneSymbols: undefined });
    const store = await atlasOf("zarr", numbered(first));
    const members = { X: dense(second.counts), var: frame(range(80), { features: second.geneSymbols }) };
    const path = await writeH5ad({ barcodes: range(second.counts.length).map((cell) => `c${cell}`) }, members);
    expect((await projected(path, store)).scores).toEqual((await projected(numbered(second), store)).scores);
  });
});

test("any names give genes with names, which match what they were made of", () => {
  const pieces = [
    ...IDS.slice(0, 3),
    MOUSE_IDS[0],
    "ACTB",
    "C3",
    "mm10",
    "GRCh38",
    "NA",
    "_PAR_Y",
    ".1",
    ..."__||-. ()\n$",
  ];
  const name = fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 5 }).map((parts) => parts.join(""));
  fc.assert(
    fc.property(fc.uniqueArray(name, { minLength: 1, maxLength: 4 }), (names) => {
      const written = geneTable(names);
      const genes = splitNames(written)?.genes ?? written;
      expect([...genes.ids, ...genes.symbols].filter(Boolean)).toHaveLength(2 * names.length);
      expect([...matchGenes(genes, written).map].sort()).toEqual(range(names.length));
      for (const own of names) geneFinder(genes)(own);
    }),
    { numRuns: Number(process.env.FUZZ_RUNS ?? 500), seed: 1 },
  );
});
