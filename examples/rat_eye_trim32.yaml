# Expression of TRIM32 in the eyes of 120 rats, from 200 probes whose names are numbers.
# Credit: Scheetz et al. (2006). Published as `eyedata` in the R package flare (GPL-2):
# https://github.com/cran/flare, data/eyedata.rda. Write its y and x to one CSV.
data:
  files: [data/rat_eye_trim32/eyedata.csv]
  outcome: "y"
