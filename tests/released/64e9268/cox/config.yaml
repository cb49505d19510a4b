data:
  files: [study.csv]
  outcome: y
  id: id
  covariates: [age]
  event: fate
  positive: died
  features: [a, b, c, d, e, f, g]
cv:
  groups: [1, 2]
  folds: 3
stability: {subsamples: 3}
intervals: {inner_folds: 2}
prediction: {folds: 2, inner_folds: 2}
report: {dpi: 50}
model: {family: cox}
preprocess: {scale: none}
