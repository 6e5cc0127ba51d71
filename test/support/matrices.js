// Test matrices are MemoryMatrix objects with dense counts.
import { Random } from "../../src/algorithms/numerics/random.ts";
import { temporaryPath, writeFiles } from "./files.js";

export const range = (length) => Array.from({ length }, (_, i) => i);

export function ensemblId(gene) {
  return `ENSG${String(gene).padStart(11, "0")}`;
}

/** Overdispersed counts with four cell types. Genes 0-2 are mitochondrial, 3-7 ribosomal. */
export function simulate({ cells = 120, genes = 80, seed = 1, depth = 1 } = {}) {
  const shared = new Random(99);
  const levels = range(genes).map(() => depth * Math.exp(1.3 * shared.normal() - 0.5));
  const random = new Random(seed);
  const counts = range(cells).map((cell) => {
    const size = Math.exp(0.3 * random.normal());
    return levels.map((level, gene) =>
      Math.floor(-Math.log(1 - random.uniform()) * level * size * (gene % 9 === cell % 4 ? 5 : 1)),
    );
  });
  return {
    counts,
    geneIds: range(genes).map(ensemblId),
    geneSymbols: range(genes).map((gene) => `${gene < 3 ? "MT-" : gene < 8 ? "RPL" : "GENE"}${gene}`),
    barcodes: range(cells).map((cell) => `CELL${cell}-1`),
  };
}

export function fromCounts(counts) {
  return { counts, geneIds: range(counts[0].length).map((gene) => `g${gene}`) };
}

export function pickGenes(matrix, genes) {
  const pick = (values) => values && genes.map((gene) => values[gene]);
  const { counts, geneIds, geneSymbols, featureTypes } = matrix;
  return {
    ...matrix,
    counts: counts.map(pick),
    geneIds: pick(geneIds),
    geneSymbols: pick(geneSymbols),
    featureTypes: pick(featureTypes),
  };
}

export function pickCells(matrix, cells) {
  return {
    ...matrix,
    counts: cells.map((cell) => matrix.counts[cell]),
    barcodes: cells.map((cell) => matrix.barcodes[cell]),
  };
}

export function shuffled(values, seed = 5) {
  const random = new Random(seed);
  return values
    .map((value) => [random.uniform(), value])
    .sort(([a], [b]) => a - b)
    .map(([, value]) => value);
}

export function toCsr(counts) {
  const [offsets, genes, values] = [[0], [], []];
  for (const row of counts) {
    for (const [gene, value] of row.entries()) {
      if (value === 0) continue;
      genes.push(gene);
      values.push(value);
    }
    offsets.push(values.length);
  }
  return { offsets, genes, values };
}

export function matrixMarketFiles(
  { counts, geneIds, geneSymbols = geneIds, featureTypes, barcodes },
  reorder = (lines) => lines,
) {
  const entries = counts.flatMap((row, cell) =>
    row.flatMap((value, gene) => (value === 0 ? [] : [`${gene + 1} ${cell + 1} ${value}`])),
  );
  const lines = (list) => `${list.join("\n")}\n`;
  return {
    "matrix.mtx": lines(
      ["%%MatrixMarket matrix coordinate real general", `${geneIds.length} ${counts.length} ${entries.length}`].concat(
        reorder(entries),
      ),
    ),
    "features.tsv": lines(
      geneIds.map((id, gene) => `${id}\t${geneSymbols[gene]}\t${featureTypes?.[gene] ?? "Gene Expression"}`),
    ),
    "barcodes.tsv": lines(barcodes ?? range(counts.length)),
  };
}

export function writeMatrixMarket(matrix, folder) {
  return writeFiles(matrixMarketFiles(matrix), folder);
}

/** A Cell Ranger 3 file. `edit` may change the CSR arrays first. */
export async function writeTenx(matrix, { edit = () => {}, chunk = 100 } = {}) {
  const h5 = await import("h5wasm/node");
  await h5.ready;
  const path = temporaryPath("sample.h5");
  const csr = toCsr(matrix.counts);
  edit(csr);
  const file = new h5.File(path, "w");
  const group = file.create_group("matrix");
  const chunked = { chunks: [chunk], compression: "gzip" };
  group.create_dataset({ name: "data", data: Float32Array.from(csr.values), ...chunked });
  group.create_dataset({ name: "indices", data: BigInt64Array.from(csr.genes, BigInt), ...chunked });
  group.create_dataset({ name: "indptr", data: BigInt64Array.from(csr.offsets, BigInt) });
  group.create_dataset({ name: "shape", data: Int32Array.of(matrix.geneIds.length, matrix.counts.length) });
  group.create_dataset({ name: "barcodes", data: matrix.barcodes, dtype: "S18" });
  const features = group.create_group("features");
  features.create_dataset({ name: "id", data: matrix.geneIds });
  features.create_dataset({ name: "name", data: matrix.geneSymbols });
  file.close();
  return path;
}
