# Writes the files of this folder: Rscript make.R. `study.csv` is R's own account of the values.
set.seed(1)
n <- 12
study <- data.frame(
  id = paste0("S", 1:n), bmi = round(rnorm(n, 25, 3), 2), age = c(NA, sample(20:70, n - 1)),
  site = factor(rep(c("Z\u00fcrich", "Bern"), n / 2)), dose = factor(rep(c(1, 5, 10), n / 3)),
  drinks = factor(rep(c("0", "1", "1", "2+"), n / 4)), smoker = rep(c(TRUE, FALSE, FALSE), n / 3),
  seen = as.Date("2020-01-01") + sample(400, n), lead = round(rlnorm(n), 3)
)
attr(study$lead, "label") <- "Blood lead"
x <- matrix(round(rlnorm(3 * n), 3), n, dimnames = list(study$id, c("a", "b", "c")))
study$nmr <- x
study$z <- scale(study$lead^2)
write.csv(study, "study.csv", row.names = FALSE, fileEncoding = "UTF-8")
study$remarks <- as.list(1:n)
saveRDS(study, "study.rds")
saveRDS(study, "ascii.rds", ascii = TRUE, version = 2)

people <- data.frame(bmi = study$bmi, row.names = study$id)[n:1, , drop = FALSE]
peaks <- t(x)
helper <- function(v) v + 1
model <- lm(bmi ~ 1, people)$coefficients
lab <- list(matrix = x, note = "not a table")
save(people, peaks, helper, model, lab, file = "workspace.RData", compress = "xz")

y <- study$bmi
save(x, y, file = "vectors.rda", compress = "bzip2")
save(helper, file = "no_table.RData")

# Objects that are no tables, before one whose columns R stores in short forms.
odd <- data.frame(
  bmi = study$bmi, falling = n:1, large = (2^31 + n):(2^31 + 1), sorted = sort(study$lead),
  text = as.character(c(NA, 2:n) / 4), home = factor(rep(c("1.1", "1.10", "007", "7"), 3))
)
odd$coded <- structure(c(99, -8, -1, 4:n), na_values = 99, na_range = c(-Inf, -1))
odd$answer <- structure(c("X", rep(c("a", "b"), n)[2:n]), na_values = "X")
fit <- glm(bmi ~ 1, data = people)
others <- list(
  compiler::cmpfun(function(v) for (i in v) if (i) print(c(i, i))), as.raw(1:3), 1i, sum, `if`,
  new.env(), asNamespace("stats"), .BaseNamespaceEnv, as.environment("package:stats"), y ~ x,
  new("externalptr"), expression(a + 1), getClass("numeric")
)
suppressWarnings(save(fit, others, odd, file = "odd.RData", compress = "xz"))
suppressWarnings(saveRDS(list(others[1:5], odd), "odd_ascii.rds", ascii = NA, compress = "xz"))
survival <- list(x = unname(x), y = cbind(time = study$bmi, status = rep(c(1, 1, 0), n / 3)))
save(survival, file = "matrices.rda")
