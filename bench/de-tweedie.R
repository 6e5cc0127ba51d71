# Usage: Rscript de-tweedie.R COUNTS CELLS GENES TERMS [zi], where GENES is a list with commas and TERMS ends the formula.
# Times glmmTMB's fits alone, on one thread.
suppressMessages(library(glmmTMB))
arguments <- commandArgs(trailingOnly = TRUE)
lines <- readLines(arguments[1])
cells <- read.delim(arguments[2])
genes <- strsplit(arguments[3], ",")[[1]]
formula <- as.formula(paste("y ~ offset(log(depth)) +", arguments[4]))
zeros <- if (length(arguments) > 4) ~1 else ~0
effects <- c()
seconds <- 0
for (gene in genes) {
  cells$y <- as.numeric(strsplit(lines[startsWith(lines, paste0(gene, "\t"))], "\t")[[1]][-1])
  time <- system.time(fit <- suppressWarnings(glmmTMB(formula, cells, family = tweedie(), ziformula = zeros)), gcFirst = FALSE)
  seconds <- seconds + time[["elapsed"]]
  # With counts its index, which has no bound, often runs off to 1.
  isSound <- fit$fit$convergence == 0 && plogis(fit$fit$par[["psi"]]) > 0.01
  effects <- c(effects, if (isSound) fixef(fit)$cond[["groupb"]] else "null")
}
cat(sprintf(
  '{"version": "%s", "fitSeconds": %f, "effects": [%s]}\n',
  format(packageVersion("glmmTMB")), seconds, paste(effects, collapse = ", ")
))
