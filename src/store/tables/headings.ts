// What the heading of a column of numbers says that they are.
import { isHeading, isMarked } from "../text/name-looks.ts";

/** No tool's heading is longer. */
const LONGEST = 200;

/** Its letters and digits, in lower case. */
export const lettersOf = (heading: string) =>
  heading.length > LONGEST ? "" : heading.toLowerCase().replace(/[^a-z\d\u00b5-\uffff]+/g, "");

/** What scanpy, Seurat and their users record for each cell. */
const METRIC =
  /^(n(genes|counts|cells|umis?)(bycounts)?|n(count|feature)(rna|sct|adt|atac|spatial)|(log1p)?totalcounts\w*|log1pngenesbycounts|pctcounts\w+|percent(mt|mito|ribo|rb)|(doublet|s|g2m)scores?|(rna|sct|integrated)snnres\d*|leiden\w+|origident|sizefactors?|age|sex|(x?umap|x?tsne|xpca)\d+)$/;
const OF_GENE =
  /^((gene|transcript|tx|feature|exon|exonic|cds|chr|chrom|genomic|union|eff|effective|total|mean|median){0,2}(start|end|stop|length|len(?!s)|width|strand|chr|chrom|chromosome|seqname|position)(s|name|pos|position|site)?(bp|kb|nt)?|(gene|transcript|tx|exon|cds)size|tss|(gene)?gc(content|percent)|percent(age)?(gene)?gc(content)?|(n|num)exons|(mean|avg|average)(tpm|fpkm|rpkm|cpm|counts?|expr|expression))$/;
const OF_CELL =
  /^((fov|fieldofview)(id|name|index)?|(cell|spot|entity)(id|index)|(cell|nucleus|nuclear|nuc)?(area|volume|perimeter|diameter|height|eccentricity|solidity|circularity|anisotropy|aspectratio)(px|[uµμ]m\d?)?|intissue|(transcript|nucleus|controlprobe)counts?|(mean|max)dapi|x?spatial\d)$/;

/** The results of DESeq2, edgeR and limma, which may have the name of a contrast before or after them. */
const withContrast = (words: string) => new RegExp(`(^|[ _.(-])(${words})($|[ _.()-])`, "i");
const P_VALUE = withContrast("p[ _.-]?val(ue)?|p[ _.]?adj(ust(ed)?)?|adj[ _.]?p([ _.]?val(ue)?)?|q[ _.-]?value");
const EFFECT = withContrast(
  "log2?[ _.(]?(fold[ _.]?change|fc)|fold[ _.]?change|base_?mean[ab]?|lfcse|aveexpr|ci\\.[lr]",
);
const RESULT = /^(fdr|fwer|logcpm|svalue|lfc)$/;
/** These are also names of samples and genes, so only their neighbours show them to be results. */
const STATISTIC = withContrast("t|f|lr|stat|logcpm|fdr");

function isResult(headings: readonly string[], field: number): boolean {
  const isSure = (heading = "") => P_VALUE.test(heading) || EFFECT.test(heading) || RESULT.test(lettersOf(heading));
  const [before = "", heading, after] = [-1, 0, 1].map((step) => headings[field + step]);
  if (isSure(heading)) return true;
  if (heading === "B") return lettersOf(before) === "adjpval";
  if (!STATISTIC.test(heading)) return false;
  return /fdr/i.test(heading) ? P_VALUE.test(before) : [before, after].every((next) => isSure(next));
}

const QUALIFIERS =
  "(?:cent(?:er|re|roid)|global|local|min|max|coord(?:inate)?s?|pos(?:ition)?|loc(?:ation)?|spatial|px|pxl|pixels?|[uµμm]m|microns?|slide|array|image|in|fullres|cell|spot|raw|new|bin|sdim){0,4}";
const COORDINATE = new RegExp(`^(${QUALIFIERS})(x|y|z|row|col)(${QUALIFIERS})$`);
const PARTNERS: Record<string, string> = { x: "y", y: "x", row: "col", col: "row" };

/** Coordinates come in pairs, since `y`, `z` and `row` are genes too. */
function isCoordinate(headings: readonly string[], field: number): boolean {
  const [, before, axis, after] = COORDINATE.exec(lettersOf(headings[field])) ?? [];
  if (!axis) return false;
  const isBare = before + after === "";
  const has = (other: string, ...steps: number[]) =>
    steps.some((step) => lettersOf(headings[field + step] ?? "") === before + other + after);
  if (axis === "z") return isBare ? has("x", -2, 1) && has("y", -1, 2) : has("y", -2, -1, 1, 2);
  return has(PARTNERS[axis], -1, 1) || (!isBare && has(PARTNERS[axis], -2, 2));
}

/** These name samples and genes too: lenalidomide, the ends of a time course, a femoral condyle, RPM mice, a plant's TSS. */
const DOUBTFUL = {
  large: /^(len(nt)?|start|stop|end|tss)$/,
  fractional: /^(lfc|fdr|[crt]pm|normcounts?)$/,
};

export const isWhole = (text: string) => /^\d+(\.0*)?$/.test(text);

/** Whether a column's first values are counts, and could not be what such a word says. */
export function isBelied(word: string, valuesOf: () => readonly string[]): boolean {
  const letters = lettersOf(word);
  const isLarge = DOUBTFUL.large.test(letters);
  if (!isLarge && !DOUBTFUL.fractional.test(letters)) return false;
  const values = valuesOf();
  if (!values.every(isWhole)) return false;
  if (isLarge) return 50 * values.filter((value) => Number(value) < 10).length > values.length;
  return values.some((value) => Number(value) > 1);
}

/** Whether it could as well name a sample or a gene, as `x` could. */
export const isBareAxis = (heading: string) => /^([xyz]|row|col)$/i.test(heading);

/** Most headings of the widest tables do, and need no further look. */
const STARTS_AS_BARCODE = /^[ACGT]{6}/;

/** Whether a column under it holds no counts, whatever its neighbours. In a table of ours only the mark says so. */
export function headsLabels(heading: string, isOwn: boolean): boolean {
  if (isMarked(heading, isOwn)) return true;
  if (isOwn || STARTS_AS_BARCODE.test(heading)) return false;
  return isHeading(heading, "label", "geneId", "symbol", "total") || METRIC.test(lettersOf(heading));
}

/** An "annotation" may describe a gene or a cell. */
export type Described = "annotation" | "of a cell" | "position";

export function descriptionAt(headings: readonly string[], field: number): Described | undefined {
  const heading = headings[field] ?? "";
  const word = lettersOf(heading);
  // A capital at the end marks a gene of a microbe, as in Aspergillus's `areA`.
  if (word === "" || /^[a-z]{3}[A-W]$/.test(heading)) return undefined;
  if (OF_GENE.test(word) || isResult(headings, field)) return "annotation";
  if (OF_CELL.test(word)) return "of a cell";
  return isCoordinate(headings, field) ? "position" : undefined;
}

const NORMALIZED = "tpm|[fr]pkm([ _.-]?uq)?|cpm|rpm|log2?[ _.]?cpm|reads_per_million\\w*?mapped|scaled_estimate";
const COUNTED = "(?:(?:raw|est|estimated|expected|total|unique|read|umi|norm|normali[sz]ed)[ _.-]?){0,2}";
const MEASURE = `${NORMALIZED}|${COUNTED}(?:counts?|reads|umis?)|num[ _.]?reads|midcounts?|molecules`;
const HAS_MEASURE = /pm|pkm|count|reads|umi|molecules|estimate/i;
const MEASURE_FORMS = [
  `^(?<measure>${MEASURE})$`,
  `^(?<sample>.+?)[ _.:(-]+(?<measure>${MEASURE})\\)?$`,
  `^(?<measure>${MEASURE})[ _.:-]+(?<sample>.+)$`,
  `^(?<measure>${MEASURE}) ?\\((?<sample>.+)\\)$`,
].map((form) => new RegExp(form, "i"));

/** Takes apart headings such as `liver_count` and `FPKM.liver`. The sample is "" if the heading is only a measure. */
export function measureOf(heading: string): { sample: string; measure: string } | undefined {
  if (heading.length > LONGEST || !HAS_MEASURE.test(heading)) return undefined;
  const { sample = "", measure } = MEASURE_FORMS.map((form) => form.exec(heading)).find(Boolean)?.groups ?? {};
  return measure === undefined ? undefined : { sample, measure };
}

/** How good a claim a measure has to be the counts. */
export const CLAIM = { none: 0, normalized: 1, value: 2, reads: 3, counts: 4, molecules: 5, corrected: 6 } as const;

export function claimOf(measure: string): number {
  const word = lettersOf(measure);
  if (/(id|index)$/.test(word)) return CLAIM.none;
  if (/tpm|pkm|cpm|rpm|permillion|norm|scaled|^log/.test(word)) return CLAIM.normalized;
  if (/umis?(count|$)|^(n|num)?umi|molecule|^midcount/.test(word))
    return /adjusted|(?<!un)corrected|dedup/.test(word) ? CLAIM.corrected : CLAIM.molecules;
  if (/reads$|readcounts?$/.test(word)) return CLAIM.reads;
  if (/counts?$/.test(word)) return CLAIM.counts;
  return /^(values?|n|x|freq|expr(ession)?)$/.test(word) ? CLAIM.value : CLAIM.none;
}
