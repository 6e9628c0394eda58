# Times ggm on each graph with each covariance: Rscript ggm_grid.R FOLDER P N_ROWS
suppressMessages(library(ggm))
arguments <- commandArgs(trailingOnly = TRUE)
p <- as.integer(arguments[2])
n <- as.integer(arguments[3])
names <- paste0("x", seq_len(p))

matrices <- function(name) {
  path <- file.path(arguments[1], name)
  values <- readBin(path, "double", file.size(path) / 8)
  pieces <- split(values, (seq_along(values) - 1) %/% p^2)
  lapply(pieces, matrix, nrow = p, byrow = TRUE, dimnames = list(names, names))
}
graphs <- matrices("graphs.bin")
covariances <- matrices("covariances.bin")
fit_all <- function(amat) sapply(covariances, function(S) fitAncestralGraph(amat, S, n)$dev)

# R compiles a function during its first calls.
invisible(fit_all(graphs[[1]]))
used <- system.time(deviances <- sapply(graphs, fit_all))
seconds <- used[["user.self"]] + used[["sys.self"]]
writeBin(c(seconds, as.vector(deviances)), file.path(arguments[1], "result.bin"))
