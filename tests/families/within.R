# R's values for test_within.py.
#   PYTHONPATH=tests python tests/families/test_within.py | Rscript tests/families/within.R > tests/families/within.txt
suppressMessages({library(survival); library(sandwich)})
every <- read.csv(file("stdin"))
tight <- coxph.control(1e-12, 1e-13, 100)
for (name in unique(every$design)) {
  d <- every[every$design == name, ]
  terms <- c("x0", "x1", "z")
  set <- if (d$family[1] %in% c("gaussian", "poisson")) "factor(within)" else "strata(within)"
  model <- function(response) reformulate(c(terms, set), response)
  fit <- switch(d$family[1],
    gaussian = lm(model("y"), d),
    poisson = glm(model("y"), poisson, d, offset = offset, control = glm.control(1e-13, 100)),
    binomial = clogit(model("y"), d, control = tight),
    cox = coxph(model("Surv(entry, y, event)"), d, cluster = unit, control = tight))
  variance <- switch(d$family[1],
    cox = vcov(fit),
    # The exact likelihood has no robust variance in R. With one case a set, Efron's is the same.
    binomial = if (max(tapply(d$y, d$within, sum)) > 1) vcov(fit) * NaN else
      vcov(clogit(model("y"), d, cluster = unit, method = "efron")),
    if (anyDuplicated(d$unit)) vcovCL(fit, d$unit, "HC0") else vcovHC(fit, "HC2"))
  loss <- if (is.null(fit$loglik)) deviance(fit) else -2 * fit$loglik[2]
  pairs <- if (d$family[1] == "cox") concordance(fit)$concordance else NaN
  figures <- c(coef(fit)[terms], sqrt(diag(variance))[terms], loss, pairs)
  cat(name, ":", sprintf("%.12g", figures), "\n")
  if (d$family[1] == "cox" && name != "cox in pairs") {
    fit <- coxph(model("Surv(entry, y, event)"), d, control = tight)
    cat(name, "zph :", sprintf("%.12g", cox.zph(fit)$table[, "chisq"]), "\n")
    curves <- survfit(fit, data.frame(x0 = 0, x1 = 0, z = 0))
    cat(name, "hazards :", sprintf("%.12g", summary(curves, c(10, 15.5))$cumhaz), "\n")
  }
}
