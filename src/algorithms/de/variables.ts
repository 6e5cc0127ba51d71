// Cell columns as a test sees them: plain data, with one value for each of its cells.

/** A column of labels. */
export interface Factor {
  readonly name: string;
  /** The reference level comes first. Each has at least one cell, and is in Unicode's composed form. */
  readonly levels: readonly string[];
  /** Each cell's place in `levels`; -1 where it has none. */
  readonly codes: Int32Array;
}

/** A column of numbers. */
export interface Quantity {
  readonly name: string;
  /** NaN where a cell has none. */
  readonly values: Float64Array;
}

export type Variable = Factor | Quantity;

export function isFactor(variable: Variable): variable is Factor {
  return "codes" in variable;
}

export function isMissing(variable: Variable, cell: number): boolean {
  return isFactor(variable) ? variable.codes[cell] < 0 : Number.isNaN(variable.values[cell]);
}

/** The number of cells at each level. */
export function levelSizes({ levels, codes }: Factor): Float64Array {
  const sizes = new Float64Array(levels.length);
  for (const code of codes) if (code >= 0) sizes[code]++;
  return sizes;
}

/** The factor with these levels, in this order. Cells at other levels get none. */
export function withLevels({ name, levels: old, codes }: Factor, levels: readonly string[]): Factor {
  const places = new Map(levels.map((level, place) => [level, place]));
  const recoded = old.map((level) => places.get(level) ?? -1);
  return { name, levels, codes: codes.map((code) => (code < 0 ? -1 : recoded[code])) };
}

/** The variable for the cells that are listed, with the levels that they have. */
export function variableAt<Kind extends Variable>(variable: Kind, cells: ArrayLike<number>): Kind {
  const gather = <Values extends Float64Array | Int32Array>(all: ArrayLike<number>, own: Values) => {
    for (let i = 0; i < own.length; i++) own[i] = all[cells[i]];
    return own;
  };
  if (!isFactor(variable)) return { ...variable, values: gather(variable.values, new Float64Array(cells.length)) };
  const subset = { ...variable, codes: gather(variable.codes, new Int32Array(cells.length)) };
  const sizes = levelSizes(subset);
  return {
    ...variable,
    ...withLevels(
      subset,
      variable.levels.filter((_, level) => sizes[level] > 0),
    ),
  };
}

export interface Scaling {
  readonly centre: number;
  readonly spread: number;
}

/** The mean and the standard deviation (n − 1) of the values that are there. */
export function scalingOf({ values }: Quantity): Scaling {
  let [count, centre, squares] = [0, 0, 0];
  for (const value of values) {
    if (Number.isNaN(value)) continue;
    const step = value - centre;
    centre += step / ++count;
    squares += step * (value - centre);
  }
  return { centre, spread: Math.sqrt(squares / (count - 1)) };
}

export function standardized(quantity: Quantity, { centre, spread } = scalingOf(quantity)): Quantity {
  return { name: quantity.name, values: quantity.values.map((value) => (value - centre) / spread) };
}

/** Cells that agree in every variable. */
export interface Strata {
  /** Each cell's stratum. They are numbered in order of appearance. */
  readonly codes: Int32Array;
  /** The first cell of each. */
  readonly examples: Uint32Array;
}

export function strataOf(variables: readonly Variable[], cellCount: number): Strata {
  const codes = new Int32Array(cellCount);
  let examples = [0];
  for (const variable of variables) {
    const values = isFactor(variable) ? variable.codes : variable.values;
    const [numbers, strata, width] = [new Map<number, number>(), new Map<number, number>(), examples.length];
    examples = [];
    for (let cell = 0; cell < cellCount; cell++) {
      if (!numbers.has(values[cell])) numbers.set(values[cell], numbers.size);
      const key = (numbers.get(values[cell]) as number) * width + codes[cell];
      if (!strata.has(key)) strata.set(key, examples.push(cell) - 1);
      codes[cell] = strata.get(key) as number;
    }
  }
  return { codes, examples: Uint32Array.from(examples) };
}
