# Pools given copies for imputation.py:  Rscript imputation.R FAMILY < copies.csv
suppressMessages({library(mitools); library(survival); library(sandwich)})
family <- commandArgs(TRUE)[1]
d <- read.csv(file("stdin"))
x <- grep("^x", names(d), value = TRUE)
fits <- lapply(split(d, d$.imp), function(copy) {
  terms <- c(x, "age", "smoking")
  if (family == "cox") return(coxph(reformulate(terms, "Surv(y, event)"), copy, robust = TRUE))
  glm(reformulate(terms, "y"), family, copy, control = glm.control(1e-13, 100))
})
variance <- function(fit) if (family == "cox") vcov(fit) else vcovHC(fit, "HC2")
pooled <- MIcombine(lapply(fits, function(fit) sum(coef(fit)[x])),
                    lapply(fits, function(fit) sum(variance(fit)[x, x])))
cat(sprintf("%.12g", c(coef(pooled), sqrt(vcov(pooled)))), "\n")
