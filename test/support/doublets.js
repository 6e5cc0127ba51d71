import { Random } from "../../src/algorithms/numerics/random.ts";
import { open } from "../../src/index.ts";
import { ensemblId, range } from "./matrices.js";

/** Cells of four types. Every tenth is the sum of two of different types. */
export function droplets({ cells = 200, genes = 60, seed = 1 } = {}) {
  const random = new Random(seed);
  const draw = (type) =>
    range(genes).map((gene) => Math.floor(-Math.log(1 - random.uniform()) * (gene % 4 === type ? 8 : 0.7)));
  const counts = range(cells).map((cell) => {
    const type = random.uint32() % 4;
    const other = isPlanted(cell) ? draw((type + 1 + (random.uint32() % 3)) % 4) : [];
    return draw(type).map((count, gene) => count + (other[gene] ?? 0));
  });
  return { counts, geneIds: range(genes).map(ensemblId), barcodes: range(cells).map((cell) => `CELL${seed}.${cell}`) };
}

export const isPlanted = (cell) => cell % 10 === 0;

export async function columnsIn(store, names) {
  const [source, columns] = [await open(store), names.map(() => [])];
  for await (const block of source.blocks({ columns: names, values: false }))
    for (const [i, name] of names.entries()) columns[i].push(...block.columns.get(name));
  source.close();
  return columns;
}

export async function scoresIn(store) {
  const [barcodes, scores, calls] = await columnsIn(store, ["barcode", "doublet_score", "predicted_doublet"]);
  return { barcodes, scores, calls };
}

/** Of pairs of a score and a truth: AUROC and average precision, with ties treated as scikit-learn treats them. */
export function rankingQuality(pairs) {
  const sorted = pairs.toSorted(([a], [b]) => b - a);
  let [hits, misses, lastHits, lastMisses, area, precision] = [0, 0, 0, 0, 0, 0];
  for (const [i, [score, isTrue]] of sorted.entries()) {
    if (isTrue) hits++;
    else misses++;
    if (sorted[i + 1]?.[0] === score) continue;
    area += ((misses - lastMisses) * (hits + lastHits)) / 2;
    precision += ((hits - lastHits) * hits) / (hits + misses);
    [lastHits, lastMisses] = [hits, misses];
  }
  return { auroc: area / (hits * misses), auprc: precision / hits };
}
