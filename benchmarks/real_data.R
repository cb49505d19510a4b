# The peers of real_data.py. The file holds the columns y, each split's inner folds (0 for a test
# row), the covariates and the features. Prints a line for each split.
suppressMessages(library(glmnet))
given <- commandArgs(TRUE)
shape <- as.integer(given[-1])
table <- matrix(readBin(given[1], "double", shape[1] * shape[2]), shape[1])
y <- table[, 1]
X <- table[, -(1:(1 + shape[3]))]
penalised <- as.numeric(seq_len(ncol(X)) > shape[4])
mixings <- c(1, 0.5, 0.1, 0)

for (split in seq_len(shape[3])) {
  folds <- table[, 1 + split]
  train <- folds > 0
  tune <- function(alpha, ...) {
    cv.glmnet(X[train, ], y[train], alpha = alpha, foldid = folds[train],
              penalty.factor = penalised, ...)
  }
  # With more features than rows, the default grid ends before ridge reaches its best penalty.
  seconds <- system.time(
    fits <- c(lapply(mixings[1:3], tune), list(tune(0, lambda.min.ratio = 1e-6)))
  )[["user.self"]]
  errors <- sapply(fits, function(fit) sum((y[!train] - predict(fit, X[!train, ], "lambda.min"))^2))
  best <- which.min(sapply(fits, function(fit) min(fit$cvm)))
  cat(errors[c(1, 4, best)], seconds, "\n")
}
