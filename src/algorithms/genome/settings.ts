import { listNames, plural, usageError } from "../../stream/errors.ts";
import { checkChoice, checkNumber, optionName } from "../../stream/options.ts";

const SIZE_FACTORS = ["mean", "median", "quant", "mode"] as const;
const NORM_TYPES = ["poisson", ...SIZE_FACTORS] as const;

export interface GenomeMethodOptions {
  /** The depth that all samples are brought to. Default "poisson", at which the typical region's variance is its mean. */
  normType?: (typeof NORM_TYPES)[number];
  /** How the depth of one sample is measured. Default "mean". */
  sizeFactor?: (typeof SIZE_FACTORS)[number];
  /** For the normType "quant": the quantile of the samples' depths. Default 0.25. */
  normQuantile?: number;
  /** For the sizeFactor "quant": the quantile of a sample's counts. Default 0.75. */
  sizeQuantile?: number;
  /** One for each sample. Default: all 2. */
  ploidy?: readonly number[];
  /** Find factors for each chromosome apart. Default false. */
  byChromosome?: boolean;
}

/** How a sample's size is measured. A number stands for that quantile, and "total" is over all chromosomes. */
export type Measure = "mean" | "mode" | "total" | number;

export interface GenomeMethod {
  readonly normType: (typeof NORM_TYPES)[number];
  readonly normQuantile: number;
  readonly measure: Measure;
}

export function genomeMethod(options: GenomeMethodOptions): { method: GenomeMethod; notices: string[] } {
  const { normType = "poisson", sizeFactor = "mean", normQuantile = 0.25, sizeQuantile = 0.75 } = options;
  checkChoice("normType", normType, NORM_TYPES);
  checkChoice("sizeFactor", sizeFactor, SIZE_FACTORS);
  checkNumber("normQuantile", normQuantile, { min: 0, max: 1 });
  checkNumber("sizeQuantile", sizeQuantile, { min: 0, max: 1 });
  if (options.ploidy !== undefined && !Array.isArray(options.ploidy))
    throw usageError(`${optionName("ploidy")} must be a list, with a number for each sample.`);
  const isReplaced = normType === "poisson" && (sizeFactor === "quant" || sizeFactor === "mode");
  const measure = isReplaced || sizeFactor === "median" ? 0.5 : sizeFactor === "quant" ? sizeQuantile : sizeFactor;
  const notices: string[] = [];
  if (isReplaced)
    notices.push(
      `Warning: \`normType: "poisson"\` takes the median in place of \`sizeFactor\` ${sizeFactor}, as cn.mops does.`,
    );
  if (options.normQuantile !== undefined && normType !== "quant")
    notices.push('Warning: `normQuantile` has no effect without `normType: "quant"`.');
  if (options.sizeQuantile !== undefined && sizeFactor !== "quant")
    notices.push('Warning: `sizeQuantile` has no effect without `sizeFactor: "quant"`.');
  return { method: { normType, normQuantile, measure }, notices };
}

export interface PloidyGroup {
  readonly ploidy: number;
  readonly samples: readonly number[];
}

/** A ploidy of 0 counts as a little, so that the sample's reads do not vanish. */
export const copiesOf = (ploidy: number) => ploidy || 0.05;

/** The diploid group comes first. */
export function ploidyGroups(ploidy: readonly number[], names: readonly string[]): PloidyGroup[] {
  if (ploidy.length !== names.length)
    throw usageError(
      `${optionName("ploidy")} has ${plural(ploidy.length, "number")} for ${plural(names.length, "sample")} (${listNames(names)}); give one for each.`,
    );
  const wrong = ploidy.findIndex((copies) => !Number.isSafeInteger(copies) || copies < 0);
  if (wrong >= 0)
    throw usageError(
      `${optionName("ploidy")} is ${ploidy[wrong]} for the sample ${listNames([names[wrong]])}; give a whole number of at least 0.`,
    );
  return [...new Set([2, ...ploidy])]
    .map((copies) => ({ ploidy: copies, samples: [...ploidy.keys()].filter((sample) => ploidy[sample] === copies) }))
    .filter(({ samples }) => samples.length > 0);
}

/** Other ploidies are scaled against the diploid samples. */
export function checkDiploids(groups: readonly PloidyGroup[], names: readonly string[]): void {
  const diploid = groups[0].ploidy === 2 ? groups[0].samples.map((sample) => names[sample]) : [];
  if (groups.length === 1 || diploid.length > 1) return;
  const found = diploid.length > 0 ? `only ${listNames(diploid)} has it` : `none of ${listNames(names)} has it`;
  throw usageError(
    `Where ${optionName("ploidy")} differs between samples, at least two need a ploidy of 2, but ${found}; add diploid samples, or normalize each ploidy apart.`,
  );
}
