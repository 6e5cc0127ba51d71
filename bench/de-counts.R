# Usage: Rscript de-counts.R COUNTS GROUPS METHOD GENES, where COUNTS is a TSV file with a cell in each row.
# Times glmmTMB on the first GENES genes, without reading or starting R.
suppressMessages(library(glmmTMB))
arguments <- commandArgs(trailingOnly = TRUE)
counts <- read.delim(arguments[1], row.names = 1)
cells <- data.frame(group = factor(read.delim(arguments[2])$group), size = log(rowSums(counts)))
genes <- seq_len(as.integer(arguments[4]))
fit <- function(y, formula, ...) suppressWarnings(glmmTMB(formula, cbind(cells, y), ...))
highest <- function(y, formula, zeros) -fit(y, formula, ziformula = zeros, family = nbinom2, se = FALSE)$fit$objective
tests <- list(
  # The full model, and the group dropped from either part.
  zinb = function(y) {
    full <- highest(y, y ~ group + offset(size), ~group)
    2 * (full - c(highest(y, y ~ offset(size), ~group), highest(y, y ~ group + offset(size), ~1)))
  },
  # Each group's own mean and dispersion index: the Poisson-Tweedie test with its shape held at 0.
  "poisson-tweedie" = function(y) {
    coef(summary(fit(y, y ~ group, dispformula = ~group, family = nbinom1)))$cond[2, "z value"]
  }
)
test <- tests[[arguments[3]]]
invisible(test(counts[[1]]))
time <- system.time(statistics <- sapply(genes, function(gene) test(counts[[gene]])[1]))
cat(sprintf(
  '{"version": "%s", "fitSeconds": %f, "statistics": [%s]}\n',
  format(packageVersion("glmmTMB")), time[["elapsed"]],
  paste(ifelse(is.finite(statistics), statistics, "null"), collapse = ", ")
))
