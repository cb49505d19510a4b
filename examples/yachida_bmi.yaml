# Body mass index and 450 faecal metabolites of 347 people; two files in different row order.
# Credit: Yachida et al. (2019), doi:10.1038/s41591-019-0458-7, curated by the Borenstein lab (MIT):
# https://github.com/borenstein-lab/microbiome-metabolome-curated-data,
# folder data/processed_data/YACHIDA_CRC_2019.
data:
  files: [data/yachida_bmi/mtb.tsv, data/yachida_bmi/metadata.tsv]
  id: Sample
  outcome: BMI
  covariates: [Age, Gender, Study.Group]
  reference: {Study.Group: Healthy}
  exclude: [Subject, Brinkman Index, Alcohol, Stage]  # metadata, not metabolites
preprocess:
  log_features: true
  log_offset: 1  # most values are zero
