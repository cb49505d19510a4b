# Body mass index and 383 liver lipids of 88 patients; one row per measurement, none complete.
# Credit: Metabolomics Workbench project PR000633. Published in the R package lipidomeR (GPL-3):
# https://github.com/cran/lipidomeR, data/liverlipidome.rda. Write it to CSV with write.csv.
data:
  files: [data/liver_lipidome/liverlipidome_long.csv]
  layout: long
  id: ID
  name_column: Lipid_Name
  value_column: Lipid_Level
  outcome: BMI
  covariates: [AGE, GENDER, Diagnosis, ETHNICITY]
  reference: {Diagnosis: Normal}
  exclude: [AST, ALT, ALKP, TBIL, GLUCOSE]  # clinical values, not lipids
preprocess:
  max_missing: 0.2
  impute: half_minimum
  log_features: true
