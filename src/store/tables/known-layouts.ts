// The tables of other tools, a row each. What a row does not say is left to the general rules in roles.ts.
import { isNumeric } from "../text/numbers.ts";

type Rows = readonly (readonly string[])[];

export interface KnownLayout {
  /** Continues "read as" or "it is". */
  readonly name: string;
  readonly shape: "one sample" | "cells in rows" | "long" | "no counts";
  /** It is known by having these headings. They may be spelled otherwise if they are in this order. */
  readonly marks: readonly string[];
  /** For a file without a header, whose headings `marks` then are: whether these first rows are of it. */
  fits?(rows: Rows, fileName: string): boolean;
  /** The column of the genes' ids. */
  readonly gene?: string;
  /** The columns whose values together name a cell. */
  readonly cell?: readonly string[];
  /** The value in the first of those for what lies outside all cells. */
  readonly background?: string;
  /** The column of counts is the first of these that there is. Empty if the user has to choose. */
  readonly counts?: readonly string[];
  /** Why the user has to choose, or which file to give in its place. */
  readonly advice?: string;
  /** How its files' names end. Of several files of one sample, that with the earliest ending is read. */
  readonly endings?: readonly RegExp[];
  /** Where other tables have such names too: how its text starts. */
  readonly start?: RegExp;
}

/** A table of three samples may have STAR's first rows too, but not with one number for all. */
function isOfStar(rows: Rows, fileName: string): boolean {
  const isAlike = ([name, a, b, c]: readonly string[]) =>
    /^N_(unmapped|multimapping)$/.test(name) && Number(a) > 0 && Number(a) === Number(b) && Number(b) === Number(c);
  return rows.some((row) => isNumeric(row[1])) && (fileName.includes("ReadsPerGene") || rows.some(isAlike));
}

const isFragment = ([chromosome, start, end, barcode]: readonly string[]) =>
  chromosome !== "" && /^\d+$/.test(start) && Number(end) > Number(start) && !isNumeric(barcode);

function areFragments(rows: Rows, fileName: string): boolean {
  const hasBarcodes = rows.every((row) => /[ACGTN]{6}/.test(row[3]));
  return rows.every(isFragment) && (hasBarcodes || /fragment/i.test(fileName));
}

const STRANDS = ["unstranded", "stranded_first", "stranded_second"];
const GEM = { shape: "long", counts: ["MIDCount", "MIDCounts", "UMICount", "UMICounts"] } as const;
const FRAGMENTS = {
  name: "a list of ATAC fragments",
  shape: "no counts",
  advice: "give filtered_peak_bc_matrix.h5 or filtered_feature_bc_matrix.h5 of the same run",
  fits: areFragments,
} as const;

/** The first that fits a table holds. */
export const KNOWN_LAYOUTS: readonly KnownLayout[] = [
  {
    name: "salmon's table",
    shape: "one sample",
    marks: ["Name", "EffectiveLength", "NumReads"],
    gene: "Name",
    counts: ["NumReads"],
    endings: [/(quant\.)?genes\.sf(\.txt)?$/i, /(quant)?\.sf(\.txt)?$/i],
  },
  {
    name: "kallisto's table",
    shape: "one sample",
    marks: ["target_id", "eff_length", "est_counts"],
    gene: "target_id",
    counts: ["est_counts"],
    endings: [/abundance\.(tsv|txt|csv)$/i],
    start: /est_counts/,
  },
  {
    name: "RSEM's table of isoforms",
    shape: "one sample",
    marks: ["transcript_id", "gene_id", "expected_count"],
    gene: "transcript_id",
    counts: ["expected_count"],
  },
  {
    name: "RSEM's table of genes",
    shape: "one sample",
    marks: ["gene_id", "effective_length", "expected_count"],
    gene: "gene_id",
    counts: ["expected_count"],
    endings: [/(rsem[._])?genes\.results(\.txt|\.tsv)?$/i, /(rsem[._])?isoforms\.results(\.txt|\.tsv)?$/i],
    start: /expected.count/i,
  },
  {
    name: "GDC's table of genes",
    shape: "one sample",
    marks: STRANDS,
    gene: "gene_id",
    counts: ["unstranded"],
    endings: [/(rna_seq\.)?(augmented_)?star_gene_counts\.tsv$/i],
  },
  {
    name: "GDC's table of miRNA isoforms",
    shape: "one sample",
    marks: ["miRNA_ID", "isoform_coords", "read_count"],
    gene: "isoform_coords",
    counts: ["read_count"],
  },
  {
    name: "GDC's table of miRNAs",
    shape: "one sample",
    marks: ["miRNA_ID", "read_count"],
    gene: "miRNA_ID",
    counts: ["read_count"],
    endings: [
      /(mirbase\d+\.|mirnaseq\.)?mirnas?\.quantification\.txt$/i,
      /(mirbase\d+\.|mirnaseq\.)?isoforms?\.quantification\.txt$/i,
    ],
  },
  {
    name: "STAR's table",
    shape: "one sample",
    marks: ["gene_id", ...STRANDS],
    fits: isOfStar,
    counts: [],
    advice:
      "it does not tell how the library is stranded (if it is not, the last two totals are about equal; otherwise the larger of them is right)",
    endings: [/ReadsPerGene(\.out)?(\.tab|\.txt|\.tsv)?$/i],
  },
  {
    name: "HTSeq's table",
    shape: "one sample",
    marks: ["gene_id", "count"],
    fits: (rows, fileName) => /htseq/i.test(fileName) || rows.some(([name]) => name === "__no_feature"),
    endings: [/(htseq([._-]?counts?)?(\.txt|\.tsv)?|\.counts?)$/i],
    start: /^\S+\t(\S*\t)?\d+\r?\n/,
  },
  {
    name: "StringTie's table",
    shape: "one sample",
    marks: ["Gene ID", "Reference", "Coverage", "FPKM", "TPM"],
    gene: "Gene ID",
    counts: [],
    advice: "it holds no counts, which StringTie's prepDE.py would give",
  },
  {
    name: "MetaPhlAn's profile",
    shape: "one sample",
    marks: ["clade_name", "relative_abundance"],
    gene: "clade_name",
    counts: ["estimated_number_of_reads_from_the_clade", "relative_abundance"],
  },
  {
    name: "Xenium's list of molecules",
    shape: "no counts",
    marks: ["transcript_id", "feature_name", "x_location"],
    advice: "give cell_feature_matrix.h5 of the same run",
  },
  {
    name: "CosMx's list of molecules",
    shape: "no counts",
    marks: ["fov", "cell_ID", "target"],
    advice: "give the exprMat_file.csv of the same run",
  },
  {
    name: "MERSCOPE's list of molecules",
    shape: "no counts",
    marks: ["barcode_id", "global_x", "gene"],
    advice: "give cell_by_gene.csv of the same run",
  },
  { ...FRAGMENTS, marks: ["chrom", "start", "end", "barcode", "count", "strand"] },
  { ...FRAGMENTS, marks: ["chrom", "start", "end", "barcode", "count"] },
  { ...FRAGMENTS, marks: ["chrom", "start", "end", "barcode"] },
  {
    name: "CosMx's table",
    shape: "cells in rows",
    marks: ["fov", "cell_ID"],
    cell: ["cell_ID", "fov"],
    background: "0",
    endings: [/exprMat_file\.csv$/i],
  },
  {
    ...GEM,
    name: "a Stereo-seq table with labelled cells",
    marks: ["geneID", "x", "y", "label"],
    cell: ["label"],
    background: "0",
  },
  {
    ...GEM,
    name: "a Stereo-seq table",
    marks: ["geneID", "x", "y"],
    endings: [/cellbin\.gem$/i, /tissue\.gem$/i, /(\.raw)?\.gem$/i],
  },
  {
    name: "BD Rhapsody's table",
    shape: "long",
    marks: ["Cell_Index", "RSEC_Adjusted_Molecules"],
    gene: "Bioproduct",
    counts: ["DBEC_Adjusted_Molecules", "RSEC_Adjusted_Molecules"],
    endings: [/Expression_Data\.st$/i, /Expression_Data_Unfiltered\.st$/i],
  },
];
