// What the independent replicates of a study are: its samples, its donors, or each of its rows.

import { type Factor, isFactor, strataOf, type Variable, variableAt } from "../../algorithms/de/variables.ts";
import type { Chain } from "../../stream/chain.ts";
import { dataError, listNames, plural } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import type { FirstLook } from "./first-look.ts";
import type { DeOptions } from "./options.ts";
import type { StudyCells } from "./study-cells.ts";

export interface Replicates {
  /** Absent where cells are to be tested whatever the design. */
  readonly factor?: Factor;
  /** Whether each row is a sample of its own. */
  readonly areRows: boolean;
  /** Whether a row is one cell, so that the rows of a sum tell its size. */
  readonly areOfCells: boolean;
  /** Why these were taken, or why there are none. It continues "since". */
  readonly why: string;
}

const DONOR_COLUMN = /^(donor|patient|individual|ind|subject|participant|mouse|animal)([_. ]?(id|name))?$/i;
const LIBRARY_COLUMN = /^(sample([_. ]?(id|name|original))?|orig[_.]ident|replicate)$/i;
/** Replicates with so many rows each are made of cells. */
const MANY_ROWS = 10;

/** The columns beside `sample` that the choice needs. */
export function replicateColumns(chain: Chain, { replicates, group, by, covariates = [] }: DeOptions): string[] {
  const isColumn = (name: string) => chain.columns().some((column) => column.name === name);
  if (replicates !== undefined)
    return replicates === "none" || (replicates === "rows" && !isColumn("rows")) ? [] : [replicates];
  const isFree = (name: string) =>
    name !== "sample" && [group, by].every((taken) => taken?.toLowerCase() !== name.toLowerCase());
  // A covariate is something to adjust for, unless it names donors.
  const isCovariate = (name: string) =>
    covariates.some((text) => text.split(":")[0].toLowerCase() === name.toLowerCase());
  const names = chain
    .columns()
    .map(({ name }) => name)
    .filter((name) => DONOR_COLUMN.test(name) || !isCovariate(name));
  return [DONOR_COLUMN, LIBRARY_COLUMN].flatMap((pattern) =>
    names.filter((name) => pattern.test(name) && isFree(name)),
  );
}

/** `pseudobulk` gives its rows these two columns in every format. */
export function holdsPseudobulks(chain: Chain): boolean {
  return ["n_cells", "cell_share"].every((name) => chain.columns().some((column) => column.name === name));
}

/** If no cell of a sample and group has a value, as when only some inputs have the column, the sample stands in for it. */
function filledFromSamples(column: Factor, sample: Factor, group: Variable): Factor {
  const { codes: pools, examples } = strataOf([sample, ...(isFactor(group) ? [group] : [])], sample.codes.length);
  const hasAny = new Uint8Array(examples.length);
  for (const [cell, code] of column.codes.entries()) if (code >= 0) hasAny[pools[cell]] = 1;
  if (!hasAny.includes(0)) return column;
  const levels = [...column.levels, ...sample.levels.map((name) => `sample ${name}`)];
  const codes = column.codes.map((code, cell) =>
    sample.codes[cell] < 0 || hasAny[pools[cell]] ? code : column.levels.length + sample.codes[cell],
  );
  return variableAt(
    { ...column, levels, codes },
    codes.map((_, cell) => cell),
  );
}

/** `keys` are the group and any part. */
function replicateFactor(
  label: string,
  keys: readonly Variable[],
  sample: Factor,
  candidates: readonly Factor[],
): Factor {
  const cellCount = sample.codes.length;
  const unitCount = (...columns: Factor[]) => {
    const { examples } = strataOf([...keys, ...columns], cellCount);
    return examples.filter((cell) => columns.every(({ codes }) => codes[cell] >= 0)).length;
  };
  const replicates = (column: Factor) => column.levels.length > 1 && unitCount(column) > unitCount();
  const agree = (a: Factor, b: Factor) => unitCount(a, b) <= Math.min(unitCount(a), unitCount(b));
  const hasSamples = replicates(sample);
  const usable = candidates.filter((column) =>
    DONOR_COLUMN.test(column.name)
      ? replicates(column)
      : !hasSamples && replicates(column) && column.levels.length < cellCount,
  );
  // Samples that pool several donors, or that repeat one, are no replicates.
  if (usable.every((column) => hasSamples && agree(column, sample)))
    return sample.levels.length > 1 ? sample : (candidates.find(({ levels }) => levels.length > 1) ?? sample);
  if (usable.every((column) => agree(column, usable[0]))) return usable[0];
  const problem = `the columns ${listNames(usable.map(({ name }) => name))} could each name the replicates, and they disagree`;
  throw dataError(label, problem, "give `replicates` the one that does, or none");
}

/** Whether the samples each lie in one group, and donors have samples in several. */
function pairs(donors: Factor, samples: Factor, group: Variable): boolean {
  const countWith = (column: Factor) => strataOf([group, column], column.codes.length).examples.length;
  return countWith(samples) === samples.levels.length && countWith(donors) > donors.levels.length + 1;
}

/** `candidates` are the columns that `replicateColumns` named. */
export function chooseReplicates(
  { label, chain, session }: Pipeline,
  { effects: [group], parts, sample, candidates }: StudyCells,
  options: DeOptions,
  look: FirstLook,
): Replicates {
  const [rowCount, isPseudobulk] = [sample.codes.length, holdsPseudobulks(chain)];
  const byColumn = (factor: Factor, why: string): Replicates => {
    const areRows = factor.levels.length === rowCount;
    return { factor, areRows, areOfCells: !areRows && !isPseudobulk && look.rows !== "samples", why };
  };
  const rows = (): Factor => {
    const codes = sample.codes.map((_, row) => row);
    return { name: "row", levels: Array.from(codes, String), codes };
  };
  if (options.replicates === "none") return { areRows: false, areOfCells: true, why: "`replicates` is none" };
  if (options.replicates !== undefined)
    return candidates[0]
      ? byColumn(candidates[0], `\`replicates\` names ${JSON.stringify(candidates[0].name)}`)
      : byColumn(rows(), "`replicates` is rows");
  const filled = candidates
    .filter(({ levels }) => levels.length > 0)
    .map((column) => filledFromSamples(column, sample, group));
  const groupsCells = (column: Factor) => column.levels.length > 2 && rowCount >= MANY_ROWS * column.levels.length;
  const isTable = chain.dataset.inputs.every(({ cells }) => cells.table);
  const isBulk =
    isPseudobulk || (look.rows === "samples" && !(isTable ? filled : [sample, ...filled]).some(groupsCells));
  const finest = isBulk ? rows() : sample;
  const factor = replicateFactor(label, parts ? [group, parts] : [group], finest, filled);
  if (!isBulk && !look.rows && factor.levels.length < rowCount) {
    const problem = `its ${plural(rowCount, "row")} could be single cells or whole samples, which need different tests`;
    throw dataError(
      label,
      problem,
      'give `replicates: "rows"` if each is a sample, or `replicates: "none"` if they are cells',
    );
  }
  const pairing =
    factor === finest && filled.find((column) => DONOR_COLUMN.test(column.name) && pairs(column, factor, group));
  if (pairing && !options.covariates?.some((text) => text.split(":")[0].toLowerCase() === pairing.name.toLowerCase()))
    session.notice(
      `The samples are compared without pairing; \`replicates: "${pairing.name}"\` compares them within each ${pairing.name}.`,
    );
  if (isBulk && factor === finest)
    return byColumn(factor, isPseudobulk ? "pseudobulk made each row" : "the rows are as full as bulk samples");
  if (factor.levels.length < 2)
    return {
      areRows: false,
      areOfCells: true,
      why: "all are of one sample (`replicates` names a column of donors or samples)",
    };
  return byColumn(factor, `the column ${JSON.stringify(factor.name)} names the replicates`);
}
