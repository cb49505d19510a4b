data:
  files: [study.csv]
  outcome: y
  id: id
  covariates: [age, site]
  reference: {site: south}
  missing_values: [-999]
  labels: labels.csv
cv:
  groups: [1, 2, 3]
  folds: 3
stability: {subsamples: 3}
intervals: {inner_folds: 2}
prediction: {folds: 2, inner_folds: 2}
report: {dpi: 50, title: A shrunk fit}
seed: 4
preprocess:
  below_limit: limit_over_sqrt2
  detection_limits: {c: 0.1}
  impute: median
  max_missing: 0.3
  log_features: true
  log_offset: 0.01
  log_outcome: true
  log_outcome_offset: 1
