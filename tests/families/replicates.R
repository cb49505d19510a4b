# R's values for test_replicates.py.
#   python tests/families/test_replicates.py | Rscript tests/families/replicates.R > tests/families/replicates.txt
suppressMessages({library(survival); library(survey)})
options(survey.replicates.mse = TRUE)
d <- read.csv(file("stdin"))
show <- function(name, ...) cat(name, sprintf("%.12g", c(...)), "\n")
terms <- c("bmi", "bp")
tight <- glm.control(1e-13, 100)
kinds <- list(brr = list(type = "BRR"), fay = list(type = "Fay", rho = 0.3),
              jk1 = list(type = "JK1", scale = 14 / 15),
              jkn = list(type = "JKn", rscales = rep(c(1 / 2, 2 / 3), c(12, 3))),
              jk2 = list(type = "other", scale = 1, rscales = 1), bootstrap = list(type = "bootstrap"))
for (kind in names(kinds)) {
  columns <- d[startsWith(names(d), paste0(kind, "_"))]
  whole <- do.call(svrepdesign, c(list(data = d, weights = d$weight, repweights = columns), kinds[[kind]]))
  design <- subset(whole, age > 25)
  fits <- list(
    gaussian = svyglm(target ~ bmi + bp + age, design),
    binomial = svyglm(case ~ bmi + bp + age, design, family = quasibinomial, control = tight),
    poisson = svyglm(count ~ bmi + bp + age + offset(offset), design, family = quasipoisson, control = tight),
    cox = svycoxph(Surv(time, event) ~ bmi + bp + age, design))
  for (family in names(fits)) {
    fit <- fits[[family]]
    se <- sqrt(diag(vcov(fit)))[match(terms, names(coef(fit)))]
    show(paste0(kind, ".", family), coef(fit)[terms], se, degf(design))
  }
  show(paste0(kind, ".mean"), SE(svymean(~target, design)))
}
for (rule in c("adjust", "average", "certainty", "remove")) {
  options(survey.lonely.psu = rule)
  design <- subset(svydesign(~cluster, strata = ~lonely, weights = ~weight, data = d), age > 25)
  show(rule, SE(svyglm(target ~ bmi + bp + age, design))[terms])
}
