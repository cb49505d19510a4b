data:
  files: [study.csv]
  outcome: y
  id: id
  covariates: [age]
  weights: weight
  cluster: psu
  strata: stratum
  keep: [age >= 20]
cv:
  groups: [1, 2]
  folds: 3
stability: {subsamples: 3}
intervals: {inner_folds: 2, fraction: 0.6, level: 0.9}
prediction: {folds: 2, inner_folds: 2}
report: {dpi: 50}
effects: {reserve: 0.3}
