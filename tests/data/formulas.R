# The reference for test_formulas.py: predictions of glm, fitted to the first 300 rows.
#   python tests/data/test_formulas.py | Rscript tests/data/formulas.R > tests/data/formulas.txt
library(splines)
people <- read.csv("stdin", check.names = FALSE)
C <- factor
formulas <- c(
  "bs(age, df=4) + log(s3)", "bs(s5, df=5, degree=2)", "bs(age, knots=c(35, 60))", "ns(age, 3)",
  "ns(log(s3), df=4, Boundary.knots=c(3.4, 4.3))", "poly(s5, 3)", "age:sex", "age + age:sex",
  "age*sex", "sex*site", "sex:site", "site + age:sex:site", "ns(age, 3)*sex", "C(s4)",
  "(age + s5):site", "I(age^2) + I(s3/`total s1`) + I(age >= 50) + sqrt(s3 - 20)")
for (terms in formulas) {
  fit <- glm(reformulate(c("bmi", terms), "case"), binomial, people[1:300, ], control = glm.control(1e-10))
  eta <- suppressWarnings(predict(fit, people[c(1:3, 301:304), ]))
  cat(terms, fit$rank, sprintf("%.9f", c(fit$deviance, eta)), sep = "\t")
  cat("\n")
}
