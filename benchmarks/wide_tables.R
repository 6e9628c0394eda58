# Writes five wide tables as CSV files: Rscript wide_tables.R FOLDER
#
# On Debian they come with r-cran-huge, r-cran-pls, r-cran-psychtools, r-cran-mlbench and
# r-bioc-multtest.
folder <- commandArgs(trailingOnly = TRUE)[1]
dir.create(folder, showWarnings = FALSE)
save_table <- function(x, name) {
  x <- unclass(as.matrix(x))
  colnames(x) <- paste0("x", seq_len(ncol(x)))
  write.csv(x, file.path(folder, paste0(name, ".csv")), row.names = FALSE, quote = FALSE)
}

data(stockdata, package = "huge")
returns <- diff(log(stockdata$data))
# A jump of this size is a split of the stock, and no return.
returns[abs(returns) > 0.3] <- 0
save_table(returns, "stocks")
data(gasoline, package = "pls")
save_table(unclass(gasoline$NIR), "gasoline")
data(spi, package = "psychTools")
save_table(spi[, 11:145], "spi")
data(Sonar, package = "mlbench")
save_table(Sonar[, 1:60], "sonar")
data(golub, package = "multtest")
save_table(t(golub), "golub")
