// Linear discriminant axes of principal components, as one affine map of the genes.
import { defineReducer } from "../../stream/registry.ts";
import { symmetricEigen } from "../numerics/eigen.ts";
import { addSums } from "../numerics/sums.ts";
import { addScaled, dot } from "../numerics/vectors.ts";
import type { PcaModel } from "../pca/model.ts";
import { groupCoder } from "../pseudobulk/groups.ts";
import { RowSums } from "../pseudobulk/row-sums.ts";
import { widthOf } from "./points.ts";

/** Columns, and the keys of the groups that they form. */
export interface Coding {
  readonly columns: readonly string[];
  readonly keys: readonly string[];
}

/** By the label's place among the keys. */
export type LabelSums = Map<number, { cellCount: number; readonly sums: Float64Array }>;

export const labelSums = defineReducer<Coding, LabelSums>({
  name: "labelSums",
  needs: ({ columns }) => columns,
  bytes: ({ keys }, geneCount) => 3 * 8 * keys.length * geneCount,
  start({ columns, keys }, arena, geneCount) {
    const labelsOf = groupCoder(columns, keys);
    const [rows, counts] = [new RowSums(arena, geneCount), new Float64Array(keys.length)];
    return {
      add(block) {
        for (const [cell, label] of labelsOf(block).entries()) {
          rows.add(block, cell, label);
          counts[label]++;
        }
      },
      finish: () =>
        new Map([...rows.sums].map(([label, sums]) => [label, { cellCount: counts[label], sums: sums.slice() }])),
    };
  },
  merge: addSums,
});

/** point = values · map + shift */
export interface Axes {
  readonly dimensions: number;
  /** Row-major, genes × the points' width. */
  readonly map: Float64Array;
  readonly shift: Float64Array;
}

export interface Discriminants {
  readonly axes: Axes;
  /** Directions in which the means of all labels agree, and so every mixture of them is near 0. There may be none. */
  readonly others: Axes;
}

const MOST_OTHER_AXES = 100;

/**
 * Scaled to unit variance within labels, or nothing if the cells of each label agree along some axis. It takes no pass:
 * whitened components have the identity as their total scatter, so the scatter within labels is what that between them leaves.
 */
export function discriminantAxes(pca: PcaModel, labels: LabelSums, dimensions: number): Discriminants | undefined {
  const { components, loadings, singularValues, means, cellCount } = pca;
  const loadingsOf = (gene: number) => loadings.subarray(gene * components, (gene + 1) * components);
  const between = new Float64Array(components * components);
  for (const { cellCount: size, sums } of labels.values()) {
    const scores = new Float64Array(components);
    for (let gene = 0; gene < means.length; gene++)
      addScaled(scores, loadingsOf(gene), sums[gene] / size - means[gene]);
    const whitened = scores.map((score, j) => score / singularValues[j]);
    for (const [j, score] of whitened.entries())
      addScaled(between.subarray(j * components, (j + 1) * components), whitened, size * score);
  }
  const { values, vectors } = symmetricEigen(between, components);
  if (values[0] > 1 - 1e-9) return undefined;
  const axesFrom = (first: number, count: number): Axes => {
    const width = widthOf(count);
    const [map, shift] = [new Float64Array(means.length * width), new Float64Array(width).fill(1, 0, 1)];
    for (let place = 1, axis = first; place <= count; place++, axis++) {
      const scale = Math.sqrt((cellCount - labels.size) / (1 - values[axis]));
      const rotation = singularValues.map((value, j) => (scale * vectors[axis * components + j]) / value);
      const column = means.map((_, gene) => dot(loadingsOf(gene), rotation));
      const sign = Math.sign(column.reduce((a, b) => (Math.abs(b) > Math.abs(a) ? b : a)));
      for (const [gene, weight] of column.entries()) map[gene * width + place] = sign * weight;
      shift[place] = -sign * dot(column, means);
    }
    return { dimensions: count, map, shift };
  };
  const spanned = Math.min(labels.size - 1, components);
  return { axes: axesFrom(0, dimensions), others: axesFrom(spanned, Math.min(components - spanned, MOST_OTHER_AXES)) };
}
