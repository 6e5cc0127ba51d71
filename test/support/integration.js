// The quality of an integration, by each cell's exact neighbours among all cells.

import { exactIndex, nearest } from "../../src/algorithms/neighbours/search.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { open } from "../../src/index.ts";
import { range, simulate } from "./matrices.js";
import { mean } from "./oracle.js";
import { splitRows } from "./reading.js";

function neighboursOf(queries, rows, k) {
  const [flat, width] = [(some) => Float32Array.from(some.flatMap((row) => [...row])), rows[0].length];
  const { indices, distances } = nearest(exactIndex(flat(rows), width), flat(queries), k);
  return queries.map((_, i) => Array.from({ length: k }, (_, j) => [indices[i * k + j], distances[i * k + j]]));
}

/** Over the cells from `first` on. */
export function quality(rows, batches, labels, first = 0) {
  const sizes = new Map();
  for (const batch of batches) sizes.set(batch, (sizes.get(batch) ?? 0) + 1);
  const found = neighboursOf(rows.slice(first), rows, 31);
  const share = (holds) => mean(found.map((own, i) => mean(own.slice(1).map(([other]) => +holds(first + i, other)))));
  const chance = mean(batches.slice(first).map((batch) => (rows.length - sizes.get(batch)) / (rows.length - 1)));
  return {
    mixing: share((a, b) => batches[a] !== batches[b]) / chance,
    purity: share((a, b) => labels[a] === labels[b]),
  };
}

/** The labels that the 10 nearest cells vote for, by 1 / distance². */
export function votes(queries, rows, labels) {
  return neighboursOf(queries, rows, 10).map((own) => {
    const weights = new Map();
    for (const [cell, distance] of own) weights.set(labels[cell], (weights.get(labels[cell]) ?? 0) + distance ** -2);
    return [...weights].sort((a, b) => b[1] - a[1])[0][0];
  });
}

/** Rows of an embedding, and some columns. */
export async function cellsOf(store, embedding = "X_pca_harmony", names = []) {
  const source = await open(store);
  const [rows, columns] = [[], Object.fromEntries(names.map((name) => [name, []]))];
  for await (const block of source.blocks({ columns: names, values: false })) {
    rows.push(...splitRows(block.embeddings.get(embedding), block.cellCount));
    for (const name of names) columns[name].push(...block.columns.get(name));
  }
  source.close();
  return { rows, ...columns };
}

/** Four cell types. The seed gives the batch its own level of each gene, and `columns` makes a value for each cell. */
export function batchOf(seed, cells = 150, columns = {}) {
  const matrix = simulate({ seed, cells, depth: 8 });
  const random = new Random(seed, 7);
  const factors = matrix.geneIds.map(() => Math.exp(0.7 * random.normal()));
  const made = Object.entries({ type: (cell) => `t${cell % 4}`, ...columns });
  return {
    ...matrix,
    counts: matrix.counts.map((row) => row.map((count, gene) => Math.round(count * factors[gene]))),
    columns: Object.fromEntries(made.map(([name, of]) => [name, range(cells).map(of)])),
  };
}
