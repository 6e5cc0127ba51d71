// Other programs' words for the kinds of features.

import { mapNames } from "./shared-names.ts";

export const GENE_EXPRESSION = "Gene Expression";

const GENES = /^\s*(gene[\s_.-]?expression|gex|rna)\s*$/i;
const ANTIBODIES = /^\s*(antibody([ _.-]?capture)?|adt|prot(ein)?)\s*$/i;
const OTHER_ASSAYS = /capture|^(hto|peaks?|atac|custom)$/i;

/** The controls of MERSCOPE, CosMx and Xenium: Xenium's word for each kind, and the names that a number follows. */
export const CONTROLS: Readonly<Record<string, string>> = {
  "Blank Codeword": "Blank",
  "Negative Control Probe": "NegControlProbe|NegPrb|NegProbe|Negative",
  "Negative Control Codeword": "NegControlCodeword|SystemControl|FalseCode",
  "Unassigned Codeword": "UnassignedCodeword",
  "Deprecated Codeword": "DeprecatedCodeword",
  "Genomic Control": "Intergenic[_-]Region",
};

export const meansGenes = (type: string) => GENES.test(type);

/** The same for all the words for one kind. */
export function featureKind(type: string): string {
  if (type === GENE_EXPRESSION || meansGenes(type)) return GENE_EXPRESSION;
  return ANTIBODIES.test(type) ? "Antibody Capture" : type;
}

/** Features match only within one of these. A store may hold its controls as genes. */
export function matchingKind(type: string): string {
  return type !== GENE_EXPRESSION && Object.hasOwn(CONTROLS, type) ? GENE_EXPRESSION : featureKind(type);
}

/** As in CELLxGENE's `feature_type`, whose rows are all genes. */
export function areBiotypes(types: Iterable<string>): boolean {
  return [...new Set(types)].some((type) => /^(protein[ _-]coding|lnc_?RNA|lincRNA)$/i.test(type));
}

/** With Cell Ranger's word for every gene. Other features keep their own. */
export function withGeneExpression(types: readonly string[]): readonly string[] {
  const words = new Set(types);
  const isBiotype = (type: string) => areBiotypes(words) && !ANTIBODIES.test(type) && !OTHER_ASSAYS.test(type);
  const ofGenes = new Set([...words].filter((type) => meansGenes(type) || isBiotype(type)));
  // Copies of that word become one string too, which later comparisons know at a glance.
  return mapNames(types, (type) => (ofGenes.has(type) ? GENE_EXPRESSION : type));
}

/** Of columns that may give the feature types, the place of the first that tells genes from others, else of one that has only genes, or -1. */
export function findFeatureTypes(columns: readonly Iterable<string>[]): number {
  const ranks = columns.map((column) => {
    const words = [...new Set(column)].filter(Boolean);
    return !words.some(meansGenes) || areBiotypes(words) ? 0 : words.every(meansGenes) ? 1 : 2;
  });
  return ranks.includes(2) ? ranks.indexOf(2) : ranks.indexOf(1);
}
