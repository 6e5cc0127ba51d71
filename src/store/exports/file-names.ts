// The files of the exports that are folders.

export const TENX_FILES = ["barcodes.tsv.gz", "features.tsv.gz", "matrix.mtx.gz"];

export const PYMINER_FILES = ["matrix.hdf5", "ID_list.txt", "column_IDs.txt"];

/** The second line of the matrix in a 10x folder, by which it is known again. */
export const OWN_COMMENT = "% written by cellbrook";
