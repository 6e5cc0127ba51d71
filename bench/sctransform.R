# Usage: Rscript sctransform.R INPUT FLAVOR, where INPUT is a folder with matrix.mtx.gz.
# Runs vst with its defaults, which keeps the residuals in memory and writes nothing.
suppressMessages({
  library(Matrix)
  library(sctransform)
})
arguments <- commandArgs(trailingOnly = TRUE)
counts <- as(readMM(file.path(arguments[1], "matrix.mtx.gz")), "CsparseMatrix")
dimnames(counts) <- list(paste0("g", seq_len(nrow(counts))), paste0("c", seq_len(ncol(counts))))
flavor <- if (arguments[2] == "v2") "v2"
set.seed(1)
time <- system.time(result <- suppressWarnings(vst(counts, vst.flavor = flavor, verbosity = 0)))
cat(sprintf(
  '{"version": "%s", "vstSeconds": %f, "genes": %d}\n',
  format(packageVersion("sctransform")), time[["elapsed"]], nrow(result$y)
))
