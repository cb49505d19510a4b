# Writes public data sets of R for designs.py, each beside R's figures:  Rscript designs.R FOLDER
suppressMessages(library(survival))
folder <- commandArgs(TRUE)[1]
tight <- coxph.control(1e-12, 1e-13, 100)

study <- function(name, x, ...) {
  x <- as.data.frame(x)
  terms <- names(x) <- paste0("x", seq_along(x))
  d <- na.omit(data.frame(x, ...))
  if (!is.null(d$entry)) d <- d[d$entry < d$y, ]
  write.csv(d, file.path(folder, paste0(name, ".csv")), row.names = FALSE)
  show <- function(what, figures) cat(name, what, sprintf("%.12g", figures), "\n")
  model <- function(response) reformulate(c(terms, if (!is.null(d$within)) "strata(within)"), response)
  is_matched <- !is.null(d$within) && max(table(d$within)) < 10
  d$unit <- if (!is.null(d$cluster)) d$cluster else if (is_matched) d$within else seq_len(nrow(d))
  if (is.null(d$event)) {
    show("coef", coef(clogit(model("y"), d, control = tight)))
    # The exact likelihood has no robust variance. With one case a set, Efron's is the same.
    return(show("se", sqrt(diag(vcov(clogit(model("y"), d, cluster = unit, method = "efron"))))))
  }
  formula <- model(if (is.null(d$entry)) "Surv(y, event)" else "Surv(entry, y, event)")
  fit <- coxph(formula, d, control = tight, model = TRUE)
  show("coef", coef(fit))
  show("se", sqrt(diag(vcov(coxph(formula, d, cluster = unit, control = tight)))))
  show("zph", cox.zph(fit)$table[, "chisq"])
  if (!is_matched) {
    curves <- survfit(fit, as.data.frame(t(colMeans(d[terms]))))
    show("hazard", summary(curves, median(d$y), extend = TRUE)$cumhaz)
  }
}

with(infert, study("infert", cbind(spontaneous, induced), y = case, within = stratum))
with(retinopathy, study("retinopathy", cbind(trt, risk), y = futime, event = status, within = id))
with(veteran, study("veteran", cbind(trt, karno, age, prior), y = time, event = status,
                    within = as.integer(celltype)))
with(heart, study("heart", cbind(age, year, surgery, transplant == 1), y = stop, event = event,
                  entry = start, cluster = id))
with(mgus2, study("mgus2", cbind(hgb, creat, mspike), y = 12 * age + futime, event = death,
                  entry = 12 * age, within = as.integer(sex)))
with(flchain, study("flchain", cbind(kappa, lambda, creatinine), y = 365 * age + futime,
                    event = death, entry = 365 * age))
with(pbc, study("pbc", cbind(age, log(bili), albumin, edema), y = time, event = 1 * (status == 2),
                cause = 1 * (status == 1)))
