# Every key of the release, most away from their defaults. Flags add the family and the event.
out: elsewhere
seed: 7
data:
  files:
    - path: cox/study.csv
      id: id
      layout: samples_in_rows
      name_column: null
      value_column: null
      format: csv
      sheet: null
      header_row: 1
      encoding: utf-8
      delimiter: ","
      decimal: "."
      thousands: "'"
  example: diabetes
  outcome: y
  event: null
  positive: died
  cutoff: null
  offset: null
  weights: null
  cluster: id
  strata: null
  keep: [age >= 20, not s7-3]
  covariates: [age]
  categorical: []
  reference: {}
  features: ["[a-h]"]
  exclude: [h]
  missing_values: {a: [-999]}
  labels: null
  id: id
  layout: samples_in_rows
  name_column: null
  value_column: null
  format: csv
  sheet: null
  header_row: 1
  encoding: utf-8
  delimiter: ","
  decimal: "."
  thousands: "'"
preprocess:
  below_limit: missing
  detection_limits: {a: 0.1}
  zero_is_missing: true
  max_missing: 0.5
  impute: median
  max_row_loss: 0.4
  log_features: [a]
  log_offset: 10
  log_outcome: false
  log_outcome_offset: 0
  scale: quantile
  quantiles: 3
screening: {enabled: false, max_features: 20}
cv: {groups: [2, 3], folds: 4, protocol: paper, signal_level: 0.1, criterion: bic_label_cost}
solver: {name: native, effort: 2, time_limit: 30}
model:
  family: gaussian
  allow_zero: false
  objective: label_cost
  must_link: [[a, b]]
  cannot_link: [[a, d]]
  cannot_link_zero: true
effects: {enabled: true, level: 0.9, reserve: 0.2, effort: 0.1}
stability: {enabled: false, subsamples: 10, fraction: 0.7, effort: 0.1}
margins: {enabled: false}
intervals: {enabled: false, fraction: 0.4, level: 0.8, inner_folds: 3, effort: 0.1}
prediction: {enabled: false, folds: 3, inner_folds: 3, effort: 0.1}
report: {title: Every key, dpi: 100}
resources:
  threads: 1
  memory_mb: 2000
  minutes: 20
  groups_per_job: 2
  folds_per_job: 2
  subsamples_per_job: 5
slurm: {partition: short, account: lab, qos: normal, constraint: avx2, jobs: 10, retries: 1}
studies:
  run: [group_sizes, likelihoods]
  repetitions: {group_sizes: 1, warm_start: 1, ultra_high: 1, semi_simulation: 1, likelihoods: 2}
  batch: 2
  size: tiny
  effort: 0
  timed_solvers: [native]
  timed_seconds: 1
