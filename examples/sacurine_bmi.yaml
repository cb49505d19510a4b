# Body mass index and 109 urine metabolites (already log10) of 183 adults; samples in columns.
# Credit: Thevenot et al. (2015), doi:10.1021/acs.jproteome.5b00354. Published in the Bioconductor
# package ropls (CeCILL): https://github.com/SamGG/ropls, folder inst/extdata.
data:
  files:
    - path: data/sacurine_bmi/sacurine_dataMatrix.tsv
      layout: samples_in_columns
    - path: data/sacurine_bmi/sacurine_sampleMetadata.tsv
      id: sampleMetadata
  outcome: bmi
  covariates: [age, gender]
