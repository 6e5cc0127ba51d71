// What makes a design or a gene unfit for a test.
import { type Design, designWidth, findConfounding } from "../../algorithms/de/design.ts";
import { isFactor, levelSizes, type Quantity, scalingOf, type Variable } from "../../algorithms/de/variables.ts";
import { CellbrookError, dataError, formatCount, listNames, plural } from "../../stream/errors.ts";

const MOST_COLUMNS = 500;

/** Cells that are too few, or laid out so that no test is possible. With `by`, it costs only their own part. */
export class Untestable extends CellbrookError {
  readonly problem: string;
  readonly remedy: string;

  constructor(label: string, problem: string, remedy: string) {
    super("data", dataError(label, problem, remedy).message);
    this.problem = problem;
    this.remedy = remedy;
  }
}

export function isConstant(variable: Variable): boolean {
  return isFactor(variable) ? variable.levels.length < 2 : !(scalingOf(variable).spread > 0);
}

/** `earlier` is the column before cells were dropped: none of its groups may have gone. */
export function checkGroups(label: string, group: Variable, earlier = group, takesLoneRows = false): void {
  const column = `the column ${JSON.stringify(group.name)}`;
  if (isFactor(group) && isFactor(earlier)) {
    const left = new Set(group.levels);
    const gone = earlier.levels.filter((level) => !left.has(level));
    if (gone.length > 0) {
      const problem = `no usable cell is left in the group ${listNames(gone)} of ${column}`;
      throw new Untestable(label, problem, "give its cells what they lack, or leave the group out with `where`");
    }
  }
  if (isConstant(group)) {
    const held =
      isFactor(group) && group.levels.length > 0 ? `only one group, ${listNames(group.levels)}` : "no groups";
    throw new Untestable(label, `${column} has ${held}`, "give `group` a column with two groups or more");
  }
  if (!isFactor(group) || takesLoneRows) return;
  const sizes = levelSizes(group);
  const lone = group.levels.filter((_, level) => sizes[level] < 2);
  if (lone.length === 0) return;
  const those =
    lone.length > 1
      ? `the groups ${listNames(lone)} have only one cell each`
      : `the group ${listNames(lone)} has only one cell`;
  throw new Untestable(label, `in ${column}, ${those}`, "a test needs two, so choose groups with `pair` or `where`");
}

/** The first variable is the group. */
export function checkDesign(label: string, design: Design): void {
  const [group, ...covariates] = design.variables;
  if (covariates.length === 0) return;
  const width = designWidth(design);
  const constant = covariates.find(isConstant);
  if (constant)
    throw new Untestable(
      label,
      `the covariate ${JSON.stringify(constant.name)} is the same in every cell`,
      "leave it out",
    );
  if (width > MOST_COLUMNS) {
    const problem = `the groups and covariates make ${formatCount(width)} coefficients, and the limit is ${MOST_COLUMNS}`;
    throw new Untestable(label, problem, "leave out a covariate with many levels, or choose fewer groups");
  }
  const confounding = findConfounding(design);
  if (confounding) {
    const { variable, others } = confounding;
    const isWithGroup = others.includes(group.name);
    const rest = others.filter((name) => name !== group.name);
    const named = isWithGroup ? `the group (${JSON.stringify(group.name)})${rest.length > 0 ? " and " : ""}` : "";
    const problem = `the covariate ${JSON.stringify(variable)} is confounded with ${named}${listNames(rest)}, so their effects cannot be told apart`;
    const forDonors =
      "; if it names donors within the groups, give it to `replicates`, which tests their pseudobulk sums";
    throw new Untestable(label, problem, `leave it out${isWithGroup ? forDonors : ""}`);
  }
  if (design.cellCount <= width) {
    const problem = `${plural(design.cellCount, "cell")} are too few for ${plural(width, "coefficient")}`;
    throw new Untestable(label, problem, "leave out a covariate");
  }
}

export function checkSizeFactors(label: string, factors: Quantity | undefined): void {
  const unusable = factors?.values.filter((factor) => factor <= 0).length;
  if (!unusable) return;
  const problem = `the size factor ${JSON.stringify(factors.name)} is not above zero in ${plural(unusable, "cell")}`;
  throw dataError(label, problem, "give the factors and not their logarithms, or drop those cells with `where`");
}

/** The reason against a gene that too few cells detect. */
export function tooRare(detections: number, minCells: number): string | undefined {
  if (detections >= minCells) return undefined;
  return minCells > 1 ? `fewer than ${minCells} cells detect it` : "no cell detects it";
}
