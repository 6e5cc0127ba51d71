// Design matrices: an intercept, a column for each number, and a 0/1 column for each level but the reference.
import { solveLower, solveUpper } from "../numerics/cholesky.ts";
import { isFactor, standardized, type Variable } from "./variables.ts";

/** Plain data that stands for the matrix, and is far smaller. No value is missing. */
export interface Design {
  readonly cellCount: number;
  readonly variables: readonly Variable[];
}

export interface DesignTerm {
  readonly variable: string;
  /** Absent for a number. */
  readonly level?: string;
}

/** What the columns after the intercept stand for: term i is column i + 1. */
export function designTerms({ variables }: Design): DesignTerm[] {
  return variables.flatMap((variable) =>
    isFactor(variable)
      ? variable.levels.slice(1).map((level) => ({ variable: variable.name, level }))
      : [{ variable: variable.name }],
  );
}

/** The first column of each variable, and then the width of the matrix. */
export function firstColumns({ variables }: Design): number[] {
  const firsts = [1];
  for (const [i, variable] of variables.entries())
    firsts.push(firsts[i] + (isFactor(variable) ? variable.levels.length - 1 : 1));
  return firsts;
}

/** With the intercept. */
export function designWidth(design: Design): number {
  return firstColumns(design)[design.variables.length];
}

/** Row-major, cells × width; or the rows of some cells, such as the examples of strata. */
export function designMatrix(design: Design, cells?: ArrayLike<number>): Float64Array {
  const [firsts, width, rowCount] = [firstColumns(design), designWidth(design), cells?.length ?? design.cellCount];
  const matrix = new Float64Array(rowCount * width);
  for (let row = 0; row < rowCount; row++) matrix[row * width] = 1;
  for (const [i, variable] of design.variables.entries()) {
    for (let row = 0; row < rowCount; row++) {
      const [cell, at] = [cells ? cells[row] : row, row * width + firsts[i]];
      if (!isFactor(variable)) matrix[at] = variable.values[cell];
      else if (variable.codes[cell] > 0) matrix[at + variable.codes[cell] - 1] = 1;
    }
  }
  return matrix;
}

/** The lower triangle of XᵀX, row-major. Its cost does not grow with the number of levels. */
export function designGram(design: Design): Float64Array {
  const [{ variables }, firsts, width] = [design, firstColumns(design), designWidth(design)];
  const gram = new Float64Array(width * width);
  const [columns, entries] = [new Int32Array(variables.length + 1), new Float64Array(variables.length + 1).fill(1)];
  for (let cell = 0; cell < design.cellCount; cell++) {
    let count = 1;
    for (let i = 0; i < variables.length; i++) {
      const variable = variables[i];
      if (isFactor(variable) && variable.codes[cell] === 0) continue;
      columns[count] = firsts[i] + (isFactor(variable) ? variable.codes[cell] - 1 : 0);
      entries[count++] = isFactor(variable) ? 1 : variable.values[cell];
    }
    for (let a = 0; a < count; a++)
      for (let b = 0; b <= a; b++) gram[columns[a] * width + columns[b]] += entries[a] * entries[b];
  }
  return gram;
}

/** The same model with numbers of mean 0 and variance 1, which keeps XᵀX well conditioned. */
function standardizedDesign({ cellCount, variables }: Design): Design {
  return { cellCount, variables: variables.map((each) => (isFactor(each) ? each : standardized(each))) };
}

/** A column with less of its own than this share of its sum of squares repeats the earlier ones. */
const COLLINEAR = 1e-9;
const NOTABLE_COEFFICIENT = 1e-6;

export interface Confounding {
  readonly variable: string;
  /** The earlier variables that determine one of its columns. */
  readonly others: readonly string[];
}

/** The first variable that keeps the matrix from having full rank. None may be constant. */
export function findConfounding(design: Design): Confounding | undefined {
  const [gram, width, terms] = [designGram(standardizedDesign(design)), designWidth(design), designTerms(design)];
  let factor = new Float64Array(0);
  for (let size = 0; size < width; size++) {
    const row = solveLower(factor, gram.subarray(size * width, size * width + size));
    const squares = gram[size * width + size];
    const rest = row.reduce((left, entry) => left - entry * entry, squares);
    if (!(rest > COLLINEAR * squares)) {
      const [coefficients, { variable }] = [solveUpper(factor, row), terms[size - 1]];
      const involved = terms.filter((_, term) => Math.abs(coefficients[term + 1]) > NOTABLE_COEFFICIENT);
      return { variable, others: [...new Set(involved.map((term) => term.variable))].filter((n) => n !== variable) };
    }
    const grown = new Float64Array((size + 1) ** 2);
    for (let i = 0; i < size; i++) grown.set(factor.subarray(i * size, i * size + i + 1), i * (size + 1));
    grown.set([...row, Math.sqrt(rest)], size * (size + 1));
    factor = grown;
  }
  return undefined;
}
