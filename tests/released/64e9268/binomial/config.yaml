data:
  files: [study.csv]
  outcome: y
  id: id
  covariates: [age, sex]
  positive: ill
  categorical: [sex]
  exclude: [h]
  delimiter: ;
  decimal: ','
  encoding: cp1250
cv:
  groups: [1, 2]
  folds: 3
stability: {subsamples: 3}
intervals: {inner_folds: 2}
prediction: {folds: 2, inner_folds: 2}
report: {dpi: 50}
model: {family: binomial}
preprocess: {scale: quantile, quantiles: 5}
effects: {level: 0.9}
