# R's figures for beside_r.py:  Rscript beside_r.R FAMILY MEMBER... < table.csv
suppressMessages({library(survival); library(sandwich); library(survey); library(splines)})
family <- commandArgs(TRUE)[1]
members <- commandArgs(TRUE)[-1]
d <- read.csv(file("stdin"))
x <- grep("^x", names(d), value = TRUE)
z <- c(grep("^z", names(d), value = TRUE), if (!is.null(d$offset)) "offset(offset)")
surveyed <- !is.null(d$weights)
design <- function() svydesign(~cluster, strata = ~stratum, weights = ~weights, data = d)
tight <- glm.control(1e-13, 100)

fit <- function(terms) {
  formula <- reformulate(c(terms, z), if (family == "cox") "Surv(y, event)" else "y")
  if (family == "cox") {
    model <- if (surveyed) svycoxph(formula, design()) else coxph(formula, d, robust = TRUE)
  } else if (surveyed) {
    quasi <- if (family == "gaussian") family else paste0("quasi", family)
    model <- svyglm(formula, design(), family = quasi, control = tight)
  } else {
    model <- glm(formula, family, d, control = tight)
  }
  known <- !is.na(coef(model))
  V <- if (surveyed || family == "cox") vcov(model) else vcovHC(model, "HC2")
  list(model = model, coef = coef(model)[known], V = V)
}
# Print the estimates of `sums` of the coefficients `terms`, then their standard errors.
show <- function(name, fitted, terms, sums) {
  sums <- matrix(sums, ncol = length(terms))
  se <- sqrt(diag(sums %*% fitted$V[terms, terms] %*% t(sums)))
  cat(name, sprintf("%.10g", c(sums %*% fitted$coef[terms], se)), "\n")
}
test <- function(name, fitted, terms) {
  b <- fitted$coef[terms]
  p <- if (surveyed) {
    regTermTest(fitted$model, reformulate(terms), df = degf(design()))$p
  } else {
    pchisq(b %*% solve(fitted$V[terms, terms], b), length(terms), lower.tail = FALSE)
  }
  cat(name, sprintf("%.10g", p), "\n")
}
cut_at <- function(shares) {
  if (!surveyed) return(quantile(d$index, shares, names = FALSE))
  unname(coef(svyquantile(~index, design(), shares, qrule = "hf2", ci = FALSE)))
}

# The coefficient of the members' mean, beside their departures from it, is their summed effect.
d$index <- rowMeans(d[members])
apart <- paste0("apart_", members[-1])
d[apart] <- d[members[-1]] - d$index
rest <- c(apart, setdiff(x, members))
fitted <- fit(c("index", rest))
show("set", fitted, "index", 1)
test("p_equal", fitted, apart)

d$index_by <- d$index * d$by
d[paste0(rest, "_by")] <- d[rest] * d$by
is_covariate <- any(abs(cor(d[grep("^z", names(d))], d$by)) > 1 - 1e-9)
fitted <- fit(c("index", "index_by", rest, paste0(rest, "_by"), if (!is_covariate) "by"))
show("levels", fitted, c("index", "index_by"), rbind(c(1, 0), c(1, 1)))
test("p_interaction", fitted, "index_by")

quartile <- cut(d$index, c(-Inf, cut_at(1:3 / 4), Inf), labels = FALSE)
steps <- paste0("quartile", 2:4)
d[steps] <- 1 * outer(quartile, 2:4, "==")
show("quartiles", fit(c(steps, rest)), steps, diag(3))

knots <- cut_at(c(0.05, 0.35, 0.65, 0.95))
basis <- function(values) ns(values, knots = knots[2:3], Boundary.knots = knots[c(1, 4)])
curve <- paste0("curve", 1:3)
d[curve] <- as.data.frame(unclass(basis(d$index)))
ends <- sweep(basis(cut_at(c(0.025, 0.975))), 2, basis(cut_at(0.5)))
show("spline", fit(c(curve, rest)), curve, ends)
test("p_linear", fit(c("index", curve[1:2], rest)), curve[1:2])

alone <- sapply(x, function(name) with(fit(name), c(coef[name], sqrt(V[name, name]))))
cat("single", sprintf("%.10g", t(alone)), "\n")
