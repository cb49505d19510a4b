# Leukocyte telomere length and 18 persistent organic pollutants in NHANES.
# Credit: CDC/NCHS; Mitro et al.; Gibson et al., Columbia Mixtures Workshop. Published at
# https://github.com/lizzyagibson/SHARP.Mixtures.Workshop, Data/studypop.csv.
data:
  files: [data/nhanes_pops_telomere/studypop.csv]
  id: SEQN
  outcome: TELOMEAN
  features: ["*LA"]
  covariates: [LBXWBCSI, LBXLYPCT, LBXMOPCT, LBXNEPCT, LBXEOPCT, LBXBAPCT,
               age_cent, age_sq, ln_lbxcot, male, race_cat, bmi_cat3, edu_cat]
  categorical: [race_cat, bmi_cat3, edu_cat]  # coded as integers
preprocess:
  log_outcome: true
  log_features: true
