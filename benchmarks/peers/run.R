# Times one peer on one problem: Rscript run.R ADAPTER.R FOLDER
#
# An adapter defines `prepare(S, n, edges)`, which is not timed. It returns a list of ways to fit,
# each a function that gives the fitted covariance. The fastest way counts. If the ways give
# something else, the adapter also defines `as_covariance`, which is not timed either.
as_covariance <- identity
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(source(arguments[1]))
path <- function(name) file.path(arguments[2], name)
size <- scan(path("size.txt"), quiet = TRUE)
p <- size[1]
names <- paste0("x", seq_len(p))
S <- matrix(readBin(path("correlation.bin"), "double", p * p), p, dimnames = list(names, names))
edges <- read.table(path("edges.txt"), col.names = c("a", "kind", "b"))

# CPU time, so that other work on the machine does not count. Its clock ticks in milliseconds, so a
# short fit is repeated until it has taken `least` seconds.
seconds <- function(fit, least = 0.1) {
  cpu <- function() sum(proc.time()[1:2])
  start <- cpu()
  count <- 0
  repeat {
    result <- suppressWarnings(fit())
    count <- count + 1
    if (cpu() - start >= least) break
  }
  list(time = (cpu() - start) / count, result = result)
}

# R compiles a function during its first calls, so a small problem warms it.
few <- seq_len(min(p, 10))
near <- edges[edges$a %in% few & edges$b %in% few, ]
if (nrow(near) > 1) for (fit in prepare(S[few, few], size[2], near)) {
  for (i in 1:3) try(seconds(fit, 0), silent = TRUE)
}

best <- Inf
for (fit in prepare(S, size[2], edges)) {
  times <- c()
  while (sum(times) < 0.5 && length(times) < 3) {
    run <- seconds(fit)
    times <- c(times, run$time)
  }
  if (median(times) < best) {
    best <- median(times)
    covariance <- as_covariance(run$result)
  }
}
if (!is.null(rownames(covariance))) covariance <- covariance[names, names]
writeBin(c(best, as.vector(covariance)), path("result.bin"))
