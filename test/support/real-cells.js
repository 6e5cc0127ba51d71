// Real cells as lists that tests can split, thin and relabel.
import { Random } from "../../src/algorithms/numerics/random.ts";
import { open } from "../../src/index.ts";
import { shared } from "./shared.js";

/** Each cell has its `barcode`, its `genes` and `counts`, and the columns of labels.tsv. */
export async function readRealCells(name) {
  const source = await open(shared(`data/real/${name}`), { annotations: shared(`data/real/${name}/labels.tsv`) });
  const cells = [];
  for await (const { cellCount, offsets, genes, values, columns } of source.blocks({ columns: source.columns })) {
    for (let cell = 0; cell < cellCount; cell++) {
      const [from, to] = [offsets[cell], offsets[cell + 1]];
      const own = Object.fromEntries([...columns].map(([column, all]) => [column, all[cell]]));
      cells.push({ ...own, genes: [...genes.subarray(from, to)], counts: [...values.subarray(from, to)] });
    }
  }
  source.close();
  return { cells, genes: source.genes };
}

export function shuffled(items, seed) {
  const random = new Random(seed, 1);
  return items
    .map((item) => [random.uniform(), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);
}

/** Keeps each molecule of a gene with the chance that `shareOf` gives. */
export function thinned(cell, shareOf, random) {
  const counts = cell.counts.map((count, i) => {
    let [kept, share] = [0, shareOf(cell.genes[i])];
    for (let molecule = 0; molecule < count; molecule++) kept += Number(random.uniform() < share);
    return kept;
  });
  return { ...cell, counts };
}

/** A matrix in memory with the named columns, and only the genes that `isListed` accepts. */
export function matrixOf(cells, { ids, symbols }, names, isListed = () => true) {
  const listed = [...ids.keys()].filter(isListed);
  const places = new Map(listed.map((gene, place) => [gene, place]));
  const counts = { offsets: [0], genes: [], values: [] };
  for (const cell of cells) {
    for (const [i, gene] of cell.genes.entries()) {
      if (!places.has(gene) || cell.counts[i] === 0) continue;
      counts.genes.push(places.get(gene));
      counts.values.push(cell.counts[i]);
    }
    counts.offsets.push(counts.genes.length);
  }
  return {
    counts,
    geneIds: listed.map((gene) => ids[gene]),
    geneSymbols: listed.map((gene) => symbols[gene]),
    barcodes: cells.map(({ barcode }) => barcode),
    columns: Object.fromEntries(names.map((name) => [name, cells.map((cell) => cell[name])])),
  };
}

/** The places of the genes, from the one with the most counts down. */
export function byAbundance(cells, { ids }) {
  const totals = ids.map(() => 0);
  for (const { genes, counts } of cells) for (const [i, gene] of genes.entries()) totals[gene] += counts[i];
  return [...ids.keys()].sort((a, b) => totals[b] - totals[a]);
}
