# Reads an h5ad file with Bioconductor's rhdf5, and prints what it finds.
read <- function(name) rhdf5::h5read(commandArgs(trailingOnly = TRUE)[1], name)
x <- lapply(read("X"), as.vector)
cells <- as.vector(read("obs/_index"))
genes <- as.vector(read("var/_index"))
counts <- Matrix::sparseMatrix(j = x$indices, p = x$indptr, x = x$data, index1 = FALSE, dims = lengths(list(cells, genes)))
kind <- lapply(read("obs/kind"), as.vector)
codes <- as.integer(kind$codes)
cat(jsonlite::toJSON(digits = NA, list(
  counts = as.matrix(counts),
  cells = cells,
  genes = genes,
  kinds = kind$categories[ifelse(codes < 0, NA, codes + 1)],
  scores = t(read("obsm/X_pca"))
)))
