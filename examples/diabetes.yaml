# Disease progression of 442 diabetes patients, from eight measurements, adjusted for age and sex.
# The table (Efron, Hastie, Johnstone and Tibshirani, 2004) ships with scikit-learn.
#   l0fusion run --config examples/diabetes.yaml
data:
  example: diabetes
  outcome: progression
  covariates: [age, sex]
