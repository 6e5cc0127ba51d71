// The methods in their plainest form, on dense rows.
import { range } from "./matrices.js";

export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const mean = (values) => sum(values) / values.length;
export const transpose = (rows) => range(rows[0].length).map((column) => rows.map((row) => row[column]));
export const dot = (a, b) => sum(a.map((value, i) => value * b[i]));

export function multiply(a, b) {
  const columns = transpose(b);
  return a.map((row) => columns.map((column) => dot(row, column)));
}

export function variance(values) {
  const centre = mean(values);
  return sum(values.map((value) => (value - centre) ** 2)) / (values.length - 1);
}

export const mapValues = (rows, change) => rows.map((row) => row.map((value, gene) => change(value, gene)));

export function normalize(rows, target = 1e4) {
  return rows.map((row) => {
    const total = sum(row);
    return row.map((value) => (total > 0 ? (value * target) / total : 0));
  });
}

export function scale(rows, { center = true, unitVariance = true, clip = Infinity } = {}) {
  const columns = transpose(rows);
  const means = columns.map(mean);
  const deviations = columns.map((column) => (new Set(column).size === 1 ? 1 : Math.sqrt(variance(column))));
  return mapValues(rows, (value, gene) => {
    const scaled = Math.min(clip, (value - (center ? means[gene] : 0)) / (unitVariance ? deviations[gene] : 1));
    return center ? Math.max(-clip, scaled) : scaled;
  });
}

/** The singular value decomposition by one-sided Jacobi rotations, which shares nothing with the solver under test. */
export function svd(rows) {
  const scores = transpose(rows);
  const loadings = scores.map((_, i) => scores.map((_, j) => Number(i === j)));
  for (let isDone = false; !isDone; ) {
    isDone = true;
    for (let p = 0; p < scores.length; p++) {
      for (let q = 0; q < p; q++) {
        const [a, b, c] = [dot(scores[p], scores[p]), dot(scores[q], scores[q]), dot(scores[p], scores[q])];
        if (Math.abs(c) <= 1e-14 * Math.sqrt(a * b) || a * b < 1e-20) continue;
        isDone = false;
        const angle = a === b ? Math.PI / 4 : Math.atan((2 * c) / (a - b)) / 2;
        const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
        for (const set of [scores, loadings]) {
          [set[p], set[q]] = [
            set[p].map((x, i) => cos * x + sin * set[q][i]),
            set[q].map((y, i) => cos * y - sin * set[p][i]),
          ];
        }
      }
    }
  }
  return scores
    .map((column, i) => {
      const sign = Math.sign(loadings[i].reduce((a, b) => (Math.abs(b) > Math.abs(a) ? b : a)));
      return {
        value: Math.sqrt(dot(column, column)),
        scores: column.map((x) => sign * x),
        loadings: loadings[i].map((x) => sign * x),
      };
    })
    .sort((a, b) => b.value - a.value);
}
