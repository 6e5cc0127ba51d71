// The label classifier, written plainly on dense rows.
import { range } from "./matrices.js";
import { dot, mean, sum, transpose } from "./oracle.js";

const lengthOf = (row) => Math.hypot(...row);
const unit = (row) => row.map((value) => value / (lengthOf(row) || 1));

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** By Gauss–Jordan elimination. */
function solve(matrix, vector) {
  let rows = matrix.map((row, i) => [...row, vector[i]]);
  for (const i of range(vector.length)) {
    const pivot = rows[i].map((value) => value / rows[i][i]);
    rows = rows.map((row, k) => (k === i ? pivot : row.map((value, j) => value - row[i] * pivot[j])));
  }
  return rows.map((row) => row.at(-1));
}

function softmax(scores, temperature) {
  const odds = scores.map((score) => Math.exp((score - Math.max(...scores)) / temperature));
  return odds.map((value) => value / sum(odds));
}

/** Gives a function of a cell's scores. A cell is unknown if its `margin` is below 1. */
export function plainClassifier(allRows, allLabels) {
  const [rows, labels] = [allRows, allLabels].map((list) => list.filter((_, cell) => allLabels[cell]));
  const levels = [...new Set(labels)].sort();
  const members = levels.map((level) => rows.filter((_, cell) => labels[cell] === level).map(unit));
  const means = members.map((own) => transpose(own).map(mean));
  const columns = transpose(members.flatMap((own, c) => own.map((row) => row.map((value, j) => value - means[c][j]))));
  const within = columns.map((a) => columns.map((b) => dot(a, b) / Math.max(1, rows.length - levels.length)));
  const spread = mean(within.map((row, j) => row[j]));
  const shrunk = within.map((row, i) => row.map((value, j) => 0.95 * value + (i === j) * (0.05 * spread || 1)));
  const weights = means.map((own) => solve(shrunk, own));

  function judge(row) {
    const scores = weights.map(
      (own, c) => dot(unit(row), own) - dot(means[c], own) / 2 + Math.log(members[c].length / rows.length),
    );
    const [best, second = best] = range(levels.length).sort((a, b) => scores[b] - scores[a]);
    const [first, other] = [unit(means[best]), unit(means[second])];
    const [a, b, g] = [dot(unit(row), first), dot(unit(row), other), dot(first, other)];
    const isBetween = a > g * b && b > g * a && Math.abs(g) < 0.9;
    const fit = isBetween ? Math.sqrt((a * a + b * b - 2 * g * a * b) / (1 - g * g)) : Math.max(a, b);
    return { scores, closest: levels[best], fit, seen: fit * lengthOf(row) };
  }
  const judged = rows.map(judge);
  const errorAt = (temperature) =>
    sum(
      judged.flatMap(({ scores }, cell) =>
        softmax(scores, temperature).map((share, c) => (share - (levels[c] === labels[cell])) ** 2),
      ),
    );
  const errors = range(25).map((i) => errorAt(2 ** (i / 4)));
  const temperature = 2 ** (errors.indexOf(Math.min(...errors)) / 4);
  return (row) => {
    const own = judge(row);
    const alike = judged.filter(({ closest }) => closest === own.closest);
    const share = (name) => own[name] / median((alike.length > 0 ? alike : judged).map((each) => each[name]));
    return {
      closest: own.closest,
      confidence: Math.max(...softmax(own.scores, temperature)),
      margin: levels.length > 1 ? Math.min(share("fit") / 0.5, share("seen") / 0.4) : Infinity,
    };
  };
}
