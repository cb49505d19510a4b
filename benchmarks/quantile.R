# For quantile.py: Rscript quantile.R FOLDER. It adds public tables to those in FOLDER, whose first
# column is the outcome, and writes rq's figures for each.
suppressMessages({library(quantreg); library(survival)})
folder <- commandArgs(TRUE)[1]
data(engel, barro, uis, package = "quantreg")
public <- list(
  engel = engel[c("foodexp", "income")],
  barro = barro,
  uis = uis[c("TIME", "AGE", "BECK", "NDT", "LEN.T", "TREAT")],
  lung = lung[c("wt.loss", "age", "meal.cal", "pat.karno", "sex")],
  pbc = pbc[c("bili", "age", "albumin", "copper", "chol", "ast", "protime", "platelet")],
  flchain = flchain[c("kappa", "lambda", "age", "creatinine")])
for (name in names(public))
  write.csv(na.omit(public[[name]]), file.path(folder, paste0(name, ".csv")), row.names = FALSE)

for (file in list.files(folder, "csv$", full.names = TRUE)) for (tau in c(0.1, 0.25, 0.5, 0.75, 0.9)) {
  table <- read.csv(file)
  unique <- TRUE
  note <- function(w) {
    if (grepl("nonunique", conditionMessage(w))) unique <<- FALSE
    invokeRestart("muffleWarning")
  }
  fit <- withCallingHandlers(rq(reformulate(".", names(table)[1]), tau, table), warning = note)
  figures <- withCallingHandlers(summary(fit, se = "nid")$coefficients, warning = note)
  cat(basename(file), tau, as.integer(unique), sprintf("%.15g", c(fit$rho, figures[, 1:2])), "\n")
}
