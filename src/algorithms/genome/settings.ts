import { listNames, plural, usageError } from "../../stream/errors.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, withDefaults } from "../../stream/option-table.ts";

const SIZE_FACTORS = ["mean", "median", "quant", "mode"] as const;
const NORM_TYPES = ["poisson", ...SIZE_FACTORS] as const;

export const GENOME_METHOD_OPTIONS = optionTable({
  normType: {
    about: "The depth that all samples are brought to; at poisson, the typical region's variance is its mean",
    type: "choice",
    words: NORM_TYPES,
    default: "poisson",
  },
  sizeFactor: {
    about: "How the depth of one sample is measured",
    type: "choice",
    words: SIZE_FACTORS,
    default: "mean",
  },
  normQuantile: {
    about: 'The quantile of the depths, for `normType: "quant"`',
    type: "number",
    min: 0,
    max: 1,
    default: 0.25,
    value: "share",
  },
  sizeQuantile: {
    about: 'The quantile of the counts, for `sizeFactor: "quant"`',
    type: "number",
    min: 0,
    max: 1,
    default: 0.75,
    value: "share",
  },
  ploidy: { about: "The ploidy of each sample", type: "number", list: "always", usually: "all 2", value: "numbers" },
  byChromosome: { about: "Find factors for each chromosome apart", type: "boolean", default: false },
});

/** How a sample's size is measured. A number stands for that quantile, and "total" is over all chromosomes. */
export type Measure = "mean" | "mode" | "total" | number;

export interface GenomeMethod {
  readonly normType: (typeof NORM_TYPES)[number];
  readonly normQuantile: number;
  readonly measure: Measure;
}

export function genomeMethod(options: OptionsOf<typeof GENOME_METHOD_OPTIONS>): {
  method: GenomeMethod;
  notices: string[];
} {
  const { normType, sizeFactor, normQuantile, sizeQuantile } = withDefaults(GENOME_METHOD_OPTIONS, options);
  const isReplaced = normType === "poisson" && (sizeFactor === "quant" || sizeFactor === "mode");
  const measure = isReplaced || sizeFactor === "median" ? 0.5 : sizeFactor === "quant" ? sizeQuantile : sizeFactor;
  const notices: string[] = [];
  if (isReplaced)
    notices.push(
      `Warning: \`normType: "poisson"\` takes the median in place of \`sizeFactor: "${sizeFactor}"\`, as cn.mops does.`,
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
      `\`ploidy\` has ${plural(ploidy.length, "number")} for ${plural(names.length, "sample")} (${listNames(names)}); give one for each.`,
    );
  const wrong = ploidy.findIndex((copies) => !Number.isSafeInteger(copies) || copies < 0);
  if (wrong >= 0)
    throw usageError(
      `\`ploidy\` is ${ploidy[wrong]} for the sample ${listNames([names[wrong]])}; give a whole number of at least 0.`,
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
    `Where \`ploidy\` differs between samples, at least two need a ploidy of 2, but ${found}; add diploid samples, or normalize each ploidy apart.`,
  );
}
