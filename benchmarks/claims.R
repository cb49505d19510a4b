# susieR for claims.py. The first file holds a matrix and then its outcomes as further columns, all
# cleared of the covariates. The second gets a line for each 90% credible set: the outcome's number,
# the least correlation that was asked of the set, the sign of its summed effect, and its members.
suppressMessages(library(susieR))
given <- commandArgs(TRUE)
shape <- as.integer(given[3:5])
table <- matrix(readBin(given[1], "double", shape[1] * (shape[2] + shape[3])), shape[1])
X <- table[, seq_len(shape[2])]
gram <- crossprod(X)
lines <- character()
for (k in seq_len(shape[3])) {
  y <- table[, shape[2] + k]
  effects <- min(ncol(X), 20)
  fit <- suppressWarnings(suppressMessages(
    if (ncol(X) < nrow(X)) {
      susie_suff_stat(gram, drop(crossprod(X, y)), sum(y^2), nrow(X), L = effects, coverage = NULL)
    } else {
      susie(X, y, L = effects, coverage = NULL)
    }
  ))
  means <- colSums(fit$alpha * fit$mu)
  for (purity in c(0.3, 0.5)) {
    for (set in susie_get_cs(fit, Xcorr = cov2cor(gram), coverage = 0.9, min_abs_corr = purity)$cs) {
      lines <- c(lines, paste(k - 1, purity, sign(sum(means[set])), paste(set - 1, collapse = " ")))
    }
  }
}
writeLines(lines, given[2])
