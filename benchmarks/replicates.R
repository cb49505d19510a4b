# The reference for replicates.py: survey's own data under each method, with its figures.
#   Rscript benchmarks/replicates.R FOLDER
suppressMessages({library(survey); library(survival); library(jsonlite)})
folder <- commandArgs(TRUE)[1]
data(api); data(scd); data(nhanes); data(pbc)
options(survey.replicates.mse = TRUE)
set.seed(1)
tight <- glm.control(1e-12, 100)
schools <- function(d) transform(d, case = 1 * (sch.wide == "Yes"), time = api00, event = 1 * (awards == "Yes"))
nhanes <- transform(na.omit(nhanes), age = as.numeric(agecat), black = 1 * (race == 3))
# BRR needs pairs, and one stratum has three clusters.
nhanes$SDMVPSU <- pmin(nhanes$SDMVPSU, 2)
pbc <- transform(na.omit(pbc[1:312, c("time", "status", "bili", "albumin", "age")]), event = 1 * (status == 2))
pbc <- transform(pbc, w = 1 + seq_along(time) %% 3, stratum = seq_along(time) %% 7, psu = seq_along(time) %% 2)
small <- transform(schools(apistrat)[seq(1, 200, 5), ], stratum = rep(1:20, each = 2))
of_schools <- list(gaussian = "api00", binomial = "case", poisson = "enroll", cox = "time")
pairs <- c("BRR", "Fay", "JKn", "subbootstrap")
sets <- list(
  scd = list(svydesign(~ambulance, strata = ~ESA, nest = TRUE, weights = ~w, data = transform(scd, w = 1)),
             "arrests", list(gaussian = "alive", poisson = "alive"), pairs[1:3]),
  apistrat_40 = list(svydesign(~1, strata = ~stratum, weights = ~pw, data = small), c("ell", "meals"), of_schools, pairs),
  apiclus1 = list(svydesign(~dnum, weights = ~pw, data = schools(apiclus1)), c("ell", "meals", "mobility"), of_schools, c("JK1", "bootstrap")),
  apistrat = list(svydesign(~1, strata = ~stype, weights = ~pw, data = schools(apistrat)), c("ell", "meals", "mobility"), of_schools, c("JKn", "bootstrap")),
  pbc = list(svydesign(~psu, strata = ~stratum, nest = TRUE, weights = ~w, data = pbc), c("bili", "albumin", "age"), list(cox = "time"), pairs),
  nhanes = list(svydesign(~SDMVPSU, strata = ~SDMVSTRA, nest = TRUE, weights = ~WTMEC2YR, data = nhanes),
                c("age", "black", "RIAGENDR"), list(gaussian = "HI_CHOL", binomial = "HI_CHOL", poisson = "HI_CHOL"), pairs))
found <- list()
for (name in names(sets)) for (type in sets[[name]][[4]]) {
  features <- sets[[name]][[2]]
  design <- as.svrepdesign(sets[[name]][[1]], type = type, fay.rho = 0.3 * (type == "Fay"))
  replicates <- weights(design, "analysis")
  colnames(replicates) <- paste0("rep", seq_len(ncol(replicates)))
  file <- file.path(folder, paste0(name, "_", type, ".csv"))
  write.csv(cbind(design$variables, weight = weights(design, "sampling"), replicates), file, row.names = FALSE)
  for (family in names(sets[[name]][[3]])) {
    outcome <- sets[[name]][[3]][[family]]
    link <- switch(family, binomial = quasibinomial(), poisson = quasipoisson(), gaussian())
    fit <- if (family == "cox") svycoxph(reformulate(features, "Surv(time, event)"), design) else
      svyglm(reformulate(features, outcome), design, family = link, control = tight)
    found[[length(found) + 1]] <- list(
      data = name, file = file, type = type, family = family, outcome = outcome, features = I(features),
      scale = I(design$scale * design$rscales), freedom = degf(design),
      estimate = I(unname(coef(fit)[features])), se = I(unname(sqrt(diag(vcov(fit)))[match(features, names(coef(fit)))])))
  }
}
write_json(found, file.path(folder, "survey.json"), auto_unbox = TRUE, digits = NA)
