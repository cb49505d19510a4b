data:
  files: [study.csv]
  outcome: y
  id: id
  covariates: [age]
  offset: log_years
cv:
  groups: [1, 2]
  folds: 3
  protocol: nested
  criterion: bic
stability: {subsamples: 3}
intervals: {inner_folds: 2}
prediction: {folds: 2, inner_folds: 2}
report: {dpi: 50}
model:
  family: poisson
  must_link:
  - [a, b]
  cannot_link:
  - [a, d]
preprocess: {scale: iqr}
screening: {enabled: true, max_features: 7}
