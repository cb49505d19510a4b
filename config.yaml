# Every setting of l0fusion with its default; any may be left out. As it stands, this
# file runs a SIMULATED example. For your own data, set data.files and data.outcome.

# The result folder, from where the command is run.
out: results

# Decides the folds, subsamples and random searches.
seed: 0

# Which files to read, and the role of each column.
data:
  # Input files: each a path, or a mapping of `path` and its own options.
  files: []
  # Built-in data, used only when `files` is empty: simulated or diabetes.
  example: simulated
  # Column to predict; for cox, the time.
  outcome: null
  # Cox: column that tells an event from a censored time.
  event: null
  # The level that is a case (binomial) or an event (cox); 1, true or yes. Under cox, all other
  # levels censor.
  positive: null
  # Binomial: a numeric outcome of at least this value is a case.
  cutoff: null
  # Poisson: column with the natural log of each row's exposure.
  offset: null
  # Cox: column of the times at which the rows come under observation.
  entry: null
  # Column of matched sets, or of strata with their own baseline.
  within: null
  # Column of sampling weights. Rows of weight 0 are not fitted.
  weights: null
  # Column that dependent rows share: a person, family or PSU; or the ID.
  cluster: null
  # Column of the strata that hold the clusters.
  strata: null
  # A stratum with one cluster, as in R's survey: adjust, average, certainty, remove or fail.
  lonely_psu: adjust
  # Names or globs of the replicate weights, which then give the intervals.
  replicates: []
  # How the replicates were made: brr, fay, jackknife or bootstrap.
  replicate_method: null
  # Fay's method: the share of its weight that a row keeps.
  fay_coefficient: null
  # Multiplies the replicates' squared deviations, in place of the method's own factor: one
  # number, or one for each.
  replicate_scale: []
  # Column that numbers the copies that mice, SAS or Stata completed; 0 is the incomplete data.
  imputation: null
  # Samples to use: IDs, globs, 'not QC*', or conditions such as 'age >= 20'.
  keep: []
  # Columns to adjust for, or formula terms such as bs(age, df=4) and age:sex; never fused or
  # dropped.
  covariates: []
  # Covariates whose numbers are category codes. Text needs no declaring.
  categorical: []
  # Reference level by covariate; by default the first in sorted order.
  reference: {}
  # Names or globs; by default every numeric column with no other role.
  features: []
  # Names or globs of columns that are not features.
  exclude: []
  # More spellings of missing, such as -999: a list, or lists by column glob.
  missing_values: []
  # File of two columns: a column's name, or a level such as sex[1], and its label for the
  # report.
  labels: null
  # Column of sample IDs; files are joined on it.
  id: null
  # samples_in_rows, samples_in_columns or long.
  layout: samples_in_rows
  # Long layout: column of feature names.
  name_column: null
  # Long layout: column of their values. Samples in columns: the measure to read.
  value_column: null
  # File format, if the suffix does not tell.
  format: null
  # Excel sheet, XPT member or R object: a name, or a number from 1.
  sheet: null
  # Line of the column names, from 1; detected if unset.
  header_row: null
  # Text encoding, such as cp1250; detected.
  encoding: null
  # Cell separator, or 'tab'; detected.
  delimiter: null
  # Decimal mark; detected.
  decimal: null
  # Thousands separator; never guessed.
  thousands: null

# What happens to the values, in this order: limits, missing values, ratios, logs, scaling.
preprocess:
  # Cells such as <0.2 or <LOD: error, limit_over_sqrt2 or missing.
  below_limit: error
  # Limit by column name or glob, for cells such as <LOD that give none.
  detection_limits: {}
  # A feature's zero means not detected, and counts as missing.
  zero_is_missing: false
  # Leave out features with a larger share of missing values.
  max_missing: 1.0
  # none drops an incomplete row. median and half_minimum fill features. multiple completes
  # covariates and features several times, by chained equations.
  impute: none
  # Number of completed copies under impute: multiple.
  imputations: 20
  # Stop if a larger share of the rows is incomplete.
  max_row_loss: 0.5
  # Column that divides the features, such as creatinine; or columns by the features' names or
  # globs.
  divide_by: null
  # Natural log of the features: true, false, or names and globs.
  log_features: false
  # Added to a feature before its log is taken.
  log_offset: 0.0
  # Natural log of the outcome.
  log_outcome: false
  # Added to the outcome before its log is taken.
  log_outcome_offset: 0.0
  # zscore fuses effects per standard deviation, iqr per interquartile range, quantile per step
  # of the scores 0, 1, ..., and none per unit.
  scale: zscore
  # Number of scores under scale: quantile; 4 is quartiles.
  quantiles: 4

# Which features reach the solver.
screening:
  # true, false, or auto: screen unless the features are few and well below the number of rows.
  enabled: auto
  # The most features that screening may keep.
  max_features: 100

# How the number of groups and of non-zero coefficients are chosen.
cv:
  # The numbers of groups to try.
  groups: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
  # The number of cross-validation folds.
  folds: 10
  # adaptive: test for any signal, then take the sparse fit or the shrunk one, whichever the
  # data support. shrunk: the test, then the shrunk fit. nested: the sparse fit, screened in
  # each fold. paper: screened once, which makes the CV error too low.
  protocol: adaptive
  # Level of the test that no feature matters, under adaptive and shrunk. Unless it rejects, the
  # model has the covariates only. 1 always fits the features.
  signal_level: 0.05
  # What chooses the sparse fit: cv, bic, or bic_label_cost (BIC that also charges for the
  # assignment of features to groups).
  criterion: cv

# Which solver runs, and for how long.
solver:
  # native needs no licence; gurobi needs one for large models.
  name: native
  # Multiplies the work spent on proofs; 0 runs the heuristic alone. null is 1, or no limit on
  # the final fit's work when time_limit is set.
  effort: null
  # Seconds for the final fit, and for each K in each fold. A fit that reaches the limit may not
  # repeat exactly.
  time_limit: null

# The likelihood, the objective, and prior knowledge about the groups.
model:
  # The kind of outcome: gaussian (continuous), binomial (two levels), poisson (counts), cox
  # (times, with data.event) or quantile (a quantile of a continuous one).
  family: gaussian
  # The quantile that the quantile family models. null is 0.5, the median.
  quantile: null
  # false puts every feature in a group, and turns screening off.
  allow_zero: true
  # least_squares, or label_cost (native solver only), which also charges for the assignment of
  # features to groups.
  objective: least_squares
  # Lists of features that share one coefficient.
  must_link: []
  # Lists of features of which no two share a non-zero group.
  cannot_link: []
  # Extend cannot_link to the zero group.
  cannot_link_zero: false

# Claims with a false discovery rate, and one effect for each reported group.
findings:
  # Write findings.csv, claims.csv and evidence.csv.
  enabled: true
  # The share of the claims that may be false. No claim has a higher chance of being false than
  # this.
  false_discovery_rate: 0.1
  # Level of the groups' intervals.
  level: 0.95
  # Markov chains. Half start from the fit, and half from no effects.
  chains: 4
  # Multiplies the length of each chain.
  effort: 1.0

# Intervals and tests for the overall effect, the groups, named sets and single features.
effects:
  # Write effects.csv, and the tables asked for below.
  enabled: true
  # Confidence level.
  level: 0.95
  # Share of the rows to keep from the fit, for the groups' intervals. These are then narrower,
  # and exist at any number of features, but fewer rows choose the groups.
  reserve: 0.0
  # Solver effort in each test of K groups.
  effort: 0.2
  # Sets of features, named in advance, such as {DEHP: [MEHP, 'MEO*']}. Each gets its joint
  # effect, and a test that its members share one coefficient.
  sets: {}
  # Column of categories that may modify the effects, such as sex. It need not be a covariate,
  # and does not change the fit.
  by: null
  # Give estimates by quartile, a spline and a test of linearity for the overall index, each set
  # and each group.
  dose_response: false
  # Write single.csv: each feature alone, adjusted for the covariates.
  single: true

# Screening and fitting, repeated on subsamples at the chosen K and s.
stability:
  # Give selection and co-grouping frequencies.
  enabled: true
  # Number of subsamples.
  subsamples: 50
  # Share of the rows in each subsample.
  fraction: 0.5
  # Solver effort in these fits, as in solver.effort. 0 is the heuristic alone.
  effort: 0.0

# The cost of moving each selected feature to its next best group.
margins:
  # Give each selected feature's margin.
  enabled: true

# Groups chosen on one part of the rows, and their effects estimated on the rest.
intervals:
  # Give split-sample confidence intervals.
  enabled: true
  # Share of the rows that chooses the groups.
  fraction: 0.5
  # Confidence level of each interval.
  level: 0.95
  # Most folds for tuning on the rows that choose the groups.
  inner_folds: 5
  # Solver effort in these fits, as in solver.effort. 0 is the heuristic alone.
  effort: 0.0

# Held-out error of the whole procedure and of simpler ones.
prediction:
  # Compare held-out prediction errors.
  enabled: true
  # Outer folds. Each repeats the whole analysis.
  folds: 5
  # Most folds for tuning each method in an outer fold.
  inner_folds: 5
  # Solver effort in these fits, as in solver.effort. 0 is the heuristic alone.
  effort: 0.0

# Sensitivity analyses, each a name and its changes to data or preprocess, such as {Crude:
# {data.covariates: []}}. The groups stay those of the main run.
variants: {}

# How the report looks. Nothing here changes a fit.
report:
  # The page's heading; by default it names the outcome.
  title: null
  # Resolution of the PNG figures.
  dpi: 300

# How the work is cut into jobs, and what each asks for. A change here reruns nothing.
resources:
  # Threads per job. null shares out --cores, and is 1 on a cluster.
  threads: null
  # Memory per cluster job. null scales with the data. Retries double it.
  memory_mb: null
  # Time per cluster job. null scales with the data. Retries double it.
  minutes: null
  # Values of K in one CV job. null is 3, or 1 where fits are slow.
  groups_per_job: null
  # Folds in one job of screening, CV or the prediction comparison. null puts quick folds
  # together and slow ones apart.
  folds_per_job: null
  # Subsamples in one stability job.
  subsamples_per_job: 25

# Where and how jobs are submitted. Time, memory and threads are under `resources`.
slurm:
  # Partition for all jobs; null takes the cluster's default.
  partition: null
  # Account to charge; null takes your default account.
  account: null
  # Quality of service; null takes your default.
  qos: null
  # Node features that jobs need, as for sbatch --constraint.
  constraint: null
  # Most jobs in the queue at one time.
  jobs: 50
  # Times a failed job is tried again, with more time and memory.
  retries: 2

# The study that `l0fusion plan` simulates.
plan:
  # Sample sizes to try.
  sizes: [100, 200, 400, 800, 1600]
  # The effects to find, such as [{features: [a, b], effect: 0.2}]. An effect is each member's
  # coefficient on the fused scale, or its log ratio.
  groups: []
  # The effects are a fit's own estimates, and so are called optimistic.
  from_fit: false
  # SD of a continuous outcome's errors; by default the pilot's, or else 1.
  noise_sd: null
  # Share of cases or events, or mean count; by default the pilot's, or else 0.5.
  mean_outcome: null
  # The power to reach.
  power: 0.8
  # Fits for each size. The powers use 8 times as many data sets.
  repetitions: 30

# The simulation studies, which `snakemake studies` runs.
studies:
  # The studies to run.
  run: [group_sizes, warm_start, ultra_high, semi_simulation, likelihoods]
  # Data sets per setting of each study.
  repetitions:
    # Equal and unequal groups; the paper has 200.
    group_sizes: 3
    # Warm and cold starts; the paper has 200.
    warm_start: 3
    # 20,000 features; the paper has 100.
    ultra_high: 2
    # The semi-simulation; the paper has 100.
    semi_simulation: 3
    # Binary, count and survival outcomes.
    likelihoods: 1
  # Repetitions of one setting in one job.
  batch: 5
  # The paper's designs, or tiny ones that only check a set-up.
  size: paper
  # solver.effort of our entries. The studies score groupings and need no proofs.
  effort: 0.05
  # The solvers that the warm-start study times.
  timed_solvers: [native, gurobi]
  # The time limit of each timed solve.
  timed_seconds: 2.0
